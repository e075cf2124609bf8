"""Which bright pieces are one luminaire. The rules use ratios alone, so every view agrees.

Louvre cells and tubes that lie side by side are one. The modules of a row, and two troffers next
to each other, are one piece.
"""

from __future__ import annotations

import cmath
import math
from itertools import combinations

import numpy as np

from vp4l_ros.detection._outlines import Blob

_MAIN_SHARE = 0.06  # Of the largest piece's area.
_AS_SHARP, _AS_BRIGHT = 0.65, 0.9  # Beside the outline round them all, or beside a twin.
_FADING = 8.0  # Pixels by which a piece that fades away grows from one level to the next.
_TUBE_ASPECT, _CHANNEL_ASPECT = 5.0, 2.6  # Length over width, of a tube and of a louvre's channel.
_PARALLEL = math.radians(8)  # Between twin tubes, which perspective makes converge.
_TWIN_WIDTHS, _TWIN_LENGTHS = 5.0, 0.17  # How far apart the centre lines of twin tubes may be.


def main_pieces(pieces: list[Blob]) -> list[Blob]:
    """Those that are no specks beside the largest."""
    if len(pieces) < 2:
        return pieces
    least = _MAIN_SHARE * max([piece.area for piece in pieces])
    return [piece for piece in pieces if piece.area >= least]


def are_separate(pieces: list[Blob], whole: Blob) -> bool:
    """Whether these pieces of one outline are luminaires in their own right."""
    if any(piece.step < _AS_SHARP * whole.step for piece in pieces):
        return False
    if whole.solidity > 0.93 and any(piece.spread > _FADING * piece.scale for piece in pieces):
        return False  # A band of mains flicker parts a light too, but its pieces fade towards it.
    if whole.region.stripes and whole.is_solid:
        return False  # A gap cannot be told from a stripe.
    lengths = sorted(piece.length for piece in pieces)
    if whole.aspect > _TUBE_ASPECT and lengths[len(pieces) // 2] > 2 * whole.width:
        # The gaps between modules are short. A stripe that crosses at a slant leaves a long one.
        spanned = sum(lengths) > 0.85 * whole.length
        # They are alike too, unlike the stretches of a tube between its clips.
        shortest = min((piece.length for piece in pieces if not piece.is_cut), default=math.inf)
        return spanned and lengths[-1] < min(0.87 * whole.length, shortest / 0.6)
    if sum(piece.area for piece in pieces) < 0.6 * whole.area:
        return False
    if all(piece.aspect > _CHANNEL_ASPECT for piece in pieces) and whole.solidity > 0.85:
        return False  # Side by side, as a louvre's channels are.
    if len(pieces) == 2:
        return all(piece.aspect < _TUBE_ASPECT or piece.is_cut for piece in pieces)
    return all(piece.area > 0.55 * whole.width**2 or piece.is_cut for piece in pieces)


def join_twin_tubes(blobs: list[Blob]) -> list[Blob]:
    """Each pair of tubes that lie side by side becomes one blob."""
    tubes = [
        blob for blob in blobs if blob.aspect > (_CHANNEL_ASPECT if blob.is_cut else _TUBE_ASPECT)
    ]
    for one, other in combinations(tubes, 2):
        if pair := _as_twins(one, other):
            return join_twin_tubes([pair, *(blob for blob in blobs if blob not in (one, other))])
    return blobs


def _as_twins(one: Blob, other: Blob) -> Blob | None:
    offset = (other.center - one.center) * cmath.rect(1, -one.heading)
    shorter, longer = sorted([one.length, other.length])
    apart, width = abs(offset.imag), (one.area + other.area) / (one.length + other.length)
    # The border cuts slanted tubes unequally.
    both_cut = one.is_cut and other.is_cut
    misalignment = 0.15 * longer + 2 * apart * both_cut
    if not (
        apart < min(_TWIN_WIDTHS * width, max(_TWIN_LENGTHS * longer, 3 * width * both_cut))
        and abs(offset.real) + (longer - shorter) / 2 < misalignment
        and min(one.peak, other.peak) > _AS_BRIGHT * max(one.peak, other.peak)
        and min(one.step, other.step) > _AS_SHARP / 2 * max(one.step, other.step)
        and abs(math.remainder(one.heading - other.heading, math.pi)) < _PARALLEL
        and max(one.width, other.width) < 3 * min(one.width, other.width)
    ):
        return None
    twins = one.with_outline(
        np.concatenate([one.outline.array(), other.outline.array()]),
        np.concatenate([one.steps(), other.steps()]),
    )
    twins.step, twins.tubes = min(one.step, other.step), one.tubes + other.tubes
    twins.center, twins.heading = (one.center + other.center) / 2, one.heading
    twins.length, twins.width = longer, apart + min(one.width, other.width)
    twins.area, twins.aspect = twins.width * longer, longer / twins.width
    return twins

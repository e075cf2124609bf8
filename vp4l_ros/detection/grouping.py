"""Which bright pieces are one luminaire. The rules use ratios alone, so every view agrees.

Louvre cells and tubes that lie side by side are one. The modules of a row, and two troffers next
to each other, are one each.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from vp4l_ros.detection.blobs import Blob

_MAIN_SHARE = 0.06  # Of the largest piece's area.
_AS_SHARP, _AS_BRIGHT = 0.65, 0.9  # Beside the outline round them all, or beside a twin.
_FADING = 8.0  # Pixels.
_TUBE_ASPECT, _CHANNEL_ASPECT = 5.0, 2.6
_PARALLEL = math.radians(8)
_TWIN_WIDTHS, _TWIN_LENGTHS = 5.0, 0.17  # How far apart the centre lines of twin tubes may be.


def main_pieces(pieces: list[Blob]) -> list[Blob]:
    least = _MAIN_SHARE * max((each.area for each in pieces), default=0)
    return [each for each in pieces if each.area >= least]


def are_separate(pieces: list[Blob], whole: Blob) -> bool:
    """Whether these pieces of one outline are luminaires in their own right."""
    if any(each.step < _AS_SHARP * whole.step for each in pieces):
        return False
    if whole.solidity > 0.93 and any(each.spread > _FADING * each.scale for each in pieces):
        return False  # A band of mains flicker parts a light too, but its pieces fade towards it.
    if whole.region.stripes and whole.is_solid:
        return False  # A gap cannot be told from a stripe.
    lengths = sorted(each.length for each in pieces)
    if whole.aspect > _TUBE_ASPECT and lengths[len(pieces) // 2] > 2 * whole.width:
        # The gaps between modules are short. A stripe that crosses at a slant leaves a long one.
        spanned = sum(lengths) > 0.85 * whole.length
        # They are alike too, unlike the stretches of a tube between its clips.
        shortest = min((each.length for each in pieces if not each.is_cut), default=math.inf)
        return spanned and lengths[-1] < min(0.87 * whole.length, shortest / 0.6)
    if sum(each.area for each in pieces) < 0.6 * whole.area:
        return False
    if all(each.aspect > _CHANNEL_ASPECT for each in pieces) and whole.solidity > 0.85:
        return False  # Side by side, as a louvre's channels are.
    if len(pieces) == 2:
        return all(each.aspect < _TUBE_ASPECT or each.is_cut for each in pieces)
    return all(each.area > 0.55 * whole.width**2 or each.is_cut for each in pieces)


def join_twin_tubes(blobs: list[Blob]) -> list[Blob]:
    tubes = [
        each for each in blobs if each.aspect > (_CHANNEL_ASPECT if each.is_cut else _TUBE_ASPECT)
    ]
    for one, other in combinations(tubes, 2):
        if pair := _as_twins(one, other):
            return join_twin_tubes([pair, *(each for each in blobs if each not in (one, other))])
    return blobs


def _as_twins(one: Blob, other: Blob) -> Blob | None:
    offset = (other.center - one.center) * cmath.rect(1, -one.heading)
    shorter, longer = sorted([one.length, other.length])
    apart, width = abs(offset.imag), (one.area + other.area) / (one.length + other.length)
    # The border cuts slanted tubes unequally.
    both_cut = one.is_cut and other.is_cut
    slack = 0.15 * longer + 2 * apart * both_cut
    if not (
        apart < min(_TWIN_WIDTHS * width, max(_TWIN_LENGTHS * longer, 3 * width * both_cut))
        and abs(offset.real) + (longer - shorter) / 2 < slack
        and min(one.peak, other.peak) > _AS_BRIGHT * max(one.peak, other.peak)
        and min(one.step, other.step) > _AS_SHARP / 2 * max(one.step, other.step)
        and one.is_parallel_to(other, _PARALLEL)
        and max(one.width, other.width) < 3 * min(one.width, other.width)
    ):
        return None
    twins = replace(
        one,
        points=np.concatenate([one.points, other.points]),
        steps=np.concatenate([one.steps, other.steps]),
        step=min(one.step, other.step),
        tubes=one.tubes + other.tubes,
    )
    twins.center, twins.heading = (one.center + other.center) / 2, one.heading
    twins.length, twins.width = longer, apart + min(one.width, other.width)
    twins.area, twins.aspect = twins.width * longer, longer / twins.width
    return twins

"""A blob as up to four sides of a rectangle, good to a pixel or two, after undistortion."""

from __future__ import annotations

import math
from itertools import combinations
from typing import NamedTuple

import cv2

from vp4l_ros.detection._outlines import Blob, FacedOutline, View, face_outline

_MAX_POINTS = 120  # A longer outline is thinned to about so many.
_CLOSED_SHARE, _CLEAN_SHARE = 0.75, 0.975  # Of the outline, on four straight sides.
_SMALL_AREA = 1800  # Pixels: a smaller blob has no straight stretches to choose among.
_FINE_STRIPE = 5  # Rows. A wider dark stripe notches the outline.
_MAX_SIDES = 6  # The longest are chosen among, which bounds the time.
_MIN_EXPLAINED = 0.6  # Of the outline. Any four chords of a disc are less.
_MIN_TURN = math.radians(14)  # Stretches that turn by less are one side.
_OPPOSITE = math.radians(150)  # Two sides that turn by more face each other.


class RoughSides(NamedTuple):
    faced: FacedOutline
    slots: list[int]  # Which of the four edges each side is, clockwise.
    ends: list[tuple[complex, complex]]  # Where each is first and last seen, in the faced plane.
    is_closed: bool  # Four sides account for nearly all of the blob's outline.


class Side(NamedTuple):
    heading: float
    length: float
    ends: tuple[complex, complex]


def find_sides(view: View, blob: Blob) -> RoughSides | None:
    """Two to four of them, or None."""
    stride = 1 + len(blob.outline) // _MAX_POINTS
    faced = face_outline(view, blob, stride, False)
    if faced is None or len(faced.polygon) < 8:
        return None
    closed, share = None, 0.0
    if not blob.is_cut:
        hull = faced.polygon if blob.solidity > 0.97 else faced.polygon.convex_hull()
        share, ends = faced.fit_quadrilateral(hull, 0.5 * blob.scale + 0.5 + 0.02 * blob.width)
        if share > _CLOSED_SHARE:
            closed = RoughSides(faced, [0, 1, 2, 3], ends, True)
    is_notched = blob.region.stripes and blob.region.stripes.widest > _FINE_STRIPE
    if closed and ((share > _CLEAN_SHARE and not is_notched) or blob.area < _SMALL_AREA):
        return closed
    # The border, an obstacle or a dark stripe has given it sides that are not its own.
    slots, sides = _choose_sides(_straight_sides(faced, max(blob.scale, 2), stride * blob.scale))
    if not sides or (closed and len(sides) < 4):
        return closed
    return RoughSides(faced, slots, [side.ends for side in sides], closed is not None)


def _straight_sides(faced: FacedOutline, cell: int, spacing: float) -> list[Side]:
    """The stretches of the convex hull that the outline follows, clockwise.

    The outline is good to about `cell` pixels, and its points are `spacing` apart.
    """
    hull = faced.polygon.convex_hull()
    tolerance = 0.75 * cell + 0.001 * hull.perimeter()
    corners = cv2.approxPolyDP(hull.array(), tolerance, True)[:, 0]
    return [Side(*side) for side in faced.fit_sides(corners, tolerance, cell, spacing, _MIN_TURN)]


def _choose_sides(sides: list[Side]) -> tuple[list[int], list[Side]]:
    """The sides that belong to the rectangle rather than to an obstacle or a rounded corner."""
    total = sum(side.length for side in sides)
    if len(sides) > _MAX_SIDES:
        shortest = sorted(side.length for side in sides)[-_MAX_SIDES]
        sides = [side for side in sides if side.length >= shortest][:_MAX_SIDES]
    for count in (4, 3, 2):
        best: tuple[float, list[int], list[Side]] | None = None
        for chosen in combinations(sides, count):
            if fitted := _as_rectangle(chosen):
                slots, skew = fitted
                cost = skew - 3 * sum(side.length for side in chosen) / total
                if best is None or cost < best[0]:
                    best = (cost, slots, list(chosen))
        if best:
            explained = sum(side.length for side in best[2]) > _MIN_EXPLAINED * total
            return (best[1], best[2]) if explained else ([], [])
    return [], []


def _as_rectangle(sides: tuple[Side, ...]) -> tuple[list[int], float] | None:
    """Each side's slot, and how far opposite sides are from parallel; None if they cannot fit."""
    headings = [side.heading for side in sides]
    turns = [(b - a) % math.tau for a, b in zip(headings, headings[1:] + headings[:1], strict=True)]
    if len(sides) == 4:
        if min(turns) < _MIN_TURN or max(turns) > math.pi - _MIN_TURN:
            return None
        slots = [0, 1, 2, 3]
    else:
        start = (turns.index(max(turns)) + 1) % len(sides)
        slots = [0] * len(sides)
        for index in range(start, start + len(sides) - 1):
            step = 2 if len(sides) == 2 and turns[index % 2] > _OPPOSITE else 1
            slots[(index + 1) % len(sides)] = slots[index % len(sides)] + step
    by_slot = dict(zip(slots, headings, strict=True))
    skews = [
        abs((by_slot[slot + 2] - by_slot[slot]) % math.tau - math.pi)
        for slot in (0, 1)
        if slot in by_slot and slot + 2 in by_slot
    ]
    # From close by, perspective can skew one pair far, but then the other is nearly parallel.
    limit = math.radians(75 if len(skews) == 2 and min(skews) < math.radians(15) else 50)
    return (slots, sum(skews)) if max(skews, default=0) < limit else None

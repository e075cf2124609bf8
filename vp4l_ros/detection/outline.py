"""A blob as up to four sides of a rectangle, good to a pixel or two, after undistortion."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from vp4l_ros.detection._outlines import convex_hull, face_outline, fit_quadrilateral
from vp4l_ros.detection.blobs import Blob
from vp4l_ros.detection.sides import MIN_TURN, Side, straight_sides
from vp4l_ros.detection.view import View

_MAX_POINTS = 120
_CLOSED_SHARE, _CLEAN_SHARE = 0.75, 0.975  # Of the outline, on four straight sides.
_SMALL_AREA = 1800  # Pixels: a smaller blob has no straight stretches to choose among.
_FINE_STRIPE = 5  # Rows.
_MAX_SIDES = 6
_MIN_EXPLAINED = 0.6  # Of the outline. Any four chords of a disc are less.
_OPPOSITE = math.radians(150)


@dataclass(frozen=True, eq=False)
class Outline:
    slots: list[int]  # Which of the four edges each side is, clockwise.
    ends: np.ndarray  # (sides, 2, 3) rays to where each side is first and last seen.
    is_closed: bool  # Four sides account for nearly all of the blob's outline.


def trace_outline(blob: Blob, view: View) -> Outline | None:
    stride = 1 + len(blob.points) // _MAX_POINTS
    pixels, on_edge = blob.points[::stride], blob.steps[::stride] > 0
    rays = view.rays(pixels)
    if math.isnan(rays.ravel().dot(rays.ravel())):
        valid = np.isfinite(rays[:, 0])
        pixels, on_edge, rays = pixels[valid], on_edge[valid], rays[valid]
    if len(rays) < 8 or not (faced := face_outline(rays, pixels)):
        return None
    plane, axes = faced
    closed, share = None, 0.0
    if not blob.is_cut:
        tolerance = 0.5 * blob.scale + 0.5 + 0.02 * blob.width
        hull = plane if blob.solidity > 0.97 else convex_hull(plane)
        share, ends = fit_quadrilateral(plane, hull, tolerance)
        if share > _CLOSED_SHARE:
            closed = Outline([0, 1, 2, 3], ends.dot(axes).reshape(4, 2, 3), True)
    is_notched = blob.region.stripes and blob.region.stripes.widest > _FINE_STRIPE
    if closed and ((share > _CLEAN_SHARE and not is_notched) or blob.area < _SMALL_AREA):
        return closed
    # The border, an obstacle or a dark stripe has given it sides that are not its own.
    cell = max(blob.scale, 2)
    slots, sides = _choose_sides(straight_sides(plane, on_edge, cell, stride * blob.scale))
    if not sides or (closed and len(sides) < 4):
        return closed
    ends = np.array([[(end.real, end.imag, 1) for end in side.ends] for side in sides]) @ axes
    return Outline(slots, ends, closed is not None)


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
        if min(turns) < MIN_TURN or max(turns) > math.pi - MIN_TURN:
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

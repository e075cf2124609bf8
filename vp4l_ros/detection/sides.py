"""The straight stretches of an outline in a plane. Points are complex numbers, x + iy."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import cv2
import numpy as np

from vp4l_ros import kernels
from vp4l_ros.detection.blobs import convex_hull

MIN_TURN = math.radians(14)


class Side(NamedTuple):
    heading: float
    length: float
    ends: tuple[complex, complex]
    points: np.ndarray


def straight_sides(
    points: np.ndarray, on_edge: np.ndarray, cell: int, spacing: float
) -> list[Side]:
    """The stretches of the convex hull that the outline follows, clockwise."""
    hull = convex_hull(points)
    tolerance = 0.75 * cell + 0.001 * kernels.perimeter(hull)
    corners = [complex(*each) for each in cv2.approxPolyDP(hull, tolerance, True)[:, 0].tolist()]
    chords = [end - start for start, end in zip(corners, corners[1:] + corners[:1], strict=True)]
    if len(corners) < 2:
        return []
    points = points.view(np.complex64)[:, 0][on_edge]
    frames = np.array(
        [
            (start + chord / 2, abs(chord) / chord, abs(chord) / 2)
            for start, chord in zip(corners, chords, strict=True)
        ]
    )
    # Real parts run along each chord from its middle, and imaginary parts inward from it.
    placed = (points - frames[:, :1]) * frames[:, 1:2]
    support = (np.abs(placed.imag) < 1.2 * cell + tolerance) & (
        np.abs(placed.real) < frames[:, 2:].real - 0.3 * cell
    )

    sides: list[Side] = []
    for chord, members in zip(chords, support, strict=True):
        members = points[members]
        if len(members) >= 3 and len(members) * spacing > 0.35 * abs(chord):
            side = _fit_side(members, chord, cell)
            if sides and _in_line(sides[-1], side):
                side = _joined(sides.pop(), side, cell)
            sides.append(side)
    if len(sides) > 1 and _in_line(sides[-1], sides[0]):
        sides[0] = _joined(sides.pop(), sides[0], cell)
    return sides


def _in_line(first: Side, second: Side) -> bool:
    return abs(math.remainder(second.heading - first.heading, math.tau)) < MIN_TURN


def _joined(first: Side, second: Side, cell: int) -> Side:
    """Two stretches of one side, less the points of the shorter that bend away from the longer."""
    longer, shorter = sorted([first, second], key=lambda side: -side.length)
    across = ((shorter.points - longer.ends[0]) * cmath.rect(1, -longer.heading)).imag
    points = np.concatenate(
        [longer.points, shorter.points[np.abs(across) < 2 * cell + 0.01 * longer.length]]
    )
    return _fit_side(points, cmath.rect(1, longer.heading), cell)


def _fit_side(points: np.ndarray, chord: complex, cell: int) -> Side:
    dx, dy, x, y = (
        cv2.fitLine(points[:, None].view(np.float32), cv2.DIST_L2, 0, 0.01, 0.01).ravel().tolist()
    )
    direction, center = (
        complex(dx, dy) * math.copysign(1, dx * chord.real + dy * chord.imag),
        complex(x, y),
    )
    first, last, _, _ = cv2.minMaxLoc(((points - center) / direction).real)
    ends = (center + first * direction, center + last * direction)
    return Side(cmath.phase(direction), last - first + cell, ends, points)

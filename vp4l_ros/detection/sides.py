"""The straight stretches of an outline in a plane. Points are complex numbers, x + iy."""

from __future__ import annotations

import math
from typing import NamedTuple

import cv2
import numpy as np

from vp4l_ros.detection._outlines import convex_hull, fit_sides, perimeter

MIN_TURN = math.radians(14)


class Side(NamedTuple):
    heading: float
    length: float
    ends: tuple[complex, complex]


def straight_sides(
    points: np.ndarray, on_edge: np.ndarray, cell: int, spacing: float
) -> list[Side]:
    """The stretches of the convex hull that the outline follows, clockwise."""
    hull = convex_hull(points)
    tolerance = 0.75 * cell + 0.001 * perimeter(hull)
    corners = cv2.approxPolyDP(hull, tolerance, True)[:, 0]
    sides = fit_sides(points[on_edge], corners, tolerance, cell, spacing, MIN_TURN)
    return [
        Side(heading, length, (complex(x0, y0), complex(x1, y1)))
        for heading, length, x0, y0, x1, y1 in sides.tolist()
    ]

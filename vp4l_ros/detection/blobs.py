"""An outline at one grey level, and what can be told of its shape."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from vp4l_ros import kernels
from vp4l_ros.detection.regions import Region

_FAINT = 0.015  # Of the level: noise makes such a step anywhere.
_SOLID = 0.86  # Of its convex hull. An obstacle over a corner leaves more.
_SLENDER = 10.0  # Length over width, from which a lens may bend a light out of its hull.


@dataclass(eq=False)
class Blob:
    region: Region
    points: np.ndarray  # (n, 2) float32 pixels, about `scale` apart.
    steps: np.ndarray  # (n,) grey levels across the outline; 0 at the image's border.
    scale: int
    level: float  # The grey level that the outline follows.
    step: float  # The geometric mean of `steps`.
    peak: float  # The grey level of its brightest part.
    is_cut: bool  # By the image's border.
    area: float
    center: complex
    length: float  # Of the rectangle with the same second moments.
    width: float
    heading: float
    core: Blob | None = None  # The largest outline within it at the highest level.
    spread: float = 0.0  # Pixels by which it is longer and wider than it was one level higher.
    tubes: int = 1  # Twin tubes are one light, though their outlines are apart.

    def __post_init__(self) -> None:
        self.hull = convex_hull(self.points)
        self.aspect = self.length / self.width
        # How triangular and how square it is: from 0 to 1, at any slant.
        hull_area, self.triangularity, self.squareness, _ = kernels.polygon_harmonics(self.hull)
        self.solidity = self.area / (hull_area + 1e-9)
        is_bent = self.aspect > _SLENDER and (
            kernels.perimeter(self.points) < 1.15 * kernels.perimeter(self.hull)
        )
        self.is_solid = is_bent or self.solidity > _SOLID
        # Its step, less what shows that it has run into something else: dents, or a lean.
        dents = 0.0 if self.aspect > _SLENDER and self.is_solid else max(0.98 - self.solidity, 0)
        lean = 0.0 if self.is_cut else max(self.triangularity - 0.2, 0)
        self.merit = max(self.step - _FAINT * self.level, 0.01) * math.exp(-5 * dents - 1.5 * lean)

    def holds(self, point: complex) -> bool:
        return cv2.pointPolygonTest(self.hull, (point.real, point.imag), False) >= 0

    def is_parallel_to(self, other: Blob, tolerance: float) -> bool:
        return abs(math.remainder(self.heading - other.heading, math.pi)) < tolerance


def convex_hull(points: np.ndarray) -> np.ndarray:
    """Of (n, 2) points, clockwise in the image."""
    hull = np.empty((len(points), 2), np.float32)
    return hull[: kernels.convex_hull(points, hull)]

"""An outline at one grey level, and what can be told of its shape."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from vp4l_ros.detection._outlines import convex_hull, perimeter, polygon_harmonics, polygon_moments
from vp4l_ros.detection.regions import Region

_FAINT = 0.015  # Of the level: noise makes such a step anywhere.
_EXPOSURE_CHANGE = 0.1  # Of a grey level: a third of a stop, under a gamma of 2.2.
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
    spread: float = 0.0  # Pixels by which it is longer and wider than it was one level higher.
    tubes: int = 1  # Twin tubes are one light, though their outlines are apart.
    is_remnant: bool = False  # What is left where a neighbour was parted from it.

    def __post_init__(self) -> None:
        self.is_cut = not self.steps.all()  # By the image's border.
        # Its length and width are those of a rectangle with the same second moments.
        self.area, x, y, self.length, _, self.heading = polygon_moments(self.points)
        self.center, self.width = complex(x, y), max(self.area / self.length, 0.1)
        self.hull = convex_hull(self.points)
        self.aspect = self.length / self.width
        # How triangular and how square it is: from 0 to 1, at any slant.
        hull_area, self.triangularity, self.squareness = polygon_harmonics(self.hull)
        self.solidity = self.area / (hull_area + 1e-9)
        self.roughness = perimeter(self.points) / (perimeter(self.hull) + 1e-9) - 1
        is_bent = self.aspect > _SLENDER and self.roughness < 0.15
        self.is_solid = is_bent or self.solidity > _SOLID
        # Its step, less what shows that it has run into something else: dents, or a lean.
        dents = 0.0 if self.aspect > _SLENDER and self.is_solid else max(0.98 - self.solidity, 0)
        lean = 0.0 if self.is_cut else max(self.triangularity - 0.2, 0)
        self.merit = max(self.step - _FAINT * self.level, 0.01) * math.exp(-5 * dents - 1.5 * lean)

    @property
    def softness(self) -> float:
        """Pixels by which another exposure would move the outline."""
        return _EXPOSURE_CHANGE * self.level / self.step * 3 * self.scale

    def with_outline(self, points: np.ndarray, steps: np.ndarray) -> Blob:
        return replace(self, points=points, steps=steps)

    def holds(self, point: complex) -> bool:
        return cv2.pointPolygonTest(self.hull, (point.real, point.imag), False) >= 0

    def is_parallel_to(self, other: Blob, tolerance: float) -> bool:
        return abs(math.remainder(self.heading - other.heading, math.pi)) < tolerance

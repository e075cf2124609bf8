"""A measured light, and the sighting of one that has straight edges."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

import numpy as np

from vp4l_ros.detection._edges import join_edges
from vp4l_ros.detection._outlines import polygon_moments
from vp4l_ros.detection.blobs import Blob
from vp4l_ros.detection.profiles import Face
from vp4l_ros.detection.view import View
from vp4l_ros.luminaires.luminaire import Shape
from vp4l_ros.luminaires.observations import Sighting


@dataclass(frozen=True, eq=False)
class Light:
    blob: Blob
    face: Face | None
    sighting: Sighting  # With no track yet.
    center: complex  # The middle of what is seen, in the view's pixels.


class Edges:
    """Up to four edges, clockwise, freed of the lens."""

    def __init__(self, view: View, points: np.ndarray) -> None:
        """`points` is (4, 2, 2, 2): two pixels on each edge, then two that are one pixel further
        inward; NaN for an edge that was not seen."""
        self._view, rays = view, view.rays(points.reshape(16, 2))
        self._rays = rays.reshape(4, 2, 2, 3)[:, 0]
        self._rows = points[:, 0, :, 1] - (len(view.image) - 1) / 2
        self.are_sound, self._pixel_angles, outline = join_edges(rays, self._rows)
        self._outline = view.project(outline)  # A lens bends it, so it has four points an edge.
        self.polygon = self._outline.astype(np.float32, order="C")

    def middle(self, otherwise: complex) -> complex:
        """The middle of the outline, if all four edges are seen."""
        _, x, y, _, _, heading = polygon_moments(self.polygon)
        if not math.isfinite(x + y):
            return otherwise
        # Halfway between the ends: bloom at one of them would draw the centroid.
        corners = sum(complex(*each) for each in self._outline[::4].tolist())
        along = cmath.rect(1, heading)
        return complex(x, y) + along * ((corners / 4 - complex(x, y)) / along).real

    def sighting(
        self,
        sigmas: np.ndarray,
        growth_sigma: float,
        shape: Shape,
        marker: np.ndarray | None = None,
    ) -> Sighting:
        """`sigmas` is (4, 2): each edge's error in pixels at one point alone, and as a whole."""
        return Sighting(
            0,
            self._view.stored(self._outline[::4]),
            self._rays,
            sigmas[:, :1] * self._pixel_angles,
            self._rows,
            self._pixel_angles,
            sigmas[:, 1],
            growth_sigma,
            None if marker is None else self._view.rays(marker),
            shape=shape,
        )

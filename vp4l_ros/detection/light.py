"""A measured light, and the sighting of one that has straight edges."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

import numpy as np

from vp4l_ros import kernels
from vp4l_ros.detection.blobs import Blob
from vp4l_ros.detection.profiles import Face
from vp4l_ros.detection.view import View
from vp4l_ros.geometry.vectors import cross, dot, following, preceding, unit
from vp4l_ros.luminaires.luminaire import Shape
from vp4l_ros.luminaires.observations import Sighting

# Four points along each edge, as weights of the corners: a lens bends the outline.
_OUTLINE = np.array(
    [np.roll([1 - share, share, 0, 0], edge) for edge in range(4) for share in (0, 0.25, 0.5, 0.75)]
)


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
        self._view, rays = view, view.rays(points)
        self._rays, self._rows = rays[:, 0], points[:, 0, :, 1] - (len(view.image) - 1) / 2
        self._planes = unit(cross(rays[:, 0, 0], rays[:, 0, 1]))
        self._pixel_angles = dot(rays[:, 1], self._planes[:, None])
        self._corner_rays = unit(cross(preceding(self._planes), self._planes))
        self.polygon = view.project(_OUTLINE @ self._corner_rays).astype(np.float32, order="C")
        self._seen = np.isfinite(points[:, 0, 0, 0])

    @property
    def are_sound(self) -> bool:
        """The lens model holds at every edge, and those that meet enclose the light."""
        inward = dot(self._corner_rays, following(self._planes))
        return bool(self._pixel_angles[self._seen].min() > 0 and not (inward <= 0).any())

    def middle(self, otherwise: complex) -> complex:
        """The middle of the outline, if all four edges are seen."""
        _, x, y, _, _, heading = kernels.polygon_moments(self.polygon)
        if not math.isfinite(x + y):
            return otherwise
        # Halfway between the ends: bloom at one of them would draw the centroid.
        along, corners = cmath.rect(1, heading), self.polygon.view(np.complex64)[::4, 0].tolist()
        return complex(x, y) + along * ((sum(corners) / 4 - complex(x, y)) / along).real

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
            self._view.stored(self._view.project(self._corner_rays)),
            self._rays,
            sigmas[:, :1] * self._pixel_angles,
            self._rows,
            self._pixel_angles,
            np.where(self._seen, sigmas[:, 1], np.nan),
            growth_sigma,
            None if marker is None else self._view.rays(marker),
            shape=shape,
        )

"""Where the camera can see, learnt from where it has seen lights: the solver has no calibration."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from vp4l_ros.luminaires.observations import Sighting

_DIRECTIONS = np.exp(1j * np.linspace(0, 2 * np.pi, 24, endpoint=False)).view(float).reshape(-1, 2)
_MARGIN = 0.04  # Radians inside the outermost ray, within which a light is sure to be found.


class FieldOfView:
    """A convex outline in the stereographic plane, where any lens's field is nearly convex."""

    def __init__(self) -> None:
        self._reach = np.zeros(len(_DIRECTIONS))

    def widen(self, sightings: Sequence[Sighting]) -> None:
        if sightings:
            rays = np.array([each.ray_table[:, :3] for each in sightings]).reshape(-1, 3)
            self._reach = np.maximum(self._reach, _extents(rays).max(0))

    def contains(self, rays: np.ndarray) -> np.ndarray:
        """For unit rays (..., 3) in the optical frame."""
        return np.asarray((_extents(rays) < self._reach - _MARGIN).all(-1))


def _extents(rays: np.ndarray) -> np.ndarray:
    return 2 * rays[..., :2] / (1.001 + rays[..., 2:]) @ _DIRECTIONS.T

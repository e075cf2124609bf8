"""Where the camera can see, learnt from where it has seen lights: the solver has no calibration."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from vp4l_ros.geometry._geometry import depths_in_field, widen_field
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.luminaires.observations import Sighting

# Beyond this slant, lights are found and mapped too unreliably for their absence to mean anything.
OVERHEAD = math.cos(math.radians(55))
_DIRECTIONS = np.exp(1j * np.linspace(0, 2 * np.pi, 24, endpoint=False)).view(float).reshape(-1, 2)
_MARGIN = 0.04  # Radians inside the outermost ray, within which a light is sure to be found.


class FieldOfView:
    """A convex outline in the stereographic plane, where any lens's field is nearly convex."""

    def __init__(self) -> None:
        self._reach = np.zeros(len(_DIRECTIONS))

    def widen(self, sightings: Sequence[Sighting]) -> None:
        if sightings:
            rays = np.concatenate([each.ray_table for each in sightings])
            widen_field(rays, _DIRECTIONS, self._reach)

    def shows(self, camera: Pose, points: np.ndarray) -> np.ndarray:
        """Whether lights at these points (n, 3) of the map would be sure to be found."""
        return depths_in_field(points, camera, OVERHEAD, _DIRECTIONS, self._reach) > _MARGIN

"""Where the camera can see, learnt from where it has seen lights: the solver has no calibration."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from vp4l_ros.geometry._geometry import depths_in_field, widen_field
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.luminaires.observations import Sighting

_DIRECTIONS = np.exp(1j * np.linspace(0, 2 * np.pi, 24, endpoint=False)).view(float).reshape(-1, 2)
_MARGIN = 0.04  # Radians inside the outermost ray, within which a light is sure to be found.
# Further from overhead, an upward camera finds lights too unreliably for them to be weighed.
_LOWEST_RISE = math.cos(math.radians(55))


class FieldOfView:
    """A convex outline in the stereographic plane, where any lens's field is nearly convex."""

    def __init__(self) -> None:
        self._reach = np.zeros(len(_DIRECTIONS))
        self.lowest_rise = 0.0  # The sine of the elevation above which lights are weighed.

    def widen(self, sightings: Sequence[Sighting], mount: Pose | None) -> None:
        if sightings:
            rays = np.concatenate([sighting.ray_table for sighting in sightings])
            widen_field(rays, _DIRECTIONS, self._reach)
            # A camera that looks ahead has only low lights to go by.
            highest = float(rays[:, :3].dot(mount.rotation[2]).max()) if mount else 1.0
            self.lowest_rise = max(self.lowest_rise, _LOWEST_RISE * highest)

    def shows(self, camera: Pose, points: np.ndarray) -> np.ndarray:
        """Whether lights at these points (n, 3) of the map would be sure to be found."""
        return depths_in_field(points, camera, self.lowest_rise, _DIRECTIONS, self._reach) > _MARGIN

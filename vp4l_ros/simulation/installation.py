"""How a real robot and its site differ from what their owner believes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from vp4l_ros.geometry.camera import Camera
from vp4l_ros.geometry.pose import Pose

_WAVELENGTHS = np.array([2.3, 3.1, 4.3])  # Metres, of the floor.


@dataclass(frozen=True)
class Installation:
    """The size of each error, in metres, radians, seconds or shares. A seed gives its direction."""

    floor_waves: float = 0.0  # Their amplitude.
    vibration: float = 0.0  # The camera's tilt in each image, while it drives.
    odometry_error: float = 0.02  # Of each distance; half as many radians drift in each metre.
    turn_error: float = 0.0  # Of each turn, in odometry.
    odometry_noise: float = 0.0  # After a metre of driving, in metres and in radians.
    slip: float = 0.0  # Once in a drive, the wheels spin for this far.
    mount_error: float = 0.0  # The true mount's tilt from the stated one...
    mount_yaw_error: float = 0.0  # ...its heading...
    mount_shift: float = 0.0  # ...and its place.
    focal_error: float = 0.0
    center_error: float = 0.0  # Pixels, of the principal point.
    k1_error: float = 0.0
    stamp_delay: float = 0.0  # From an image's exposure to its stamp.
    stamp_jitter: float = 0.0
    survey_error: float = 0.0  # Of each luminaire in the map, along each axis.


AS_INSTALLED = Installation(
    floor_waves=0.003,
    vibration=math.radians(0.05),
    odometry_error=0.015,
    turn_error=-0.02,
    odometry_noise=0.003,
    slip=0.08,
    mount_error=math.radians(1.5),
    mount_yaw_error=math.radians(1),
    mount_shift=0.01,
    focal_error=0.004,
    center_error=1.8,
    k1_error=0.004,
    stamp_delay=0.035,
    stamp_jitter=0.001,
    survey_error=0.015,
)
# What no survey and no calibration can take away.
CALIBRATED = Installation(
    **{
        name: getattr(AS_INSTALLED, name)
        for name in (
            *("floor_waves", "vibration", "odometry_error", "turn_error"),
            *("odometry_noise", "slip", "stamp_jitter"),
        )
    }
)


class Floor:
    def __init__(self, amplitude: float, random: np.random.Generator) -> None:
        headings, self._phases = random.uniform(0, math.tau, (2, len(_WAVELENGTHS)))
        self._waves = np.array([np.cos(headings), np.sin(headings)]) * math.tau / _WAVELENGTHS
        self._amplitude = amplitude / math.sqrt(len(_WAVELENGTHS))

    def under(self, base: Pose) -> Pose:
        """A level pose at z = 0, lifted and tilted by the floor."""
        if not self._amplitude:
            return base
        phases = base.position[:2] @ self._waves + self._phases
        by_x, by_y = self._waves @ np.cos(phases)
        return base.moved(self._amplitude * np.array([0, 0, np.sin(phases).sum(), by_y, -by_x, 0]))


def true_mount(stated: Pose, errors: Installation, random: np.random.Generator) -> Pose:
    tilt, shift = _direction(random), _direction(random)
    yaw = errors.mount_yaw_error * random.choice([-1, 1])
    return stated.moved(np.array([*errors.mount_shift * shift, 0, *errors.mount_error * tilt, yaw]))


def true_camera(stated: Camera, errors: Installation, random: np.random.Generator) -> Camera:
    focal, k1 = random.choice([-1, 1], 2) * [errors.focal_error, errors.k1_error]
    matrix, distortion = stated.matrix.copy(), stated.distortion.astype(float)
    matrix[:2, :2] *= 1 + focal
    matrix[:2, 2] += errors.center_error * _direction(random)
    if k1:
        distortion = distortion if len(distortion) else np.zeros(5)
        distortion[0] += k1
    return replace(stated, matrix=matrix, distortion=distortion)


def _direction(random: np.random.Generator) -> np.ndarray:
    angle = random.uniform(0, math.tau)
    return np.array([math.cos(angle), math.sin(angle)])

"""Camera models: raw pixels to rays and back.

Pixel centres are at whole coordinates. The optical frame has x right, y down and z forward.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from vp4l_ros.errors import InputError
from vp4l_ros.geometry._geometry import Lens
from vp4l_ros.geometry.pose import rotation_from_vector

_COEFFICIENT_COUNTS = {
    "plumb_bob": (0, 4, 5, 8, 12, 14),
    "rational_polynomial": (8, 12, 14),
    "equidistant": (4,),
}
# OpenCV's coefficients in the order of a Lens. It has no fourth radial one, so that is the padding.
_RADIAL_FIRST = np.array([0, 1, 4, -1, 5, 6, 7, 2, 3, 8, 9, 10, 11])
_ANY_REACH = (1e12, 1e12)


@dataclass(frozen=True, eq=False)
class Camera:
    """The calibration of the image as it arrives, after any binning, cropping or rectification."""

    width: int
    height: int
    matrix: np.ndarray
    distortion: np.ndarray = field(default_factory=lambda: np.zeros(0))
    model: str = "plumb_bob"
    rectification: np.ndarray | None = None  # Turns the optical frame into a rectified image's.

    def __post_init__(self) -> None:
        matrix, count = self.matrix, len(self.distortion)
        if matrix.shape != (3, 3) or not np.isfinite(matrix).all():
            raise InputError("the camera matrix must be 3 by 3 finite numbers")
        if matrix[0, 0] <= 0 or matrix[1, 1] <= 0:
            raise InputError("the camera is uncalibrated: its focal length is not positive")
        if matrix[1, 0] != 0 or not np.allclose(matrix[2], [0, 0, 1]):
            raise InputError("the camera matrix must read [fx, skew, cx], [0, fy, cy], [0, 0, 1]")
        if self.model not in _COEFFICIENT_COUNTS:
            known = ", ".join(_COEFFICIENT_COUNTS)
            raise InputError(f"distortion model {self.model!r} is not one of {known}")
        if count not in _COEFFICIENT_COUNTS[self.model]:
            raise InputError(f"distortion model {self.model} cannot have {count} coefficients")
        if not np.isfinite(self.distortion).all():
            raise InputError("a distortion coefficient is not finite")

    @staticmethod
    def pinhole(width: int, height: int, focal_length: float) -> Camera:
        matrix = [[focal_length, 0, width / 2], [0, focal_length, height / 2], [0, 0, 1]]
        return Camera(width, height, np.array(matrix, dtype=float))

    def rays(self, pixels: np.ndarray) -> np.ndarray:
        """Unit rays (..., 3) through pixels (..., 2); NaN where the lens model does not hold."""
        return self.lens.rays(pixels)

    def project(self, points: np.ndarray) -> np.ndarray:
        """Pixels (..., 2) of points (..., 3); NaN behind the camera or beyond the lens model."""
        return self.lens.project(points)

    @cached_property
    def lens(self) -> Lens:
        """The calibration as compiled code takes it."""
        given = np.append(self.distortion, np.zeros(14))
        is_fisheye = self.model == "equidistant"
        coefficients = (given[:13] if is_fisheye else given[_RADIAL_FIRST]).tolist()
        reaches = _reaches(coefficients, is_fisheye) if is_fisheye or given.any() else _ANY_REACH
        turn = np.eye(3) if self.rectification is None else self.rectification
        return Lens(
            coefficients, is_fisheye, self.matrix @ _sensor_tilt(*given[12:14]), turn, reaches
        )


def _reaches(coefficients: list[float], is_fisheye: bool) -> tuple[float, float]:
    """How far out, before and after distortion, the polynomial can still be inverted."""
    bare = Lens(coefficients, is_fisheye, np.eye(3), np.eye(3), _ANY_REACH)
    angles = np.radians(np.linspace(0, 88, 881))
    aside = np.sin(angles) * math.sqrt(0.5)
    rays = np.column_stack([aside, aside, np.cos(angles)])
    distorted = bare.project(rays)
    errors = np.linalg.norm(bare.rays(distorted) - rays, axis=1)
    failures = np.flatnonzero(~(errors < 1e-5))
    last = max(failures[0] - 1, 0) if len(failures) else -1
    return math.tan(angles[last]), math.hypot(*distorted[last])


def _sensor_tilt(about_x: float, about_y: float) -> np.ndarray:
    """The homography of OpenCV's last two coefficients."""
    turn = rotation_from_vector([0, -about_y, 0]) @ rotation_from_vector([-about_x, 0, 0])
    x, y, z = turn[:, 2].tolist()
    return np.array([[z, 0, -x], [0, z, -y], [0, 0, 1]]) @ turn

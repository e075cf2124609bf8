"""A Gaussian belief over the named variables: an iterated Kalman filter's state.

It holds the base's pose and twist, the mount's height and tilt, the lens, the row time, and the
luminaires that were seen lately. Since a luminaire's error is a variable, it counts once, however
many images show it. The mount's other errors and the clock are hand_eye.py's.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np

from vp4l_ros.estimation.innovations import Innovations
from vp4l_ros.estimation.least_squares import Prior, inverse
from vp4l_ros.estimation.lens import LENS_PROPORTIONS
from vp4l_ros.estimation.variables import (
    LENS,
    LUMINAIRES,
    MOUNT,
    POSE,
    ROW_TIME,
    TWIST,
    Faces,
    Layout,
    Poses,
    Variables,
)
from vp4l_ros.estimation.views import Views
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.frame import Frame
from vp4l_ros.localization.settings import SPREADS
from vp4l_ros.luminaires.luminaire import Luminaire

MOUNT_AXES = np.array([0, 0, 1, 1, 1, 0], bool)
ROBOT_COLUMNS, MOUNT_HEIGHT_COLUMN = 22, 12
_TYPICAL_ROW_TIME, _STATED_ROW_TIME_ERROR = 12e-6, 0.02
_UNKNOWN_TWIST = np.array([1.5, 1.5, 0.5, 0.5, 0.5, 1.5])
_ODOMETRY_TWIST_ERROR = np.array([0.01, 0.01, 0.005, 0.005, 0.005, 0.01])
_ODOMETRY_TWIST_SHARE = 0.03
_EXACT = 1e-6


@dataclass(frozen=True, eq=False)
class Belief:
    variables: Variables
    covariance: np.ndarray  # Over the layout's columns.
    stated_mount: Pose
    luminaires: tuple[Luminaire, ...] = ()  # As the map has them, one for each face.
    face_priors: np.ndarray = field(default_factory=lambda: np.zeros((0, 8)))  # Their sigmas.

    @staticmethod
    def around(
        pose: Pose, sigmas: np.ndarray, frame: Frame, height_sigma: float = SPREADS.camera_height
    ) -> Belief:
        """In planar mode the floor gives the height and the tilt, and not `pose` and `sigmas`."""
        settings, mounted = frame.settings, frame.capture.mount is not None
        if frame.planar:
            pose = pose.levelled(frame.capture.base_height)
            sigmas = sigmas * frame.free_axes + floor_sigmas(frame)
        tilt = settings.mount_angle_sigma
        mount = np.array([height_sigma if frame.planar else settings.mount_sigma, tilt, tilt])
        twist, twist_sigmas = twist_of(frame)
        row_time = abs(settings.row_time) * _STATED_ROW_TIME_ERROR or SPREADS.row_time
        lens = settings.lens_sigma * LENS_PROPORTIONS
        variables = {
            POSE: Poses.of(pose),
            TWIST: twist[None],
            MOUNT: Poses.of(frame.mount),
            LENS: np.zeros((1, len(lens))),
            ROW_TIME: np.array([[settings.row_time or _TYPICAL_ROW_TIME]]),
            LUMINAIRES: Faces.of([]),
        }
        spread = np.concatenate([sigmas, twist_sigmas, mount * mounted, lens]) + _EXACT
        return Belief(variables, np.diag(np.append(spread, row_time) ** 2), frame.mount)

    @property
    def layout(self) -> Layout:
        return _layout(len(self.luminaires))

    @cached_property
    def pose(self) -> Pose:
        """The base's, by the stated mount, when the image was exposed."""
        return self.variables[POSE][0]  # type: ignore[no-any-return]

    @cached_property
    def camera(self) -> Pose:
        return self.pose @ self.variables[MOUNT][0]

    @cached_property
    def position_sigma(self) -> float:
        """Horizontal, along the worst direction."""
        return widest_sigma(self.covariance)

    @property
    def heading_sigma(self) -> float:
        return math.sqrt(self.covariance[5, 5])

    def innovations(self, views: Views) -> Innovations:
        return Innovations(views, self.variables, self.layout, self.covariance)

    def changed(self, variables: Variables, covariance: np.ndarray) -> Belief:
        return Belief(variables, covariance, self.stated_mount, self.luminaires, self.face_priors)

    def as_prior(self) -> Prior:
        return Prior(self.variables, inverse(self.covariance))

    def widened(self, sigmas: np.ndarray) -> Belief:
        """By these standard deviations of the first columns."""
        covariance, first = self.covariance.copy(), np.arange(len(sigmas))
        covariance[first, first] += sigmas**2
        return self.changed(self.variables, covariance)

    def including(self, luminaires: Sequence[Luminaire], sigmas: np.ndarray) -> Belief:
        """With more luminaires, where the map has them to within `sigmas` (n, 8)."""
        if not luminaires:
            return self
        known = len(self.covariance)
        covariance = np.diag(np.concatenate([np.zeros(known), sigmas.ravel() ** 2]))
        covariance[:known, :known] = self.covariance
        faces = self.variables[LUMINAIRES].joined(Faces.of(luminaires))
        variables = {**self.variables, LUMINAIRES: faces}
        priors = np.concatenate([self.face_priors, sigmas])
        return Belief(
            variables, covariance, self.stated_mount, (*self.luminaires, *luminaires), priors
        )

    def keeping(self, indices: Sequence[int]) -> Belief:
        """With only these luminaires."""
        if len(indices) == len(self.luminaires):
            return self
        faces = self.layout.columns[LUMINAIRES][list(indices)]
        columns = np.concatenate([np.arange(ROBOT_COLUMNS), faces.ravel()])
        return Belief(
            {**self.variables, LUMINAIRES: self.variables[LUMINAIRES].take(np.array(indices, int))},
            self.covariance.take(columns, 0).take(columns, 1),
            self.stated_mount,
            tuple(self.luminaires[index] for index in indices),
            self.face_priors[list(indices)],
        )


def floor_sigmas(frame: Frame) -> np.ndarray:
    """(6,): how far the base is off a level floor's height and tilt, in planar mode."""
    tilt = frame.settings.tilt_sigma
    return np.array([0, 0, SPREADS.floor_height, tilt, tilt, 0])


def widest_sigma(covariance: np.ndarray) -> float:
    (xx, xy), (_, yy) = covariance[:2, :2].tolist()
    return math.sqrt((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy))


def twist_of(frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """The base's twist and its standard deviations, by odometry if there is any."""
    if (twist := frame.motion.twist) is None:
        return np.zeros(6), _UNKNOWN_TWIST * np.maximum(frame.free_axes, 0.01)
    return twist, _ODOMETRY_TWIST_ERROR + _ODOMETRY_TWIST_SHARE * np.abs(twist)


@cache
def _layout(luminaires: int) -> Layout:
    shapes = {POSE: (1, 6), TWIST: (1, 6), MOUNT: (1, 6), LENS: (1, 6), ROW_TIME: (1, 1)}
    variables = {name: np.zeros(shape) for name, shape in shapes.items()}
    variables[LUMINAIRES] = np.zeros((luminaires, 8))
    free: dict[str, np.ndarray | bool] = {**dict.fromkeys(variables, True), MOUNT: MOUNT_AXES}
    return Layout(variables, free)

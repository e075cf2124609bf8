"""From a belief to the base's pose at the image's stamp, with all that may be wrong with it."""

from __future__ import annotations

import numpy as np

from vp4l_ros.estimation.variables import MOUNT, TWIST
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.belief import MOUNT_HEIGHT_COLUMN, floor_sigmas
from vp4l_ros.localization.frame import Frame
from vp4l_ros.localization.hand_eye import Correction
from vp4l_ros.localization.tracking import Filter

# The detector's errors that repeat in every image, and that a filter would average away.
_STEADY_SIGMAS = np.array([2e-4, 2e-4, 3e-4, 1e-4, 1e-4, 1e-4])
_STAMP_JITTER = 7e-4  # Seconds.
_ANGLE_PER_METRE = 0.3  # Radians by which a shared map error turns the pose.
_RAISED = 0.1  # Metres; a smaller difference of height is put down to the mount.


def base_at_stamp(tracked: Filter, frame: Frame, correction: Correction) -> tuple[Pose, np.ndarray]:
    belief, odometry = tracked.belief, frame.capture.odometry
    pose, covariance = belief.pose, belief.covariance[:6, :6]
    by_error = np.zeros((6, 4))  # In the base frame: by the clock offset, and the mount's three.
    by_error[:, 0] = twist = belief.variables[TWIST][0]
    if frame.capture.mount:
        pose = pose @ correction.mount.inverse()
        by_error[[0, 1, 5], [1, 2, 3]] = 1
    if odometry and frame.capture.mount:
        exposed = odometry.at(frame.stamp_ns + correction.offset_ns, frame.capture.until_ns).pose
        pose = pose @ exposed.inverse() @ odometry.at(frame.stamp_ns).pose
    axes = pose.axes
    in_base = by_error @ correction.covariance[:4, :4] @ by_error.T
    covariance = covariance + axes @ (in_base + np.outer(twist, twist) * _STAMP_JITTER**2) @ axes.T
    if frame.planar:
        height = frame.capture.base_height + raised_by(tracked)
        pose = pose.levelled(height)
        covariance = covariance * np.outer(frame.free_axes, frame.free_axes)
        covariance += np.diag(floor_sigmas() ** 2)
        covariance[2, 2] += belief.covariance.diagonal()[MOUNT_HEIGHT_COLUMN] * bool(
            raised_by(tracked)
        )
    shared = np.hypot(tracked.survey.shared_sigma(belief.luminaires), tracked.slack)
    shared_sigmas = shared * np.repeat([1, _ANGLE_PER_METRE], 3) * frame.free_axes
    covariance += np.diag(_STEADY_SIGMAS**2 + shared_sigmas**2)
    return pose, (covariance + covariance.T) / 2


def raised_by(tracked: Filter) -> float:
    """In planar mode, how much higher the base is than TF says; 0 unless that is plain."""
    belief = tracked.belief
    height = float(belief.variables[MOUNT].positions[0, 2] - belief.stated_mount.position[2])
    return height if abs(height) > _RAISED else 0.0

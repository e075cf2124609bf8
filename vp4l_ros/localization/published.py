"""From a belief to the base's pose at the image's stamp, with all that may be wrong with it."""

from __future__ import annotations

from statistics import median

import numpy as np

from vp4l_ros.estimation.variables import MOUNT, TWIST
from vp4l_ros.geometry.pose import PLANAR_AXES, Pose
from vp4l_ros.localization.belief import MOUNT_HEIGHT_COLUMN, floor_sigmas
from vp4l_ros.localization.frame import Frame
from vp4l_ros.localization.hand_eye import Correction
from vp4l_ros.localization.tracking import Filter

# The detector's errors that repeat in every image, and that a filter would average away.
_STEADY_VARIANCES = np.array([2e-4, 2e-4, 3e-4, 1e-4, 1e-4, 1e-4]) ** 2
# The hand-eye errors are the clock offset, which each stamp adds 0.7 ms to, and the mount's three.
_JITTER, _BY_MOUNT_ERROR = np.diag([7e-4**2, 0, 0, 0]), np.eye(6)[:, [0, *PLANAR_AXES]]
_BY_SHARED_ERROR = np.repeat([1, 0.3], 3) ** 2  # A metre of the map's error also turns the pose.
_RAISED = 0.1  # Metres; a smaller difference of height is put down to the mount.


def base_at_stamp(tracked: Filter, frame: Frame, correction: Correction) -> tuple[Pose, np.ndarray]:
    belief, capture = tracked.belief, frame.capture
    pose, odometry = belief.pose, capture.odometry
    if capture.mount:
        pose = pose @ correction.true_base
    if odometry and capture.mount and correction.offset_ns:
        exposed = odometry.at(frame.stamp_ns + correction.offset_ns, capture.until_ns).pose
        pose = pose @ exposed.inverse() @ odometry.at(frame.stamp_ns).pose
    by_error = _BY_MOUNT_ERROR * bool(capture.mount)
    by_error[:, 0] = belief.variables[TWIST][0]
    by_error = pose.axes.dot(by_error)
    errors = correction.covariance[:4, :4] + _JITTER
    covariance = belief.covariance[:6, :6] + by_error.dot(errors).dot(by_error.T)
    shared = tracked.survey.shared_sigma(belief.luminaires) ** 2 + tracked.slack**2
    shared += median([0.0, *(each.wander for each in belief.luminaires)]) ** 2
    variances = _STEADY_VARIANCES + shared * _BY_SHARED_ERROR * frame.free_axes
    if frame.planar:
        raised = raised_by(tracked)
        pose = pose.levelled(capture.base_height + raised)
        covariance[2:5], covariance[:, 2:5] = 0, 0
        variances += floor_sigmas(frame) ** 2
        variances[2] += belief.covariance[MOUNT_HEIGHT_COLUMN, MOUNT_HEIGHT_COLUMN] * bool(raised)
    covariance.ravel()[::7] += variances
    return pose, (covariance + covariance.T) / 2


def raised_by(tracked: Filter) -> float:
    """In planar mode, how much higher the base is than TF says; 0 unless that is plain."""
    belief = tracked.belief
    height = float(belief.variables[MOUNT].positions[0, 2] - belief.stated_mount.position[2])
    return height if abs(height) > _RAISED else 0.0

"""What is known of the robot's movement from one image to the next."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from vp4l_ros.geometry.pose import PLANAR_AXES, Pose
from vp4l_ros.localization.hand_eye import Correction, odometry_variances
from vp4l_ros.localization.intake.odometry import Odometry
from vp4l_ros.localization.settings import LocalizerSettings


@dataclass(frozen=True, eq=False)
class Motion:
    seconds: float
    step: Pose | None = None  # The base now, in its own frame of before; None with no odometry.
    # The covariance of that step's x, y and heading.
    noise: np.ndarray = field(default_factory=lambda: np.zeros((3, 3)))
    path: float = 0.0  # Metres driven and radians turned, together.
    twist: np.ndarray | None = None  # Now, in the base frame.
    wheel_noise: np.ndarray = field(default_factory=lambda: np.zeros((3, 3)))  # Its alphas' part.


def motion_between(
    start_ns: int,
    end_ns: int,
    odometry: Odometry | None,
    until_ns: int,
    correction: Correction,
    settings: LocalizerSettings,
) -> Motion:
    """From one image's exposure to another's."""
    seconds, offset_ns = (end_ns - start_ns) / 1e9, correction.offset_ns
    if odometry is None:
        return Motion(seconds)
    twist = odometry.twist(min(end_ns + offset_ns, until_ns))
    if not odometry.covers(start_ns):
        return Motion(seconds, twist=twist)
    start, end = (odometry.at(each + offset_ns, until_ns) for each in (start_ns, end_ns))
    step, noise = correction.seen_step(start.pose.inverse() @ end.pose)
    distance, turning = end.distance - start.distance, end.turning - start.turning
    position, heading = odometry_variances(settings, distance, turning)
    wheels = _spread(step, position + heading * distance**2 / 12, heading)
    if unknown := (end.unknown - start.unknown) ** 2:
        noise += _spread(step, unknown, unknown)
    # A wrong clock offset shows wherever the speed changes.
    change = (twist - odometry.twist(min(start_ns + offset_ns, until_ns))).take(PLANAR_AXES)
    noise += change[:, None] * (change * correction.covariance[0, 0])
    return Motion(seconds, step, noise + wheels, distance + turning, twist, wheels)


def _spread(step: Pose, position: float, heading: float) -> np.ndarray:
    """From these two variances. Heading that is lost along the way moves the end aside."""
    x, y = -step.position.item(1) / 2, step.position.item(0) / 2
    return np.array(
        [
            [position + x * x * heading, x * y * heading, x * heading],
            [x * y * heading, position + y * y * heading, y * heading],
            [x * heading, y * heading, heading],
        ]
    )

"""What is known of the robot's movement from one image to the next."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from vp4l_ros.geometry.pose import Pose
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
    unknown = (end.unknown - start.unknown) ** 2
    # Heading that is lost along the way moves the end aside.
    aside = np.array([-step.position[1] / 2, step.position[0] / 2, 1])
    noise += (np.outer(aside, aside) + np.diag([1, 1, 0])) * unknown
    wheels = np.outer(aside, aside) * heading
    wheels += np.diag([1, 1, 0]) * (position + heading * distance**2 / 12)
    # A wrong clock offset shows wherever the speed changes.
    change = (twist - odometry.twist(min(start_ns + offset_ns, until_ns)))[[0, 1, 5]]
    noise += np.outer(change, change) * correction.covariance[0, 0]
    return Motion(seconds, step, noise + wheels, distance + turning, twist, wheels)

"""The localizer's answer to one image."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.events import Transform
from vp4l_ros.luminaires.luminaire import Luminaire


class State(Enum):
    SEARCHING = "searching"
    AMBIGUOUS = "ambiguous"
    TRACKING = "tracking"
    DEAD_RECKONING = "dead reckoning"


@dataclass(frozen=True, eq=False)
class Estimate:
    stamp_ns: int
    state: State
    child_frame_id: str  # The base frame or, with no mount, the camera's.
    pose: Pose | None = None  # In the map frame; None unless it can be trusted.
    covariance: np.ndarray | None = None  # (6, 6), with `pose`.
    transform: Transform | None = None  # To broadcast with the pose, where TF has no odometry.
    map_from_travel: Pose | None = None  # Of odometry's jump-free frame. It may outlast `pose`.
    last_fix_ns: int | None = None  # When a luminaire last corrected the pose.
    camera_pose: Pose | None = None  # The best guess, trusted or not, for drawing.
    matches: dict[int, Luminaire] = field(default_factory=dict)  # By track.
    candidates: tuple[Pose, ...] = ()  # The poses that fit while the state is ambiguous.
    reason: str = ""  # Unless tracking: why not, and what would help.
    warnings: tuple[str, ...] = ()  # Faults of the site or the set-up; each has a steady text.

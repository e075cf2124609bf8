"""What the engine is told. Nothing here knows ROS."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vp4l_ros.geometry.pose import Pose
from vp4l_ros.luminaires.observations import Identity, Sighting


class Now(NamedTuple):
    """In a recording, both are the time at which a message was recorded."""

    clock_ns: int  # The clock that stamps are meant to follow. It may be simulated, or jump.
    steady_ns: int  # For waiting. It never goes back.


@dataclass(frozen=True, eq=False)
class Transform:
    parent: str
    child: str
    stamp_ns: int
    pose: Pose
    static: bool = False


@dataclass(frozen=True, eq=False)
class OdometryReading:
    """From the odometry topic. It counts only while TF carries no odometry."""

    child: str  # Empty for the base.
    stamp_ns: int
    pose: Pose


@dataclass(frozen=True, eq=False)
class Sightings:
    stamp_ns: int
    camera_frame: str
    sightings: Sequence[Sighting]


@dataclass(frozen=True, eq=False)
class Identities:
    stamp_ns: int
    identities: Sequence[Identity]


@dataclass(frozen=True, eq=False)
class InitialPose:
    """Roughly where the base is. It chooses among matches, and evidence can overrule it."""

    pose: Pose
    covariance: np.ndarray | None = None  # (6, 6); none or zeros for a metre and 40 degrees.
    saved: bool = False  # From an earlier run, since when the robot may have been moved.


Event = Transform | OdometryReading | Sightings | Identities | InitialPose

"""One image's observations, with what was known of the robot at its time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.intake.odometry import Odometry
from vp4l_ros.luminaires.observations import Identity, Sighting


class Break(Enum):
    """How an image follows on the one before."""

    NONE = auto()
    CLOCK_STEP = auto()  # Stamps jumped, and the robot stayed where it was.
    NEW_RECORDING = auto()  # Time went back, and the robot may be anywhere.
    REWIND = auto()  # Time went back to where it began.


@dataclass(frozen=True, eq=False)
class Capture:
    stamp_ns: int  # With stamp_offset added.
    camera_frame: str
    sightings: Sequence[Sighting]
    identities: Sequence[Identity]
    mount: Pose | None = None
    base_height: float = 0.0
    odometry: Odometry | None = None  # None unless it covers the stamp.
    # Odometry is used up to here. That is the stamp, so that a replay gives what the nodes gave,
    # unless all images come so late that they may be exposed long after their stamps.
    until_ns: int = 0
    after: Break = Break.NONE
    step_ns: int = 0  # At a clock step: by how much more the stamps now trail odometry's.
    fault: str = ""  # Why no pose can be given for it.
    warnings: tuple[str, ...] = ()

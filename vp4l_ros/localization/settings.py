"""What users set, and the standard deviations that the filter assumes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from vp4l_ros.geometry.pose import Pose


@dataclass(frozen=True)
class LocalizerSettings:
    """The solver's parameters. formats/parameters.py describes each one."""

    base_frame_id: str = "base_link"
    odom_frame_id: str = "odom"
    planar: bool = False
    row_time: float = 0.0
    stamp_offset: float = 0.0
    alpha1: float = 0.002
    alpha2: float = 0.0005
    alpha3: float = 0.001
    alpha4: float = 0.0002
    max_position_sigma: float = 0.2
    require_mount: bool = False
    transform_tolerance: float = 0.2
    odometry_scale: float = 1.0
    odometry_turn_scale: float = 1.0
    mount_sigma: float = 0.01
    mount_angle_sigma: float = 0.02
    stamp_sigma: float = 0.035
    lens_sigma: float = 0.005
    tilt_sigma: float = 0.005
    mount: Pose | None = None  # In place of TF's.
    initial_pose: Pose | None = None


def uncalibrated(settings: LocalizerSettings) -> LocalizerSettings:
    """With no more trust in the mount, the clock and the lens than there is by default."""
    names = ("mount_sigma", "mount_angle_sigma", "stamp_sigma", "lens_sigma")
    sigmas = {n: max(getattr(settings, n), getattr(LocalizerSettings, n)) for n in names}
    return replace(settings, **sigmas)


@dataclass(frozen=True)
class Spreads:
    """Standard deviations, in metres, radians and seconds. Less is steadier, and more brittle."""

    survey: float = 0.012  # Of a map that states none, until the lights have shown it.
    gate: float = 0.02  # Added to that before a luminaire counts as moved; less for a good map.
    survey_memory: float = 10.0  # Metres of driving over which a luminaire's error seems to change.
    floor_height: float = 0.002
    floor_wavelength: float = 0.6  # Metres of driving over which height and tilt change.
    camera_height: float = 0.04  # Of the mount above the floor, in planar mode...
    unknown_height: float = 0.5  # ...and where that does not fit, as with a raised base.
    climb: float = 0.02  # Height that odometry misses in a metre, with six degrees.
    unsensed_tilt: float = 0.01  # Likewise for tilt.
    acceleration: float = 1.0  # With no odometry: the change of speed in a second...
    spin_up: float = 1.5  # ...and of turning speed.
    slip: float = 0.04  # Of a sudden slip or bump, which alpha1 to alpha4 need not cover...
    slip_angle: float = math.radians(1)  # ...and of the turn that goes with it.
    careful_start: float = 0.12  # Of an initial pose that was given with care...
    careful_start_angle: float = math.radians(4)  # ...and of its heading.
    row_time: float = 25e-6  # Where it is not given. Sensors range to 35 µs, read either way.


SPREADS = Spreads()

"""What users set, and the few assumptions from which the gates and weights follow."""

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
class Chances:
    """Probabilities. Raising one makes the localizer slower to rule that event out."""

    wrong_pose: float = 1e-3  # A pose is published when all other accounts hold less than this...
    tolerated: float = 0.1  # ...and those that waiting cannot test, less than this.
    false_rejection: float = 1e-3  # Of a right match, by a gate.
    clutter: float = 0.1  # A light is not in the map. The share met so far soon counts for more.
    light_off: float = 0.1  # A mapped luminaire in view is not seen. Likewise.
    accidental_match: float = 0.2  # Clutter lies at a luminaire's place, as it does on a grid.
    accidental_pattern: float = 0.02  # Two pieces of clutter lie to each other as luminaires do.
    wrong_modulation: float = 0.05  # A light has stripes, or lacks them, against the map's word.
    misplaced_id: float = 3e-4  # A luminaire that sends its ID was moved, or is a reflection.
    wrong_marker: float = 3e-5  # A dark patch lies just where a twin has its marker.
    wrong_initial_pose: float = 1e-3  # It lies outside what its covariance admits.
    exact_initial_pose: float = 0.2  # It is right to a few centimetres, as at a dock.
    unmapped_place: float = 0.5  # A robot with no pose is under a like ceiling that the map lacks.
    moved_while_off: float = 0.05  # Since a pose was saved.
    carried_in_view: float = 1e-13  # The robot jumped while it went on following the same lights...
    carried_while_blind: float = 1e-5  # ...while it followed none...
    carried_at_a_break: float = 0.05  # ...or when all lights were suddenly others.
    gross_clock_offset: float = 0.01  # Stamps are far further off than stamp_sigma.
    stale_calibration: float = 0.01  # The mount, the lens or the clock has changed since.
    wrong_odometry: float = 1e-3  # The view does not move as odometry says at all.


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
    row_time: float = 25e-6  # Where it is not given. Sensors range to 35 µs, read either way.


CHANCES, SPREADS = Chances(), Spreads()

"""The things a simulated camera can see, and the camera's sensor."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vp4l_ros.geometry.pose import Pose
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.vlc.transmitter import Waveform


@dataclass(frozen=True, eq=False)
class Fixture:
    """A luminaire as it is built and driven. Lengths are in metres."""

    luminaire: Luminaire
    waveform: Waveform | None = None
    phase: float = 0.0  # Seconds into its cycle at time zero.
    brightness: float = 0.85  # A share of the sensor's range; above 1 saturates.
    falloff: float = 0.0  # How much dimmer the ends are than the middle.
    corner_radius: float = 0.0  # Half the width makes a square one round.
    rim_width: float = 0.0  # A border at half brightness.
    frame_width: float = 0.0  # Only a border this wide is lit.
    louvre_pitch: float = 0.0
    marker_size: float = 0.06
    opaque: bool = False  # An obstacle: it hides the fixtures listed before it.


@dataclass(frozen=True, eq=False)
class PhotoCeiling:
    """A flat ceiling that looks like a photograph, in place of an even `Sensor.ambient`."""

    image: np.ndarray  # 8-bit grey.
    pose: Pose  # Of its first pixel; its rows run along x, and it is seen along z.
    pixel_size: float  # Metres.
    beyond: int  # The grey level round it.


@dataclass(frozen=True)
class Sensor:
    row_time: float = 30e-6
    exposure: float = 40e-6
    blur: float = 0.8  # Pixels, the standard deviation of the lens's point spread.
    ambient: float = 0.04  # The ceiling's brightness, as a share of the range.
    glare: float = 0.0  # The share of each light that is scattered into a wide halo.
    full_well: float = 4000.0  # Electrons at full scale; this sets the shot noise.
    read_noise: float = 4.0  # Electrons.
    gamma: float = 1.0
    jpeg_quality: int = 0  # 0 for none.

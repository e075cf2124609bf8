"""A light that has been measured."""

from __future__ import annotations

from typing import NamedTuple

from vp4l_ros.detection._outlines import Blob
from vp4l_ros.detection._pixels import Face
from vp4l_ros.luminaires.observations import Sighting

SHARP_WIDTH = 1.5  # Pixels from a quarter to three quarters of a step, through a fair lens.


class Light(NamedTuple):
    blob: Blob
    face: Face | None
    sighting: Sighting  # With no track yet.
    center: complex  # The middle of what is seen, in the view's pixels.
    is_coarse: bool = False  # Its sighting has only a silhouette.

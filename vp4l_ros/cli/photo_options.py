"""What the commands that take photos share."""

from __future__ import annotations

import logging
from pathlib import Path

import numpy as np

from vp4l_ros.formats.calibration import sized_for
from vp4l_ros.formats.plausibility import judge_camera
from vp4l_ros.geometry.camera import Camera

_log = logging.getLogger(__name__)


def camera_for(image: np.ndarray, calibration: Camera) -> Camera:
    """Raises InputError if the calibration is implausible for this photo."""
    camera = sized_for(calibration, image)
    for doubt in judge_camera(camera, may_be_cropped=True):
        _log.warning("%s", doubt)
    return camera


def picture_paths(path: Path | None, count: int) -> list[Path | None]:
    """Where to draw each of `count` photos: numbered, if there are several."""
    if path is None or count == 1:
        return [path] * count
    return [path.with_stem(f"{path.stem}-{index + 1}") for index in range(count)]

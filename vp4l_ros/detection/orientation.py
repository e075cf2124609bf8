"""Whether the sensor's rows are the image's rows, or its columns, as in a photo stored rotated."""

from __future__ import annotations

import cv2
import numpy as np

from vp4l_ros import kernels
from vp4l_ros.detection.profiles import Face, sample_face
from vp4l_ros.detection.regions import Exposure, Region

_JUDGED = 6  # The most prominent regions.
_MIN_BANDS, _MIN_DEPTH = 4, 0.35
_DARK_SHARE = (0.3, 0.7)  # Stripes are dark for half of the time; a louvre's bars are thinner.
_IN_STEP = 0.8  # The correlation of the bands in one half of a light with those in the other.
_SQUARE_END = 0.75  # Of the light's breadth.


def stripes_run_down(image: np.ndarray, regions: list[Region], exposure: Exposure) -> bool | None:
    """None while no light shows bands that only a rolling shutter explains."""
    if not exposure.is_dark:  # Stripes need a short exposure.
        return None
    regions = sorted(regions, key=lambda each: -each.peak * each.thickness)[:_JUDGED]
    if any(each.stripes and _is_shutter(image, each.face) for each in regions):
        return False
    for region in regions:
        left, top, right, bottom = region.box
        middle = image[(top + bottom) // 2, left:right].astype(float)
        if kernels.dark_bands(middle, exposure.ceiling)[0] >= _MIN_BANDS:
            turned = cv2.transpose(image[top:bottom, left:right])
            face = sample_face(turned, (region.outline - [left, top])[:, ::-1], exposure.ceiling)
            if _is_shutter(turned, face):
                return True
    return None


def _is_shutter(image: np.ndarray, face: Face | None) -> bool:
    if face is None:
        return False
    bands = face.bands
    if bands.number < _MIN_BANDS or bands.depth < _MIN_DEPTH:
        return False
    if not _DARK_SHARE[0] < bands.share < _DARK_SHARE[1] or bands.widest > 2 * bands.narrowest + 3:
        return False
    # Stripes follow the pixel rows exactly, wherever the light's own sides run.
    rows, chords = face.first_row + np.arange(len(face.levels)), face.right - face.left
    one, other = (
        np.diff(image[rows, (face.left + shares[:, None] * chords).astype(int)].mean(0))
        for shares in np.linspace(0.25, 0.75, 8).reshape(2, 4)
    )
    if one @ other <= _IN_STEP * np.sqrt((one @ one) * (other @ other)):
        return False
    # Louvres do too if the light lies along the rows, but they are all alike, unlike packets.
    lies_along = min(chords[min(3, len(chords) - 1)], chords[-4:][0]) > _SQUARE_END * chords.max()
    return not lies_along or bands.widest >= max(1.6 * bands.narrowest, bands.narrowest + 2)

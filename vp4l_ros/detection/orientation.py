"""Whether the sensor's rows are the image's rows, or its columns, as in a photo stored rotated."""

from __future__ import annotations

import cv2
import numpy as np

from vp4l_ros.detection._pixels import dark_bands
from vp4l_ros.detection.profiles import Bands
from vp4l_ros.detection.regions import Exposure, Region

_JUDGED = 6  # The most prominent regions.
_MIN_DEPTH, _DEEP = 0.35, 0.8  # Of the light's height. Three bands alone must be deep.
_SQUARE_END = 0.88  # Of the light's breadth: nearly all its rows are this long.


def stripes_run_down(image: np.ndarray, regions: list[Region], exposure: Exposure) -> bool | None:
    """None while no light shows bands that only a rolling shutter explains."""
    if not exposure.is_dark:  # Stripes need a short exposure.
        return None
    regions = sorted(regions, key=lambda region: -region.peak * region.thickness)[:_JUDGED]
    patches = [_surroundings(image, region) for region in regions]
    for axis, is_down in ((1, False), (0, True)):
        if any(_is_shutter(patch, axis, exposure.ceiling) for patch in patches):
            return is_down
    return None


def _surroundings(image: np.ndarray, region: Region) -> np.ndarray:
    """A tall region may be one wide, upright stripe, with the others beside it."""
    left, top, right, bottom = region.box
    beside = (bottom - top) * (bottom - top > 1.5 * (right - left))
    return image[top:bottom, max(left - beside, 0) : right + beside]


def _is_shutter(patch: np.ndarray, axis: int, base: float) -> bool:
    """Whether its rows (`axis` 1) or its columns (0) were exposed one after another."""
    patch = patch if axis else cv2.transpose(patch)
    peaks = patch.max(1).astype(float)
    bands = Bands(*dark_bands(peaks, base))
    if not bands.are_even or bands.depth < (_MIN_DEPTH if bands.number > 3 else _DEEP):
        return False
    lit = cv2.threshold(patch, (base + peaks.max()) / 2, 1, cv2.THRESH_BINARY)[1]
    # Bands that no pixel of a row escapes are a louvre's only if the light lies along the rows.
    # Then its cells are all alike, unlike the chips of a packet.
    chords = np.sort(
        cv2.reduce(lit, 1, cv2.REDUCE_SUM, dtype=cv2.CV_32S)[
            peaks > base + 0.85 * (peaks.max() - base), 0
        ]
    )
    lies_along = (
        chords[len(chords) // 7] > _SQUARE_END * chords[-1] and len(chords) > len(peaks) / 6
    )
    return not lies_along or bands.widest >= max(1.6 * bands.narrowest, bands.narrowest + 2)

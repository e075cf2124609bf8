"""The dark patch on a luminaire's face that tells its corners apart."""

from __future__ import annotations

import math

import cv2
import numpy as np

from vp4l_ros.detection._pixels import Face, dark_holes

_SAMPLES = 8000  # A larger face is thinned to about so many pixels.
_FACE_LEVEL = 200  # The grey level to which each row is scaled, so that stripes vanish.
_DARK = 0.52  # Of the brightest place nearby.
_NEIGHBOURHOOD = np.ones((11, 11), dtype=np.uint8)  # The samples that count as nearby.
_MARGIN = 8  # Samples of lit face round the patches.
_MIN_PIXELS, _MAX_SHARE_OF_FACE = 8, 0.12  # Between a speck of noise and an obstacle.
_MIN_ROWS = 8  # Fewer cannot enclose a patch.


def find_marker(face: Face, area: float) -> complex | None:
    """The centre of the one dark patch that a lit face of `area` pixels encloses."""
    step = max(int(math.sqrt(area / _SAMPLES) + 0.5), 1)
    found = face.around_dark_patches(1.2 * _DARK, step, _MARGIN, _FACE_LEVEL)
    if found is None or len(found[1]) < _MIN_ROWS:
        return None
    first_column, rows, samples = found
    brightest = cv2.dilate(samples, _NEIGHBOURHOOD)
    patches = []
    for size, x, y in dark_holes(samples, brightest, _DARK, 0.08 * _FACE_LEVEL):
        if _MIN_PIXELS <= size * step**2 <= _MAX_SHARE_OF_FACE * area:
            column, row = first_column + step * x, rows[round(y)]
            left, right = face.ends(row)
            if left + 2 < column < right - 2:
                patches.append((size, column, row))
    patches.sort(reverse=True)
    if not patches or (len(patches) > 1 and patches[1][0] > 0.5 * patches[0][0]):
        return None
    return complex(*patches[0][1:])

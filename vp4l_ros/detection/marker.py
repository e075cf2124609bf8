"""The dark patch on a luminaire's face that tells its corners apart."""

from __future__ import annotations

import math

import cv2
import numpy as np

from vp4l_ros.detection._outlines import bound_dark_patches
from vp4l_ros.detection.profiles import Face

_SAMPLES = 8000
_FACE_LEVEL = 200
_DARK = 0.52  # Of the brightest place nearby.
_NEIGHBOURHOOD = np.ones((11, 11), dtype=np.uint8)
_MARGIN = 8  # Samples of lit face round the patches.
_MAX_SHARE_OF_FACE = 0.12
_MIN_PIXELS, _MIN_ROWS = 8, 8


def find_marker(image: np.ndarray, face: Face, area: float) -> np.ndarray | None:
    """The pixel at the centre of the one dark patch that the lit face encloses."""
    left, right, top, bottom = bound_dark_patches(
        image, face.first_row, face.left, face.right, face.levels, 1.2 * _DARK
    )
    if right < left:
        return None
    step = max(int(math.sqrt(area / _SAMPLES) + 0.5), 1)
    margin = _MARGIN * step
    left, right = max(left - margin, 0), right + margin + 1
    # Each row is compared with its own level. Rows of a dark stripe say nothing, and are left out.
    rows = (face.levels > 0.3 * face.levels.max()).nonzero()[0][::step]
    first, last = rows.searchsorted((top, bottom)).tolist()
    rows = rows[max(first - _MARGIN, 0) : last + _MARGIN + 1]
    if len(rows) < _MIN_ROWS:
        return None
    scales = (_FACE_LEVEL / face.levels.take(rows))[:, None]
    even = cv2.convertScaleAbs(image[face.first_row + rows, left:right:step] * scales)
    limits = cv2.convertScaleAbs(
        cv2.dilate(even, _NEIGHBOURHOOD), alpha=_DARK, beta=0.08 * _FACE_LEVEL
    )
    contours, hierarchy = cv2.findContours(
        cv2.compare(even, limits, cv2.CMP_GT), cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE
    )
    parents = [] if hierarchy is None else hierarchy[0, :, 3].tolist()
    patches = []
    for moments in (
        cv2.moments(each) for each, parent in zip(contours, parents, strict=True) if parent >= 0
    ):
        size = moments["m00"]
        if _MIN_PIXELS <= size * step**2 <= _MAX_SHARE_OF_FACE * area:
            x, row = left + step * moments["m10"] / size, rows[round(moments["m01"] / size)]
            if face.left[row] + 2 < x < face.right[row] - 2:
                patches.append((size, x, face.first_row + row))
    patches.sort(reverse=True)
    if not patches or (len(patches) > 1 and patches[1][0] > 0.5 * patches[0][0]):
        return None
    return np.array(patches[0][1:])

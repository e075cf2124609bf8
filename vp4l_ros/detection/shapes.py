"""Whether a blob is a light, and which of the three shapes it has."""

from __future__ import annotations

import numpy as np

from vp4l_ros.detection.blobs import Blob
from vp4l_ros.detection.discs import measure_disc
from vp4l_ros.detection.light import Light
from vp4l_ros.detection.rectangles import measure_rectangle
from vp4l_ros.detection.regions import Exposure
from vp4l_ros.detection.strips import measure_strip
from vp4l_ros.detection.view import View

_MIN_DIAMETER, _MIN_STRIP_LENGTH = 5.5, 16.0  # Pixels.
_MIN_RECTANGLE_WIDTH = 7.0  # Pixels: a thinner light has no room for the scans of four edges.
_STRIP_ASPECT = 6.5
_ROUND = 0.3  # Squareness: blur and bloom leave a small square more, and a ragged disc has less.
_DIMMEST = 0.25  # Of the brightest light's level, for one that has no stripes to vouch for it.
_LEAST_STEP = 10.0  # Grey levels.


def measure(view: View, blob: Blob, exposure: Exposure) -> Light | str:
    """The light, or the reason why it is none."""
    if reason := _why_no_light(blob, exposure):
        return reason
    base = exposure.ceiling
    is_thin = blob.width < _MIN_RECTANGLE_WIDTH and blob.aspect > 2
    is_broad = blob.width > 2.5 * _MIN_RECTANGLE_WIDTH and not blob.is_cut
    if is_thin or blob.aspect > _STRIP_ASPECT * (1.5 if is_broad else 1) or blob.tubes > 1:
        return measure_strip(view, blob, base) if blob.length > _MIN_STRIP_LENGTH else "too small"
    if blob.width < _MIN_DIAMETER:
        return "too small"
    if blob.is_cut:
        if blob.width < 2 * _MIN_RECTANGLE_WIDTH and blob.aspect < 2:
            return "cut by the border"
        if _is_arc(blob):
            return "round, and cut by the border"
    elif _may_be_round(blob) and isinstance(light := measure_disc(view, blob, base), Light):
        return light
    light = measure_rectangle(view, blob, base)
    if isinstance(light, str) and blob.aspect > 2.5 and blob.is_solid:
        return measure_strip(view, blob, base)
    return light


def _may_be_round(blob: Blob) -> bool:
    if not blob.region.stripes:
        return blob.harmonics[1] < _ROUND
    # Stripes cut the top and the bottom off a disc, and leave a glow with any outline.
    return blob.harmonics[1] < 2 * _ROUND or blob.step < 0.8 * blob.level


def _why_no_light(blob: Blob, exposure: Exposure) -> str:
    stripes = blob.region.stripes
    if stripes and stripes.number > 2:
        return ""
    if blob.peak < min(exposure.near_top, _DIMMEST * exposure.top):
        return "too dim"
    return "no sharp edge" if blob.step < _LEAST_STEP else ""


def _is_arc(blob: Blob) -> bool:
    """Whether the part of the outline that is in the image follows an ellipse closely."""
    points = blob.points[blob.steps > 0] - [blob.center.real, blob.center.imag]
    if len(points) < 8:
        return False
    terms = np.column_stack([2 * points, np.ones(len(points))])
    x, y, constant = np.linalg.lstsq(terms, (points**2).sum(1), rcond=None)[0]
    radius = np.sqrt(max(constant + x * x + y * y, 0))
    scatter = np.std(np.hypot(points[:, 0] - x, points[:, 1] - y))
    return bool(radius < 1.5 * blob.length and scatter < 0.035 * radius)

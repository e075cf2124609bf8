"""Whether a blob is a light, and which of the three shapes it has."""

from __future__ import annotations

import cmath
import math

import cv2
import numpy as np

from vp4l_ros.detection.blobs import Blob
from vp4l_ros.detection.discs import measure_disc, round_part
from vp4l_ros.detection.light import Light
from vp4l_ros.detection.rectangles import measure_rectangle
from vp4l_ros.detection.regions import Exposure
from vp4l_ros.detection.strips import measure_strip
from vp4l_ros.detection.view import View

_MIN_DIAMETER, _MIN_STRIP_LENGTH = 5.5, 16.0  # Pixels.
_MIN_RECTANGLE_WIDTH = 7.0  # Pixels: a thinner light has no room for the scans of four edges.
_STRIP_ASPECT = 6.5
_TUBE_LENGTH, _TUBE_WIDTH = 60, 30  # Pixels, at least and at most.
_ROUND = 0.5  # Halfway from an ellipse to a triangle or a parallelogram.
_DIMMEST = 0.3  # Of the brightest light's level, for one that has no stripes to vouch for it.
_BRIGHTEST = 0.9  # Of the way from the ceiling's level to the top.
_SOFT, _DISTINCT = 0.3, 0.55  # Steps, as shares of a light's height above the ceiling.
_HAIRLINE = 2.5  # Pixels: a glint along a pipe is no wider.
_ALONG, _ACROSS = np.linspace(-0.35, 0.35, 9), np.linspace(-0.35, 0.35, 5)
_BESIDE = np.array([4, 7, 10])  # Pixels.
_LEAST_STEP = 6.0  # Grey levels.


def measure(view: View, blob: Blob, exposure: Exposure) -> Light | str:
    """The light, or the reason why it is none."""
    if reason := _why_no_light(view.image, blob, exposure):
        is_joined = reason == "no regular shape" and _is_brightest(blob, exposure)
        if is_joined and (part := round_part(blob.core or blob) or round_part(blob)):
            return measure_disc(view, part, exposure.ceiling)
        return reason
    base = exposure.ceiling
    is_thin = blob.width < _MIN_RECTANGLE_WIDTH and blob.aspect > 2
    grain = 1 if exposure.is_dark else exposure.grain**0.75
    if blob.length < grain * _MIN_STRIP_LENGTH if is_thin else blob.width < grain * _MIN_DIAMETER:
        return "too small"
    is_broad = blob.width > 2.5 * _MIN_RECTANGLE_WIDTH and not blob.is_cut
    is_strip = is_thin or blob.tubes > 1 or blob.aspect > _STRIP_ASPECT * (1.5 if is_broad else 1)
    if blob.is_cut and not is_strip:
        if blob.width < 2 * _MIN_RECTANGLE_WIDTH and blob.aspect < 2:
            return "cut by the border"
        if _is_arc(blob):
            return "round, and cut by the border"
    elif (
        not is_strip
        and _may_be_round(blob)
        and isinstance(disc := measure_disc(view, blob, base), Light)
    ):
        return disc
    # What has a soft outline, and is neither a glow nor a tube in its bloom, is a patch of light.
    is_small = blob.length < _TUBE_LENGTH * blob.scale
    if (
        blob.step < (_SOFT * 1.4 if is_small else _SOFT * 0.8) * (blob.peak - base)
        and not exposure.is_dark
    ):
        return measure_strip(view, blob, base) if _is_tube(blob) else "no sharp edge"
    if is_strip:
        return measure_strip(view, blob, base)
    light = measure_rectangle(view, blob, base)
    if isinstance(light, str) and blob.aspect > 2.5 and blob.is_solid:
        return measure_strip(view, blob, base)
    return light


def _is_tube(blob: Blob) -> bool:
    return blob.length > _TUBE_LENGTH and blob.aspect > 5 and blob.width < _TUBE_WIDTH * blob.scale


def _may_be_round(blob: Blob) -> bool:
    if not blob.region.stripes:
        return max(blob.harmonics[:2]) < _ROUND
    # Stripes cut the top and the bottom off a disc, and leave a glow with any outline.
    return blob.harmonics[1] < 1.2 * _ROUND or blob.step < 0.8 * blob.level


def _why_no_light(image: np.ndarray, blob: Blob, exposure: Exposure) -> str:
    """Vents, ducts and white walls are bright too, but either dimmer or less distinct."""
    stripes, height = blob.region.stripes, blob.peak - exposure.ceiling
    if stripes and stripes.number > 2 and stripes.narrowest * 2 + 3 >= stripes.widest:
        return ""
    if blob.peak < _DIMMEST * exposure.top:
        return "too dim"
    soft = _SOFT / 2 if _is_tube(blob) else _SOFT
    if blob.step < _LEAST_STEP or (blob.is_cut and blob.step < soft * height):
        return "no sharp edge"
    if not (blob.is_solid or blob.tubes > 1 or blob.step > _DISTINCT * height):
        return "no regular shape"
    is_brightest = _is_brightest(blob, exposure)
    if is_brightest and blob.width > _HAIRLINE * exposure.grain:
        return ""
    if (
        not (is_brightest or exposure.is_dark)
        and blob.width < 2 * _HAIRLINE * exposure.grain
        and exposure.is_clipped
    ):
        return "too dim"
    steps = blob.steps[blob.steps > 0]
    is_distinct = np.count_nonzero(steps > _DISTINCT * height) > 0.8 * len(steps)
    if is_distinct and blob.is_solid and (exposure.is_dark or _stands_alone(image, blob, height)):
        return ""
    return "too dim"


def _is_brightest(blob: Blob, exposure: Exposure) -> bool:
    return blob.peak - exposure.ceiling > _BRIGHTEST * (exposure.top - exposure.ceiling)


def _stands_alone(image: np.ndarray, blob: Blob, height: float) -> bool:
    """Whether it is lit all over, unlike a vent, and has darkness beside it, unlike a beam."""
    center, (length, width), degrees = cv2.minAreaRect(blob.hull)
    along = cmath.rect(1, math.radians(degrees)) * (1j if width > length else 1)
    width, length = sorted([width, length])
    beside = width / 2 + _BESIDE * blob.scale
    across = np.concatenate([max(width - 4, 0) * _ACROSS, beside, -beside])[:, None]
    places = complex(*center) + along * (length * _ALONG + 1j * across)
    rows, columns = (np.rint(each).astype(int) for each in (places.imag, places.real))
    drops = (blob.peak - image.take(rows * image.shape[1] + columns, mode="clip")) / height
    inside, outside = drops[: len(_ACROSS)], drops[len(_ACROSS) :]
    return bool((inside > 0.4).mean() < 0.12 and (outside < _DISTINCT).mean() < 0.08)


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

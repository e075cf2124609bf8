"""Whether a blob is a light. Vents, ducts and white walls are either dimmer or less distinct."""

from __future__ import annotations

import cmath
import math

import cv2
import numpy as np

from vp4l_ros.detection.blobs import Blob
from vp4l_ros.detection.profiles import sample_face
from vp4l_ros.detection.regions import Exposure

# Steps across an outline, as shares of the blob's height above the ceiling.
_VERY_SOFT, _SOFT, _SOFT_IF_SMALL, _DISTINCT = 0.15, 0.27, 0.42, 0.55
_LEAST_STEP = 6.0  # Grey levels.
_THINNED = 0.74  # The share of its height that blur leaves a strip 2 px wide.
_DIMMEST = 0.3  # Of the brightest light's level, for one that does not blink.
# Pixels at VGA. A glint along a pipe is a hairline, and blur leaves no light as thin as a sliver.
_SLIVER, _HAIRLINE = 1.2, 2.5
_TUBE_LENGTH, _TUBE_WIDTH = 60, 30  # The same, at least and at most.
_ALONG, _ACROSS = np.linspace(-0.35, 0.35, 9), np.linspace(-0.35, 0.35, 5)
_BESIDE = np.array([4, 7, 10])  # Pixels.


def why_no_light(image: np.ndarray, blob: Blob, exposure: Exposure) -> str:
    """The reason, or nothing if it may be one."""
    is_above_noise = blob.peak >= exposure.ceiling + exposure.least_height
    if (is_above_noise or exposure.is_dark) and _blinks(image, blob, exposure):
        return ""
    if blob.peak < _DIMMEST * exposure.top or not is_above_noise:
        return "too dim"
    height = blob.peak - exposure.ceiling
    soft = _VERY_SOFT if is_tube(blob, exposure) or _is_neat(blob) else _SOFT
    if blob.step < _LEAST_STEP or (blob.is_cut and blob.step < soft * height):
        return "no sharp edge"
    if not (blob.is_solid or blob.tubes > 1 or blob.step > _DISTINCT * height):
        return "no regular shape"
    is_brightest, width = exposure.is_brightest(blob.peak), blob.width / exposure.grain
    if is_brightest and width > _HAIRLINE:
        return ""
    # Beside a clipped light, a thin one is no dimmer than blur makes it.
    is_outshone = exposure.is_clipped and height < _THINNED * (exposure.top - exposure.ceiling)
    is_glint = width < (2 * _HAIRLINE if is_outshone else _SLIVER)
    if not blob.is_solid or (is_glint and not exposure.is_dark):
        return "too dim"
    steps, least = blob.steps[blob.steps > 0], _SOFT if _is_neat(blob) else _DISTINCT
    is_distinct = np.count_nonzero(steps > least * height) > 0.8 * len(steps)
    return (
        ""
        if is_distinct and (exposure.is_dark or _stands_alone(image, blob, height))
        else "too dim"
    )


def is_soft(blob: Blob, exposure: Exposure) -> bool:
    """Whether it fades as a patch of light does. Only a glow, or a tube in its bloom, may."""
    soft = _SOFT_IF_SMALL if blob.length < _TUBE_LENGTH * exposure.grain else _SOFT
    least = (_VERY_SOFT if _is_neat(blob) else soft) * (blob.peak - exposure.ceiling)
    return blob.step < least and not exposure.is_dark


def is_tube(blob: Blob, exposure: Exposure) -> bool:
    return (
        blob.length > _TUBE_LENGTH and blob.aspect > 5 and blob.width < _TUBE_WIDTH * exposure.grain
    )


def _is_neat(blob: Blob) -> bool:
    """Defocus and motion soften a luminaire, but leave it its four corners."""
    return blob.solidity > 0.975 and blob.squareness > 0.6 and blob.triangularity < 0.3


def _blinks(image: np.ndarray, blob: Blob, exposure: Exposure) -> bool:
    """Whether its region's stripes are its own, which only a light's can be."""
    region = blob.region
    if not (region.stripes and region.stripes.are_even and blob.peak > 0.5 * region.peak):
        return False
    if blob.area > 0.5 * region.area or (exposure.is_dark and blob.peak > 0.75 * region.peak):
        return True
    face = sample_face(image, blob.hull, exposure.ceiling)
    return bool(face and face.bands.are_even and blob.is_solid and blob.width > 2 * _HAIRLINE)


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
    is_even = width < 2 * _HAIRLINE or (inside > 0.4).mean() < 0.12
    return bool(is_even and (outside < _DISTINCT).mean() < 0.08)

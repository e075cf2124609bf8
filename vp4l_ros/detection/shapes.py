"""Which of the three shapes a blob has, and so how it is measured."""

from __future__ import annotations

import cmath
import math
from dataclasses import replace

import cv2
import numpy as np

from vp4l_ros.detection.blobs import Blob
from vp4l_ros.detection.clutter import is_soft, is_tube, why_no_light
from vp4l_ros.detection.discs import measure_disc, round_part
from vp4l_ros.detection.light import Light
from vp4l_ros.detection.profiles import sample_face
from vp4l_ros.detection.rectangles import measure_rectangle
from vp4l_ros.detection.regions import Exposure
from vp4l_ros.detection.silhouettes import trace_silhouette
from vp4l_ros.detection.strips import measure_strip
from vp4l_ros.detection.view import View
from vp4l_ros.luminaires.luminaire import Shape
from vp4l_ros.luminaires.observations import Sighting

_MIN_DIAMETER, _MIN_STRIP_LENGTH = 5.5, 16.0  # Pixels.
_MIN_RECTANGLE_WIDTH = 7.0  # Pixels: a thinner light has no room for the scans of four edges.
_STRIP_ASPECT = 6.5
_ARC_SCATTER = 0.012  # Of the blob's length. The two sides at a corner leave twice that.
# Two borders cut an ellipse to at most 0.69 and 0.95 of these, whatever its slant.
_SQUAREST_ARC, _MOST_TRIANGULAR_ARC = 0.75, 0.97
_LONGEST_ROUND = 3.0  # Length over width, of a disc seen at a slant.
_COARSE_SOLIDITY = 0.93  # Of its hull. A patch of lit wall is more ragged.
_MIN_CUT_LENGTH = 30.0  # Pixels: less of a light at the border says nothing of its place.
_ROUND = 0.5  # Halfway from an ellipse to a triangle or a parallelogram.


def measure(view: View, blob: Blob, exposure: Exposure) -> Light | str:
    """The light, or the reason why it is none."""
    light = _refined(view, blob, exposure)
    if isinstance(light, str) and light in ("too dim", "too small"):
        return light
    silhouette = trace_silhouette(view, blob if isinstance(light, str) else light.blob)
    if silhouette is None:
        return "beyond the lens model"
    if not isinstance(light, str):
        return replace(light, sighting=replace(light.sighting, silhouette=silhouette))
    is_bright = exposure.is_dark or exposure.is_brightest(blob.peak)
    is_large = blob.width > _MIN_DIAMETER and blob.length > _MIN_CUT_LENGTH * blob.is_cut
    if not (is_bright and is_large and blob.solidity > _COARSE_SOLIDITY):
        return light
    face = sample_face(view.image, blob.hull, exposure.ceiling)
    return Light(blob, face, Sighting.coarse(0, silhouette, _likeliest_shape(blob)), blob.center)


def _likeliest_shape(blob: Blob) -> Shape:
    if blob.aspect > _LONGEST_ROUND:
        return Shape.STRIP
    is_round = _is_arc(blob) if blob.is_cut else blob.squareness < _ROUND
    return Shape.DISC if is_round else Shape.RECTANGLE


def _refined(view: View, blob: Blob, exposure: Exposure) -> Light | str:
    """The light with its edges or its spot, or the reason why it has neither."""
    base = exposure.ceiling
    if reason := why_no_light(view.image, blob, exposure):
        is_joined = reason == "no regular shape" and exposure.is_brightest(blob.peak)
        part = is_joined and (round_part(blob.core or blob) or round_part(blob))
        return measure_disc(view, part, base) if part else reason
    is_thin = blob.width < _MIN_RECTANGLE_WIDTH and blob.aspect > 2
    grain = 1 if exposure.is_dark else exposure.grain**0.75
    if blob.length < grain * _MIN_STRIP_LENGTH if is_thin else blob.width < grain * _MIN_DIAMETER:
        return "too small"
    # A broad light has ends that are edges in their own right.
    is_broad = blob.width > 2.5 * _MIN_RECTANGLE_WIDTH and not blob.is_cut
    is_strip = is_thin or blob.tubes > 1 or blob.aspect > _STRIP_ASPECT * (1.5 if is_broad else 1)
    if not is_strip and (answer := _as_disc(view, blob, base)):
        return answer
    if is_soft(blob, exposure):
        return measure_strip(view, blob, base) if is_tube(blob, exposure) else "no sharp edge"
    if is_strip:
        return measure_strip(view, blob, base)
    light = measure_rectangle(view, blob, base)
    if isinstance(light, str) and blob.aspect > 2.5 and blob.is_solid:
        return measure_strip(view, blob, base)
    return light


def _as_disc(view: View, blob: Blob, base: float) -> Light | str | None:
    """The disc, or why what may be one is of no use; None if it is not round."""
    if blob.is_cut:
        if blob.width < 2 * _MIN_RECTANGLE_WIDTH and blob.aspect < 2:
            return "cut by the border"
        return "round, and cut by the border" if _is_arc(blob) else None
    if blob.region.stripes:
        # Stripes cut the top and the bottom off a disc, and leave a glow with any outline.
        may_be_round = blob.squareness < 1.2 * _ROUND or blob.step < 0.8 * blob.level
    else:
        may_be_round = max(blob.triangularity, blob.squareness) < _ROUND
    disc = measure_disc(view, blob, base) if may_be_round else None
    return disc if isinstance(disc, Light) else None


def _is_arc(blob: Blob) -> bool:
    """Whether the part of the outline that is in the image follows an ellipse closely."""
    if blob.squareness > _SQUAREST_ARC or blob.triangularity > _MOST_TRIANGULAR_ARC:
        return False
    points = blob.points[blob.steps > 0]
    if len(points) < 8:
        return False
    center, (one, other), degrees = cv2.fitEllipseDirect(points)
    if not 0.3 * max(one, other) < min(one, other) <= max(one, other) < 3 * blob.length:
        return False
    offsets = (points.view(np.complex64)[:, 0] - complex(*center)) * cmath.rect(
        2, -math.radians(degrees)
    )
    misses = np.hypot(offsets.real / one, offsets.imag / other) - 1
    # Filled-in stripes leave steps in it.
    allowed = _ARC_SCATTER * blob.length + (0.3 if blob.region.stripes else 0.05)
    return math.sqrt(misses @ misses / len(misses) * one * other) / 2 < allowed

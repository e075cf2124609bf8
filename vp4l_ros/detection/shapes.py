"""Which of the three shapes a blob has, and so how it is measured."""

from __future__ import annotations

import cmath
import math

import cv2
import numpy as np

from vp4l_ros.detection._outlines import Blob, View, face_outline
from vp4l_ros.detection._pixels import sample_face
from vp4l_ros.detection.discs import measure_disc
from vp4l_ros.detection.light import Light
from vp4l_ros.detection.rectangles import measure_rectangle
from vp4l_ros.detection.regions import Exposure
from vp4l_ros.detection.strips import measure_strip
from vp4l_ros.luminaires.luminaire import Shape
from vp4l_ros.luminaires.observations import SILHOUETTE_POINTS, Sighting, Silhouette

_MIN_RECTANGLE_WIDTH = 7.0  # Pixels: a thinner light has no room for the scans of four edges.
_STRIP_ASPECT = 6.5  # Length over width, from which a light is measured by its long sides.
_ARC_SCATTER = 0.012  # Of the blob's length. The two sides at a corner leave twice that.
# Two borders cut an ellipse to at most 0.69 and 0.95 of these, whatever its slant.
_SQUAREST_ARC, _MOST_TRIANGULAR_ARC = 0.75, 0.97
_LONGEST_DISC, _LONGEST_GLOW = 3.0, 1.4  # Length over width. Only a disc is foreshortened.
_SOFT = 2.0  # Pixels at VGA. An outline that exposure moves further follows bloom, and no edge.
_ROUND = 0.5  # Halfway from an ellipse to a triangle or a parallelogram.
_SIGMA_FLOOR = 0.3  # Pixels: a silhouette follows one grey level, and not the middle of the step.


def measure(view: View, blob: Blob, exposure: Exposure) -> Light | None:
    """With edges or a spot where it has them, and otherwise coarse. None beyond the lens model."""
    silhouette = _silhouette(view, blob)
    if silhouette is None:
        return None
    is_soft = blob.softness > _SOFT * exposure.grain
    if not blob.is_remnant and (light := _refined(view, blob, silhouette, is_soft)):
        return light
    sighting = Sighting.coarse(0, silhouette, _likeliest_shape(blob, is_soft))
    # Halfway between the ends: bloom at one of them would draw the centroid.
    along = cmath.rect(1, blob.heading)
    center = blob.center + along * sum(blob.hull.extent(blob.center, along)) / 2
    return Light(blob, sample_face(view, blob.hull), sighting, center, is_coarse=True)


def _silhouette(view: View, blob: Blob) -> Silhouette | None:
    """Its convex hull among the rays. None if the lens model covers too little of it."""
    faced = face_outline(view, blob, 1, True)
    if faced is None or len(faced.polygon) < 3:
        return None
    hull = faced.silhouette(view, blob, SILHOUETTE_POINTS)
    sigma = math.hypot(_SIGMA_FLOOR * blob.scale, blob.softness)
    return Silhouette(*hull, sigma) if hull else None


def _likeliest_shape(blob: Blob, is_soft: bool) -> Shape:
    if blob.aspect > _LONGEST_DISC:
        return Shape.STRIP
    if not (_is_arc(blob) if blob.is_cut else blob.squareness < _ROUND and blob.is_solid):
        return Shape.RECTANGLE
    is_tube_in_bloom = is_soft and blob.aspect > _LONGEST_GLOW and not blob.is_cut
    return Shape.STRIP if is_tube_in_bloom else Shape.DISC


def _refined(view: View, blob: Blob, silhouette: Silhouette, is_soft: bool) -> Light | None:
    is_thin = blob.width < _MIN_RECTANGLE_WIDTH and blob.aspect > 2
    # A broad light has ends that are edges in their own right.
    is_broad = blob.width > 2.5 * _MIN_RECTANGLE_WIDTH and not blob.is_cut
    is_strip = is_thin or blob.tubes > 1 or blob.aspect > _STRIP_ASPECT * (1.5 if is_broad else 1)
    if not is_strip and _may_be_round(blob):
        if blob.is_cut:
            return None
        if disc := measure_disc(view, blob, silhouette, is_soft):
            return disc
    if is_soft:
        return None
    if not is_strip and (rectangle := measure_rectangle(view, blob, silhouette)):
        return rectangle
    is_long = is_strip or (blob.aspect > 2.5 and blob.is_solid)
    return measure_strip(view, blob, silhouette) if is_long else None


def _may_be_round(blob: Blob) -> bool:
    if blob.is_cut:
        return (blob.width < 2 * _MIN_RECTANGLE_WIDTH and blob.aspect < 2) or _is_arc(blob)
    if blob.region.stripes:
        # Stripes cut the top and the bottom off a disc, and leave a glow with any outline.
        return blob.squareness < 1.2 * _ROUND or blob.step < 0.8 * blob.level
    return max(blob.triangularity, blob.squareness) < _ROUND and blob.is_solid


def _is_arc(blob: Blob) -> bool:
    """Whether the part of the outline that is in the image follows an ellipse closely."""
    if blob.squareness > _SQUAREST_ARC or blob.triangularity > _MOST_TRIANGULAR_ARC:
        return False
    points = blob.outline.array()[blob.steps() > 0]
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

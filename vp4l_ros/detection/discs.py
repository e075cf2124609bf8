"""A blob as a round light: an ellipse through its rim, and the cone that this spans."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import cv2
import numpy as np

from vp4l_ros.detection._edges import cone_of, fit_rim
from vp4l_ros.detection.blobs import Blob
from vp4l_ros.detection.light import Light
from vp4l_ros.detection.profiles import Bands, sample_face
from vp4l_ros.detection.regions import CLIPPED
from vp4l_ros.detection.view import View
from vp4l_ros.luminaires.observations import Sighting, Spot

_TURN = np.linspace(0, 2 * np.pi, 16, endpoint=False)
_CIRCLE = np.column_stack([np.cos(_TURN), np.sin(_TURN), np.ones(len(_TURN))])
_SIGMA_FLOOR = 0.015  # Pixels.
_SHARP_WIDTH = 1.5  # Pixels from a quarter to three quarters of a step, through a fair lens.
_MIN_FOUND = 0.6  # Of the scans round the rim.
_ROUGHEST = 0.14  # The rim's scatter about its ellipse, as a share of the radius.
_GLOW_ASPECT, _DISC_ASPECT = 1.25, 3.0  # A glow is round from anywhere; a disc is seen at a slant.
_CRISP = 0.02  # Of the radius: a clipped outline that exposure moves less is the rim itself.
_FLARE = 4.0  # Pixels by which a lens may draw a glow out.


class _Rim(NamedTuple):
    """In pixels, as fit_rim gives them."""

    sigma: float
    scatter: float
    found: float
    height: float
    width: float
    lean: float


def measure_disc(view: View, blob: Blob, base: float, is_soft: bool) -> Light | None:
    """None unless its rim follows an ellipse."""
    # A disc's second moments are those of a square whose side is its radius times root three.
    major, minor = blob.length / math.sqrt(3), blob.area / math.pi / (blob.length / math.sqrt(3))
    stretch = cmath.rect((major - minor) / 2, 2 * blob.heading)
    center = blob.center
    ellipse = np.array([center.real, center.imag, (major + minor) / 2, stretch.real, stretch.imag])
    reach, stripes = 2.0 + blob.scale + 0.05 * minor, blob.region.stripes
    if stripes:
        rim, doubt = _fit_striped(view.image, ellipse, reach, stripes)
    else:
        rim, doubt = _Rim(*fit_rim(view.image, ellipse, reach, False)), 0.0
    x, y, radius, p, q = ellipse.tolist()
    softness = max(rim.width - _SHARP_WIDTH, 0)
    is_glow = is_soft or softness > 0.15 * radius
    if rim.found < _MIN_FOUND or abs(complex(x, y) - center) > radius:
        return None
    if rim.scatter > _ROUGHEST * radius:
        return None
    polygon = _CIRCLE @ [[radius + p, q], [q, radius - p], [x, y]]
    face = sample_face(view.image, polygon, base)
    # An uneven rim, or a glow that leans one way, has another centre at another exposure.
    sigma = math.hypot(1.5 * rim.sigma, _SIGMA_FLOOR, 0.3 * rim.scatter, rim.lean, doubt)
    # Bloom is no size: how far a light is clipped depends on how bright it is.
    is_bloomed = is_glow or (blob.peak >= CLIPPED and blob.softness > _CRISP * radius)
    growth = (
        radius if is_bloomed else 0.1 + rim.scatter + softness + (face.saturated if face else 0)
    )
    longest = _GLOW_ASPECT + _FLARE / radius if is_glow else _DISC_ASPECT
    spot = _spot(view, polygon, radius, sigma, growth, longest)
    if spot is None:
        return None
    return Light(blob, face, Sighting.of_disc(0, spot), complex(x, y))


def _fit_striped(
    image: np.ndarray, ellipse: np.ndarray, reach: float, stripes: Bands
) -> tuple[_Rim, float]:
    """The rim, and by how many pixels the stripes may have moved it.

    A sharp rim shows in each lit row. A glow looks alike in every row, so its stripes are blurred
    away instead.
    """
    by_rows = ellipse.copy()
    rim = _Rim(*fit_rim(image, by_rows, reach, True))
    radius = ellipse[2]
    if rim.found > 0.85 - 0.55 * stripes.depth and rim.width < _SHARP_WIDTH + 0.08 * radius:
        ellipse[:] = by_rows
        return rim._replace(found=1.0, scatter=3 * rim.scatter), 0.0
    blur = 0.9 * stripes.widest
    margin = int(2.5 * radius + 4 * blur)
    corner = np.maximum(ellipse[:2].astype(int) - margin, 0)
    patch = image[corner[1] :, corner[0] :][: 2 * margin, : 2 * margin]
    ellipse[:2] -= corner
    rim = _Rim(*fit_rim(cv2.GaussianBlur(patch, (0, 0), blur), ellipse, reach + blur, False))
    ellipse[:2] += corner
    return rim, 0.05 * stripes.widest


def _spot(
    view: View,
    polygon: np.ndarray,
    radius: float,
    sigma: float,
    radius_sigma: float,
    longest: float,
) -> Spot | None:
    """None beyond the lens model, or if the cone is over `longest` times as long as wide."""
    rays = view.rays(polygon)
    x, y, z, widest, narrowest = cone_of(rays)
    if not 0 < widest < longest * narrowest:
        return None
    pixel_angle = (widest + narrowest) / 2 / radius
    row = float(polygon[0, 1] + polygon[len(polygon) // 2, 1]) / 2 - (len(view.image) - 1) / 2
    scale = widest / radius
    return Spot(np.array([x, y, z]), sigma * scale, row, pixel_angle, widest, radius_sigma * scale)

"""A blob as a round light: an ellipse through its rim, and the cone that this spans."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import cv2
import numpy as np

from vp4l_ros.detection._edges import cone_of, fit_rim
from vp4l_ros.detection._outlines import Blob, View
from vp4l_ros.detection._pixels import CLIPPED, sample_face
from vp4l_ros.detection.light import SHARP_WIDTH, Light
from vp4l_ros.detection.profiles import Bands
from vp4l_ros.luminaires.observations import Sighting, Silhouette, Spot

_SIGMA_FLOOR = 0.015  # Pixels.
_MIN_FOUND = 0.6  # Of the scans round the rim.
_ROUGHEST = 0.14  # The rim's scatter about its ellipse, as a share of the radius.
_GLOW_ASPECT, _DISC_ASPECT = 1.25, 3.0  # A glow is round from anywhere; a disc is seen at a slant.
_CRISP = 0.02  # Of the radius: a clipped outline that exposure moves less is the rim itself.
_FLARE = 4.0  # Pixels by which a lens may draw a glow out.


class _Rim(NamedTuple):
    """In pixels and grey levels."""

    sigma: float  # Of the centre.
    scatter: float  # About the ellipse.
    found: float  # The share of the scans that found it.
    height: float  # Of its step, on average.
    width: float  # Likewise.
    lean: float  # How far the step's outer and inner feet are off centre.


def measure_disc(view: View, blob: Blob, silhouette: Silhouette, is_soft: bool) -> Light | None:
    """None unless its rim follows an ellipse."""
    # A disc's second moments are those of a square whose side is its radius times root three.
    major, minor = blob.length / math.sqrt(3), blob.area / math.pi / (blob.length / math.sqrt(3))
    stretch = cmath.rect((major - minor) / 2, 2 * blob.heading)
    center = blob.center
    guess = [center.real, center.imag, (major + minor) / 2, stretch.real, stretch.imag]
    reach, stripes = 2.0 + blob.scale + 0.05 * minor, blob.region.stripes
    if stripes:
        ellipse, rim, doubt = _fit_striped(view.image, guess, reach, stripes)
    else:
        (ellipse, rim), doubt = _fit_rim(view.image, guess, reach, along_rows=False), 0.0
    x, y, radius, _, _ = ellipse
    softness = max(rim.width - SHARP_WIDTH, 0)
    is_glow = is_soft or softness > 0.15 * radius
    if rim.found < _MIN_FOUND or abs(complex(x, y) - center) > radius:
        return None
    if rim.scatter > _ROUGHEST * radius:
        return None
    polygon, axis, widest, narrowest = cone_of(view, ellipse)
    longest = _GLOW_ASPECT + _FLARE / radius if is_glow else _DISC_ASPECT
    if not 0 < widest < longest * narrowest:
        return None
    face = sample_face(view, polygon)
    # An uneven rim, or a glow that leans one way, has another centre at another exposure.
    sigma = math.hypot(1.5 * rim.sigma, _SIGMA_FLOOR, 0.3 * rim.scatter, rim.lean, doubt)
    # Bloom is no size: how far a light is clipped depends on how bright it is.
    is_bloomed = is_glow or (blob.peak >= CLIPPED and blob.softness > _CRISP * radius)
    growth = (
        radius if is_bloomed else 0.1 + rim.scatter + softness + (face.saturated if face else 0)
    )
    pixel_angle, scale = (widest + narrowest) / 2 / radius, widest / radius
    row = y - (len(view.image) - 1) / 2
    spot = Spot(axis, sigma * scale, row, pixel_angle, widest, growth * scale)
    return Light(blob, face, Sighting.of_disc(0, spot, silhouette), complex(x, y))


def _fit_rim(
    image: np.ndarray, guess: list[float], reach: float, along_rows: bool
) -> tuple[list[float], _Rim]:
    ellipse, figures = fit_rim(image, guess, reach, along_rows)
    return ellipse, _Rim(*figures)


def _fit_striped(
    image: np.ndarray, guess: list[float], reach: float, stripes: Bands
) -> tuple[list[float], _Rim, float]:
    """The ellipse, its rim, and by how many pixels the stripes may have moved it.

    A sharp rim shows in each lit row. A glow looks alike in every row, so its stripes are blurred
    away instead.
    """
    ellipse, rim = _fit_rim(image, guess, reach, along_rows=True)
    x, y, radius, p, q = guess
    if rim.found > 0.85 - 0.55 * stripes.depth and rim.width < SHARP_WIDTH + 0.08 * radius:
        return ellipse, rim._replace(found=1.0, scatter=3 * rim.scatter), 0.0
    blur = 0.9 * stripes.widest
    margin = int(2.5 * radius + 4 * blur)
    left, top = max(int(x) - margin, 0), max(int(y) - margin, 0)
    patch = cv2.GaussianBlur(image[top:, left:][: 2 * margin, : 2 * margin], (0, 0), blur)
    guess = [x - left, y - top, radius, p, q]
    (x, y, *shape), rim = _fit_rim(patch, guess, reach + blur, along_rows=False)
    return [x + left, y + top, *shape], rim, 0.05 * stripes.widest

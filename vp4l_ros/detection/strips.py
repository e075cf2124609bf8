"""A blob as a strip: its two sides, which fix its centre line, and less certainly its ends."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vp4l_ros.detection._edges import curve_at, fit_strip_end, fit_strip_side, line_through
from vp4l_ros.detection.blobs import Blob
from vp4l_ros.detection.light import Edges, Light
from vp4l_ros.detection.profiles import Bands, sample_face
from vp4l_ros.detection.view import View
from vp4l_ros.luminaires.luminaire import STRIP_ASPECT, Shape

_MAX_POINTS = 60
_SPREAD = 0.5  # The standard deviation of t over the scans of a side.
_MIN_FOUND = 0.35  # Of the scans along a side.
_SHARP_WIDTH = 1.5  # Pixels from a quarter to three quarters of a step, through a fair lens.
_BLUR_WIDTH = 2.1  # Pixels that such a lens gives a line of no width.
_SIGMA_FLOOR, _END_FLOOR = 0.012, 0.08  # Pixels.


class _Side(NamedTuple):
    """In pixels and grey levels, as fit_strip_side gives them."""

    distance: float
    slope: float
    scatter: float
    scans: float
    found: float
    height: float
    width: float
    level: float


def measure_strip(view: View, blob: Blob, base: float) -> Light | None:
    """None unless its sides are straight and distinct."""
    curve = _centre_line(view, blob)
    if curve is None:
        return None
    stripes = blob.region.stripes
    reach = 2.5 + blob.scale + 0.1 * blob.width / blob.tubes**2
    fits = [
        fit_strip_side(view.image, curve, sign, blob.width / 2, reach, bool(stripes))
        for sign in (-1, 1)
    ]
    sides = [_Side(*fit) for fit in fits if fit]
    if len(sides) < 2:
        return None
    width = sides[0].distance + sides[1].distance
    if min(each.found for each in sides) < _MIN_FOUND or width <= 0:
        return None
    if max(each.scatter for each in sides) > 0.4 + 0.1 * width + (stripes.depth if stripes else 0):
        return None

    softness = max((sides[0].width + sides[1].width) / 2 - _SHARP_WIDTH, 0)
    thinness = math.exp(-((width / (2 * _BLUR_WIDTH)) ** 4))
    # Blur widens a thin strip: take that out, and say how little the width is known.
    excess = (width - math.sqrt(max(width**2 - thinness * _BLUR_WIDTH**2, 0.5))) / 2
    clipped = min(each.level for each in sides) > 245
    growth = 0.05 + 0.35 * thinness + softness + clipped * (0.8 + min(2 * blob.softness, width / 3))

    def side_point(side: int, t: float, depth: float = 0.0) -> complex:
        x, y, dx, dy, _ = curve_at(curve, t)
        distance = max(sides[side].distance + sides[side].slope * t - excess, -width) - depth
        return complex(x, y) + complex(-dy, dx) * (2 * side - 1) * distance

    points, sigmas = np.full((4, 2, 2), complex(np.nan, np.nan)), np.full((4, 2), np.nan)
    for side, sign in enumerate((1, -1)):
        points[2 * side] = [
            [side_point(side, sign * t, depth) for t in (-_SPREAD, _SPREAD)] for depth in (0, 1)
        ]
        sigmas[2 * side] = _side_sigmas(sides, side, stripes, abs(2 * curve[1, 1]), width)
        middle = (side_point(0, sign) + side_point(1, sign)) / 2
        outward = sign * complex(*curve_at(curve, sign)[2:4])
        if end := _find_end(view, blob, middle, outward, width, sides):
            aside = 1j * outward * max(0.3 * width, 0.5)
            place = middle + end[0] * outward
            points[2 * side + 1] = np.add.outer([place, place - outward], [-aside, aside])
            # Perspective may skew an end, which is too short to show it.
            sigmas[2 * side + 1] = 0.05 + 0.2 * abs(aside), math.hypot(end[1], 0.7 * growth)
    if view.transposed:
        points, sigmas = points[[0, 3, 2, 1], :, ::-1], sigmas[[0, 3, 2, 1]]
    edges = Edges(view, np.ascontiguousarray(points)[..., None].view(float))
    if not edges.are_sound:
        return None
    steps = np.linspace(-1, 1, 5).tolist()
    ring = [side_point(side, (1 - 2 * side) * t) for side in (0, 1) for t in steps]
    face = sample_face(view.image, np.array(ring)[:, None].view(float), base)
    is_strip = blob.length >= STRIP_ASPECT * (width - 2 * excess) or blob.is_cut
    sighting = edges.sighting(sigmas, growth, Shape.STRIP if is_strip else Shape.RECTANGLE)
    return Light(blob, face, sighting, blob.center if blob.is_cut else edges.middle(blob.center))


def _centre_line(view: View, blob: Blob) -> np.ndarray | None:
    """The image of the straight line through the blob, from one end to the other."""
    along = blob.points @ [math.cos(blob.heading), math.sin(blob.heading)]
    stride = 1 + len(along) // _MAX_POINTS
    rays = view.rays(blob.points[[along.argmin(), along.argmax(), *range(0, len(along), stride)]])
    if (nodes := line_through(rays)) is None:
        return None
    curve = view.curves(nodes)
    return curve if np.abs(curve[1:]).max() < 2 * blob.length else None


def _side_sigmas(
    sides: list[_Side], index: int, stripes: Bands | None, row_span: float, width: float
) -> tuple[float, float]:
    """A side's error at either of its points alone, and as a whole."""
    side, other = sides[index], sides[1 - index]
    noise = 1.5 * side.scatter * math.sqrt(2 / max(side.scans - 2, 0.5))
    # Bloom on one side only, or a lit ceiling there, moves the centre line.
    lopsided = 0.3 * abs(side.width - other.width) + abs(side.level - other.level) / side.height
    # Along the rows, a stripe dims one side and not the other.
    hidden = 0.0
    if stripes:
        hidden = stripes.depth * min(stripes.widest, width) / 3 / (1 + row_span / (4 * width + 8))
    return math.hypot(noise, _SIGMA_FLOOR, 0.25 * side.scatter, 0.5 * hidden), math.hypot(
        lopsided, 0.5 * hidden
    )


def _find_end(
    view: View, blob: Blob, middle: complex, outward: complex, width: float, sides: list[_Side]
) -> tuple[float, float] | None:
    """How far beyond `middle` the strip ends, and the error of that; None if it is not seen."""
    rows, columns = view.image.shape
    beyond = middle + 2 * outward
    for corner in (beyond + 0.5j * width * outward, beyond - 0.5j * width * outward):
        if not (1 < corner.real < columns - 2 and 1 < corner.imag < rows - 2):
            return None
    stripes, sine = blob.region.stripes, abs(outward.imag)
    if stripes and sine > 0.07:
        # A scan would cross the stripes. The outline has them filled in, and may lack a dark one.
        unlit = stripes.widest * min(max((stripes.depth - 0.5) / 0.25, 0), 1)
        return -0.3, 0.5 * blob.scale + 0.5 * min(unlit / sine, unlit + 2 * width)
    shift, scatter, height, softness = fit_strip_end(
        view.image, *_parts(middle), *_parts(outward), width / 2, 3 + blob.scale + 0.25 * width
    )
    # A lower step than the sides' is a gap before the next module, or a tube that fades.
    shallowness = max(1 - height / min(each.height for each in sides), 0)
    if shallowness > 0.85:
        return 0.0, 1 + 0.5 * width
    doubt = math.hypot(_END_FLOOR, 0.5 * scatter, max(softness - _SHARP_WIDTH, 0), shallowness)
    return shift, doubt + (stripes.depth * stripes.widest if stripes else 0)


def _parts(point: complex) -> tuple[float, float]:
    return point.real, point.imag

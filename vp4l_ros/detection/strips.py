"""A blob as a strip: its two sides, which fix its centre line, and less certainly its ends."""

from __future__ import annotations

import math
from typing import NamedTuple

from vp4l_ros.detection._edges import Edges, centre_line, fit_strip_end, fit_strip_side
from vp4l_ros.detection._outlines import Blob, Polygon, View
from vp4l_ros.detection._pixels import sample_face
from vp4l_ros.detection.light import SHARP_WIDTH, Light
from vp4l_ros.detection.profiles import Bands
from vp4l_ros.luminaires.luminaire import STRIP_ASPECT, Shape
from vp4l_ros.luminaires.observations import Sighting, Silhouette

_MAX_POINTS = 60  # A longer outline is thinned to about so many, for its centre line.
_SPREAD = 0.5  # The standard deviation of t over the scans of a side.
_MIN_FOUND = 0.35  # Of the scans along a side.
_BLUR_WIDTH = 2.1  # Pixels that such a lens gives a line of no width.
_SIGMA_FLOOR, _END_FLOOR = 0.012, 0.08  # Pixels: the least error of a side, and of an end.
_ALONG_SIDE = (-1, -0.5, 0, 0.5, 1)  # The values of t that outline the face, which a lens bends.


class _Side(NamedTuple):
    """In pixels and grey levels."""

    distance: float  # From the centre line, at t = 0.
    slope: float  # The change of that with t.
    scatter: float  # Of the scans about that line.
    scans: float  # How many of them count.
    found: float  # The share of them that found a step.
    height: float  # Of the step, on average.
    width: float  # Likewise.
    level: float  # Inside the step.


def measure_strip(view: View, blob: Blob, silhouette: Silhouette) -> Light | None:
    """None unless its sides are straight and distinct."""
    curve = centre_line(view, blob, 1 + len(blob.outline) // _MAX_POINTS)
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
    if min(side.found for side in sides) < _MIN_FOUND or width <= 0:
        return None
    if max(side.scatter for side in sides) > 0.4 + 0.1 * width + (stripes.depth if stripes else 0):
        return None

    softness = max((sides[0].width + sides[1].width) / 2 - SHARP_WIDTH, 0)
    thinness = math.exp(-((width / (2 * _BLUR_WIDTH)) ** 4))
    # Blur widens a thin strip: take that out, and say how little the width is known.
    excess = (width - math.sqrt(max(width**2 - thinness * _BLUR_WIDTH**2, 0.5))) / 2
    clipped = min(side.level for side in sides) > 245
    growth = 0.05 + 0.35 * thinness + softness + clipped * (0.8 + min(2 * blob.softness, width / 3))

    def side_point(side: int, t: float, depth: float = 0.0) -> complex:
        distance = max(sides[side].distance + sides[side].slope * t - excess, -width) - depth
        return curve.point(t, (2 * side - 1) * distance)

    edges = Edges(view)
    for side, sign in enumerate((1, -1)):
        first, last = -sign * _SPREAD, sign * _SPREAD
        points = side_point(side, first), side_point(side, last)
        deeper = side_point(side, first, 1), side_point(side, last, 1)
        edges.put(
            2 * side, points, deeper, *_side_sigmas(sides, side, stripes, curve.row_span, width)
        )
        middle = (side_point(0, sign) + side_point(1, sign)) / 2
        outward = sign * curve.tangent(sign)
        if end := _find_end(view, blob, middle, outward, width, sides):
            place, aside = middle + end[0] * outward, 1j * outward * max(0.3 * width, 0.5)
            points = place - aside, place + aside
            deeper = points[0] - outward, points[1] - outward
            # Perspective may skew an end, which is too short to show it.
            alone, whole = 0.05 + 0.2 * abs(aside), math.hypot(end[1], 0.7 * growth)
            edges.put(2 * side + 1, points, deeper, alone, whole)
    if not edges.join():
        return None
    ring = [side_point(side, (1 - 2 * side) * t) for side in (0, 1) for t in _ALONG_SIDE]
    is_strip = blob.length >= STRIP_ASPECT * (width - 2 * excess) or blob.is_cut
    shape = Shape.STRIP if is_strip else Shape.RECTANGLE
    sighting = Sighting(0, *edges.arrays(), growth, shape=shape, silhouette=silhouette)
    center = blob.center if blob.is_cut else edges.middle(blob.center)
    return Light(blob, sample_face(view, Polygon(ring)), sighting, center)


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
        view.image, middle, outward, width / 2, 3 + blob.scale + 0.25 * width
    )
    # A lower step than the sides' is a gap before the next module, or a tube that fades.
    shallowness = max(1 - height / min(side.height for side in sides), 0)
    if shallowness > 0.85:
        return 0.0, 1 + 0.5 * width
    doubt = math.hypot(_END_FLOOR, 0.5 * scatter, max(softness - SHARP_WIDTH, 0), shallowness)
    return shift, doubt + (stripes.depth * stripes.widest if stripes else 0)

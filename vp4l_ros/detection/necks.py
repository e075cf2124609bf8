"""Parts a round light from what it has run into, such as a skylight or a cove."""

from __future__ import annotations

import math
from itertools import pairwise

import cv2
import numpy as np

from vp4l_ros.detection._outlines import Blob, arc_on_circle, best_inscribed_circle
from vp4l_ros.detection.regions import Exposure

_CONVEX = 0.965  # Of its hull: a blob that fills more has no neck.
_BLOOMED = 1.0  # Pixels of softness. It is bloom that runs neighbours together.
_LEAST_RADIUS, _LARGEST_PAIR = 5, 200  # Pixels of the blob's patch. The second bounds the time.
_LEAST_ARC = 0.58  # Of the rim. The round end of a tube shows half.
_LEAST_NOTCHES = 0.3  # Of the radius: the depths of the two together.
_MOST_CIRCLES = 100  # That are tried.


def part_at_neck(blob: Blob, exposure: Exposure) -> list[Blob]:
    """The disc and the rest, if its outline follows a circle for most of a turn and leaves it."""
    is_dented = blob.solidity < _CONVEX and blob.length < _LARGEST_PAIR * blob.scale
    if not (is_dented and blob.softness > _BLOOMED and exposure.is_brightest(blob.peak)):
        return [blob]
    if blob.region.stripes and blob.region.stripes.are_even:  # They notch any outline.
        return [blob]
    points = blob.outline.array()
    depths, corner = _distance_transform(points / blob.scale)
    circle = best_inscribed_circle(blob, depths, corner, _LEAST_RADIUS, _MOST_CIRCLES)
    if circle is None:
        return [blob]
    center, radius = circle
    on_rim, headings, notches = arc_on_circle(blob, center, radius)
    # The end of a tube is round too, but the outline does not turn inward where it leaves it.
    if sum(sorted(notches)[-2:]) < _LEAST_NOTCHES * radius or len(headings) > 0.75 * len(points):
        return [blob]
    gaps = [after - before for before, after in pairwise([*headings, headings[0] + math.tau])]
    covered = sum(gap for gap in gaps if gap < 0.5)
    if covered <= _LEAST_ARC * math.tau or sum(gap > 0.7 for gap in gaps) > 1:
        return [blob]
    # The rim's hidden part is completed from the circle that fits the rest (Kåsa 1976).
    arc, steps = points[on_rim] @ [1, 1j] - center, blob.steps()
    design = np.column_stack([2 * arc.real, 2 * arc.imag, np.ones(len(arc))])
    x, y, offset = np.linalg.lstsq(design, np.abs(arc) ** 2, rcond=None)[0]
    center, radius = center + complex(x, y), math.sqrt(offset + x * x + y * y)
    rim = center + radius * np.exp(-1j * np.linspace(0, math.tau, len(arc), endpoint=False))
    disc = blob.with_outline(rim[:, None].view(float).astype(np.float32), steps[on_rim])
    rest = blob.with_outline(points[~on_rim], steps[~on_rim])
    rest.is_remnant = True
    return [disc, rest]


def _distance_transform(points: np.ndarray) -> tuple[np.ndarray, complex]:
    """How deep inside a polygon (n, 2) each pixel round it lies, and where the first of them is."""
    left, top, width, height = cv2.boundingRect(points)
    mask = np.zeros((height + 3, width + 3), np.uint8)
    cv2.fillPoly(mask, [np.rint(points - [left - 1, top - 1]).astype(np.int32)], 1)
    depths = cv2.distanceTransform(mask, cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
    return depths, complex(left - 1, top - 1)

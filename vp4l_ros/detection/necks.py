"""Parts a round light from what it has run into, such as a skylight or a cove."""

from __future__ import annotations

import math

import cv2
import numpy as np

from vp4l_ros.detection.blobs import Blob
from vp4l_ros.detection.regions import Exposure

_CONVEX = 0.965  # Of its hull: a blob that fills more has no neck.
_BLOOMED = 1.0  # Pixels of softness. It is bloom that runs neighbours together.
_LEAST_RADIUS, _LARGEST_PAIR = 5, 200  # Pixels of the blob's patch. The second bounds the time.
_LEAST_ARC = 0.58  # Of the rim. The round end of a tube shows half.
_LEAST_NOTCHES = 0.3  # Of the radius: the depths of the two together.
_MOST_CENTERS = 100  # That are tried.


def part_at_neck(blob: Blob, exposure: Exposure) -> list[Blob]:
    """The disc and the rest, if its outline follows a circle for most of a turn and leaves it."""
    is_dented = blob.solidity < _CONVEX and blob.length < _LARGEST_PAIR * blob.scale
    if not (is_dented and blob.softness > _BLOOMED and exposure.is_brightest(blob.peak)):
        return [blob]
    if blob.region.stripes and blob.region.stripes.are_even:  # They notch any outline.
        return [blob]
    points = blob.points @ [1, 1j]
    centers, radii = _inscribed_circles(blob)
    if not len(radii):
        return [blob]
    near = (np.abs(points - centers[:, None]) < 1.1 * radii[:, None] + 0.8) & (blob.steps > 0)
    best = int((near.sum(1) / radii).argmax())
    on_rim, center, radius = near[best], centers[best], radii[best]
    headings = np.sort(np.angle(points[on_rim] - center))
    gaps = np.diff(headings, append=headings[:1] + math.tau)
    is_round = gaps[gaps < 0.5].sum() > _LEAST_ARC * math.tau and np.count_nonzero(gaps > 0.7) < 2
    # The end of a tube is round too, but the outline does not turn inward where it leaves it.
    leaving = blob.points[on_rim != np.roll(on_rim, 1)].tolist()
    notches = sorted(cv2.pointPolygonTest(blob.hull, point, True) for point in leaving)
    if not is_round or sum(notches[-2:]) < _LEAST_NOTCHES * radius or on_rim.mean() > 0.75:
        return [blob]
    # The rim's hidden part is completed from the circle that fits the rest (Kåsa 1976).
    arc = points[on_rim] - center
    design = np.column_stack([2 * arc.real, 2 * arc.imag, np.ones(len(arc))])
    x, y, offset = np.linalg.lstsq(design, np.abs(arc) ** 2, rcond=None)[0]
    center, radius = center + complex(x, y), math.sqrt(offset + x * x + y * y)
    rim = center + radius * np.exp(-1j * np.linspace(0, math.tau, len(arc), endpoint=False))
    disc = blob.with_outline(rim[:, None].view(float).astype(np.float32), blob.steps[on_rim])
    rest = blob.with_outline(blob.points[~on_rim], blob.steps[~on_rim])
    rest.is_remnant = True
    return [disc, rest]


def _inscribed_circles(blob: Blob) -> tuple[np.ndarray, np.ndarray]:
    """Centres, as x + iy, and radii of circles that touch the outline at least twice."""
    points = blob.points / blob.scale
    left, top, width, height = cv2.boundingRect(points)
    mask = np.zeros((height + 3, width + 3), np.uint8)
    cv2.fillPoly(mask, [np.rint(points - [left - 1, top - 1]).astype(np.int32)], 1)
    depths = cv2.distanceTransform(mask, cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
    is_ridge = depths > cv2.dilate(depths, np.ones((3, 3))) - 0.5
    rows, columns = np.nonzero(is_ridge & (depths >= max(0.6 * depths.max(), _LEAST_RADIUS)))
    stride = 1 + len(rows) // _MOST_CENTERS
    rows, columns = rows[::stride], columns[::stride]
    centers = columns + left - 1 + 1j * (rows + top - 1)
    return blob.scale * centers, blob.scale * (depths[rows, columns] - 0.5)

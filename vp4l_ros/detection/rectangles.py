"""A blob as a rectangle: each edge is fitted to the pixels across it."""

from __future__ import annotations

import math

import cv2
import numpy as np

from vp4l_ros.detection._edges import (
    FIT_ENTRIES,
    IS_SHARP,
    MAX_SCANS,
    SIGMA,
    curve_at,
    edge_sigmas,
    fit_edge,
)
from vp4l_ros.detection.blobs import Blob
from vp4l_ros.detection.light import Edges, Light
from vp4l_ros.detection.marker import find_marker
from vp4l_ros.detection.outline import Outline, trace_outline
from vp4l_ros.detection.profiles import sample_face
from vp4l_ros.detection.view import NODES, View
from vp4l_ros.luminaires.luminaire import STRIP_ASPECT, Shape

_NODE_WEIGHTS = np.column_stack([1 - NODES, 1 + NODES]) / 2
_ENOUGH_SCANS = 32  # For each edge of a light among many.
_OUTLINE_SIGMA = 0.7  # Pixels, of a side that only the blob's outline gives.
_MOST_AREA, _MOST_AREA_IF_CUT = 1.4, 3.0  # Within the four edges, over that of the blob's hull.
_STRAY = 2.0  # Times the outline's own uncertainty.
_SPREAD = 1 / math.sqrt(3)  # The standard deviation of t along an edge.
_UNSEEN = np.full((4, FIT_ENTRIES), np.nan)


def measure_rectangle(view: View, blob: Blob, base: float) -> Light | None:
    """None unless its edges are sharp, straight and where its outline is."""
    outline = trace_outline(blob, view)
    fits = _fit_edges(view, blob, outline) if outline else None
    if fits is None:
        return None
    is_strip = blob.aspect >= STRIP_ASPECT
    if is_strip:
        lengths = np.nan_to_num(np.hypot(*(fits[:, :2] - fits[:, 2:4]).T))
        fits = np.roll(fits, int(lengths.argmax()) % 2, axis=0)
    edges = Edges(view, fits[:, :SIGMA].reshape(4, 2, 2, 2))
    whole = not math.isnan(sum(fits[:, 0].tolist()))
    polygon = edges.polygon if whole else blob.hull
    # A corner may lie outside the image, but not far: that would be a sliver of something else.
    most = (_MOST_AREA_IF_CUT if blob.is_cut else _MOST_AREA) * blob.area / min(blob.solidity, 1)
    if not (edges.are_sound and cv2.contourArea(polygon) < most and _follow_outline(fits, blob)):
        return None
    center = blob.center if blob.is_cut else edges.middle(blob.center)
    face = sample_face(view.image, polygon, base, exact=whole)
    marker = find_marker(view.image, face, blob.area) if face and whole else None
    levels, saturated = (face.levels, face.saturated) if face else (np.zeros(1), 0.0)
    sigmas, growth = edge_sigmas(fits, levels, saturated)
    shape = Shape.STRIP if is_strip else Shape.RECTANGLE
    return Light(blob, face, edges.sighting(sigmas, growth, shape, marker), center)


def _follow_outline(fits: np.ndarray, blob: Blob) -> bool:
    """Whether no edge has strayed into the halo, or onto something beside the light."""
    stripes = blob.region.stripes
    reach = _STRAY * (blob.scale + blob.softness) + (stripes.widest if stripes else 0)
    return all(
        math.isnan(point[0]) or cv2.pointPolygonTest(blob.hull, point, True) > -reach
        for point in fits[:, :4].reshape(8, 2).tolist()
    )


def _fit_edges(view: View, blob: Blob, outline: Outline) -> np.ndarray | None:
    """A row for each of the four edges, of NaN if it was not seen."""
    curves, inward = view.curves(_NODE_WEIGHTS @ outline.ends), -1.0 if view.transposed else 1.0
    most = max(MAX_SCANS * 2 // max(view.regions, 2), _ENOUGH_SCANS)
    fits = _UNSEEN.copy()
    for slot, curve in zip(outline.slots, curves, strict=True):
        fit_edge(view.image, curve, inward, blob.width, most, fits[slot])
    flags = fits[:, IS_SHARP:].tolist()
    failed = [slot for slot in outline.slots if not all(flags[slot])]
    seen = len(outline.slots) - len(failed)
    if outline.is_closed and seen >= 2:
        for slot in failed:
            fits[slot, :IS_SHARP] = _side_of_outline(curves[slot], inward)
        return fits
    fits[failed] = np.nan
    return fits if seen >= (2 if blob.is_cut else 3) else None


def _side_of_outline(curve: np.ndarray, inward: float) -> list[float]:
    """In place of an edge that bloom or a dim face has spoilt."""
    ends = [curve_at(curve, t) for t in (-_SPREAD, _SPREAD)]
    points = [(x - depth * dy, y + depth * dx) for depth in (0, inward) for x, y, dx, dy, _ in ends]
    return [*np.ravel(points), _OUTLINE_SIGMA, abs(2 * curve[1, 1]), 2.0, 0.0, 0.0]

"""A blob as a rectangle: each edge is fitted to the pixels across it."""

from __future__ import annotations

from vp4l_ros.detection._edges import MAX_SCANS, Edges, curve_between
from vp4l_ros.detection._outlines import Blob, View
from vp4l_ros.detection._pixels import sample_face
from vp4l_ros.detection.light import Light
from vp4l_ros.detection.marker import find_marker
from vp4l_ros.detection.sides import RoughSides, find_sides
from vp4l_ros.luminaires.luminaire import STRIP_ASPECT, Shape
from vp4l_ros.luminaires.observations import Sighting, Silhouette

_ENOUGH_SCANS = 32  # For each edge of a light among many. A lone one gets MAX_SCANS.
_OUTLINE_SIGMA = 0.7  # Pixels, of a side that only the blob's outline gives.
_MOST_AREA, _MOST_AREA_IF_CUT = 1.4, 3.0  # Within the four edges, over that of the blob's hull.
_STRAY = 2.0  # How far an edge may lie outside the outline, in that outline's own uncertainty.


def measure_rectangle(view: View, blob: Blob, silhouette: Silhouette) -> Light | None:
    """None unless its edges are sharp, straight and where its outline is."""
    sides = find_sides(view, blob)
    edges = _fit_edges(view, blob, sides) if sides else None
    if edges is None:
        return None
    shape = Shape.STRIP if blob.aspect >= STRIP_ASPECT else Shape.RECTANGLE
    if shape == Shape.STRIP:
        edges.make_first_long()
    if not edges.join():
        return None
    is_whole, stripes = edges.are_all_seen, blob.region.stripes
    polygon = edges.polygon if is_whole else blob.hull
    # A corner may lie outside the image, but not far: that would be a sliver of something else.
    most = (_MOST_AREA_IF_CUT if blob.is_cut else _MOST_AREA) * blob.area / min(blob.solidity, 1)
    # Nor may an edge have strayed into the halo, or onto something beside the light.
    reach = _STRAY * (blob.scale + blob.softness) + (stripes.widest if stripes else 0)
    if not (polygon.area() < most and edges.stray(blob.hull) < reach):
        return None
    face = sample_face(view, polygon, is_whole)
    marker = find_marker(face, blob.area) if face and is_whole else None
    marker_ray = None if marker is None else view.ray_through(marker)
    growth = (
        edges.judge_errors(*face.swing(), face.saturated) if face else edges.judge_errors(0, 0, 0)
    )
    sighting = Sighting(0, *edges.arrays(), growth, marker_ray, shape=shape, silhouette=silhouette)
    return Light(blob, face, sighting, blob.center if blob.is_cut else edges.middle(blob.center))


def _fit_edges(view: View, blob: Blob, sides: RoughSides) -> Edges | None:
    """None if too few of them are sharp and straight."""
    scans = max(MAX_SCANS * 2 // max(view.regions, 2), _ENOUGH_SCANS)
    edges, failed = Edges(view), {}
    for slot, (start, end) in zip(sides.slots, sides.ends, strict=True):
        curve = curve_between(view, sides.faced, start, end)
        if not edges.fit(slot, curve, blob.width, scans):
            failed[slot] = curve
    fitted = len(sides.slots) - len(failed)
    if sides.is_closed and fitted >= 2:
        for slot, curve in failed.items():  # Bloom or a dim face has spoilt these.
            edges.assume(slot, curve, _OUTLINE_SIGMA)
        return edges
    for slot in failed:
        edges.forget(slot)
    return edges if fitted >= (2 if blob.is_cut else 3) else None

"""From fitted edges to lights: their corners, their faces and their markers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from vp4l_ros.detection.blobs import Blob
from vp4l_ros.detection.edge_fit import EdgeFit
from vp4l_ros.detection.marker import find_marker
from vp4l_ros.detection.outline import Outline
from vp4l_ros.detection.profiles import Face, sample_face
from vp4l_ros.detection.uncertainty import FittedEdge, light_sigmas
from vp4l_ros.detection.view import View
from vp4l_ros.geometry.vectors import cross, dot, following, preceding, unit
from vp4l_ros.luminaires.observations import Sighting

# Four points along each edge, as weights of the corners: a lens bends the outline.
_OUTLINE = np.array(
    [np.roll([1 - share, share, 0, 0], edge) for edge in range(4) for share in (0, 0.25, 0.5, 0.75)]
)
_MIN_LONE_EDGE = 25.0


@dataclass(frozen=True, eq=False)
class Light:
    blob: Blob
    face: Face | None
    sighting: Sighting  # With no track yet.


def assemble_lights(view: View, outlines: list[Outline], fit: EdgeFit) -> Iterator[Light | str]:
    """For each outline, its light or the reason why it is none."""
    rays, inward_rays = view.rays(
        np.array([fit.points, fit.points + fit.normals])[..., None].view(float)
    )
    planes = unit(cross(rays[:, 0], rays[:, 1]))
    pixel_angles = dot(inward_rays, planes[:, None])
    good = (fit.sharp & fit.straight & (pixel_angles[:, 0] > 0) & (pixel_angles[:, 1] > 0)).tolist()
    rows = fit.points.imag - (len(view.image) - 1) / 2
    # One last row of NaN stands for every edge that was not seen.
    table = np.full((len(good) + 1, 18), np.nan)
    numbers = np.array([fit.sigmas, fit.row_spans, fit.blurs, fit.lopsidedness, fit.corrections]).T
    table[:-1] = np.concatenate([planes, rays.reshape(-1, 6), pixel_angles, rows, numbers], axis=1)
    start = 0
    for outline in outlines:
        edges = range(start, start := start + len(outline.slots))
        seen = {slot: edge for slot, edge in zip(outline.slots, edges, strict=True) if good[edge]}
        fault = _fault(outline, fit, list(edges), list(seen.values()))
        yield fault or _light(
            view,
            outline.blob,
            table.take([seen.get(slot, -1) for slot in range(4)], 0),
            len(seen) == 4,
        )


def _light(view: View, blob: Blob, edges: np.ndarray, whole: bool) -> Light | str:
    planes, rays, pixel_angles, rows = edges[:, :3], edges[:, 3:9], edges[:, 9:11], edges[:, 11:13]
    corner_rays = unit(cross(preceding(planes), planes))
    if whole:
        polygon = view.project(_OUTLINE @ corner_rays)
        corners = polygon[::4]
        # A corner may lie outside the image, but not far: that would be a sliver of something else.
        if not (
            dot(corner_rays, following(planes)).min() > 0
            and cv2.contourArea(polygon.astype(np.float32)) < 3 * blob.area
        ):
            return "the edges do not close"
    else:
        polygon, corners = (
            cv2.convexHull(blob.points)[:, 0].astype(float),
            view.project(corner_rays),
        )
    face = sample_face(view.image, polygon, exact=whole)
    marker = find_marker(view.image, face, blob.area) if face and whole else None
    fitted = [FittedEdge(*each) for each in edges[:, 13:].tolist()]
    sigmas, growth_sigma = light_sigmas(fitted, face)
    sighting = Sighting(
        0,
        view.stored(corners),
        rays.reshape(4, 2, 3),
        sigmas[:, :1] * pixel_angles,
        rows,
        pixel_angles,
        sigmas[:, 1],
        growth_sigma,
        None if marker is None else view.rays(marker),
    )
    return Light(blob, face, sighting)


def _fault(outline: Outline, fit: EdgeFit, edges: list[int], seen: list[int]) -> str:
    if len(seen) == 4:
        return ""
    cut = outline.blob.on_edge.mean() < 0.9
    lone = len(edges) == 1 and np.abs(np.diff(fit.points[seen])).sum() > _MIN_LONE_EDGE
    if len(seen) >= 3 or (cut and (len(seen) == 2 or lone)):
        return ""
    if not fit.straight[edges].all():
        return "curved edges"
    return "too few straight edges" if fit.sharp[edges].all() else "no sharp edge"

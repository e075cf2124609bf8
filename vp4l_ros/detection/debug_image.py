"""A picture of what the detector saw, for people."""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np

from vp4l_ros.detection.detector import Detection
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.luminaires.observations import Identity, Sighting

_WHOLE, _PARTIAL, _REJECTED, _MARKER = (60, 220, 60), (0, 200, 255), (80, 80, 255), (255, 160, 0)
_COARSE = (255, 60, 255)
_SAMPLES = np.linspace(0, 1, 12)[:, None]
_FAR_OUTSIDE = 1e5
_LABEL_ROOM = np.array([0.2, 0.035])  # Across and down, as shares of the image's longer side.


def draw_detection(
    image: np.ndarray, camera: Camera, detection: Detection, identities: Sequence[Identity] = ()
) -> np.ndarray:
    """The image in BGR with edges, silhouettes, markers, IDs and the reason for each rejection."""
    picture = cv2.cvtColor(cv2.convertScaleAbs(image, alpha=0.7), cv2.COLOR_GRAY2BGR)
    # Where reasons would cover each other, that of the largest is written.
    rejections = sorted(detection.rejections, key=lambda each: -np.ptp(each.outline, axis=0).prod())
    labelled: list[np.ndarray] = []
    for rejection in rejections:
        _draw_line(picture, rejection.outline, _REJECTED, closed=True)
        place = _below(rejection.outline.mean(0), rejection.outline, picture)
        if all((np.abs(place - each) > _LABEL_ROOM * max(image.shape)).any() for each in labelled):
            labelled.append(place)
            _draw_text(picture, rejection.reason, place, _REJECTED)
    by_track = {identity.track: identity for identity in identities}
    for sighting, middle, outline in zip(
        detection.sightings, detection.centers, detection.outlines, strict=True
    ):
        color = _WHOLE if sighting.is_whole else _PARTIAL
        edges = outline[None] if sighting.spot else _edge_pixels(sighting, camera)
        if sighting.silhouette and sighting.is_coarse:
            rays, color = sighting.silhouette.rays, _COARSE
            edges = _arcs(rays, np.roll(rays, -1, 0), camera)[~sighting.silhouette.is_cut]
        for edge in edges:
            _draw_line(picture, edge, color, closed=bool(sighting.spot))
        if sighting.spot:
            _cross_at(picture, middle, color)
        if sighting.marker_ray is not None:
            _cross_at(picture, camera.project(sighting.marker_ray), _MARKER)
        label = _label(sighting, by_track.get(sighting.track))
        _draw_text(picture, label, _below(middle, edges, picture), color)
    return picture


def _below(middle: np.ndarray, outline: np.ndarray, picture: np.ndarray) -> np.ndarray:
    """Where a label does not hide a small light."""
    bottom = np.fmax.reduce(outline[..., 1], None, initial=middle[1])
    line = max(picture.shape) / 45
    return np.array([middle[0], min(bottom, middle[1] + 1.5 * line) + line])


def _cross_at(picture: np.ndarray, pixel: np.ndarray, color: tuple[int, ...]) -> None:
    center, pen = np.rint(pixel).astype(int).tolist(), _pen(picture)
    cv2.drawMarker(picture, center, color, cv2.MARKER_TILTED_CROSS, 9 * pen, pen)


def _edge_pixels(sighting: Sighting, camera: Camera) -> np.ndarray:
    """Each edge from corner to corner or, for a light seen in part, as far as it was measured."""
    first, second = sighting.edge_rays[:, 0], sighting.edge_rays[:, 1]
    starts, ends = sighting.corner_rays, sighting.corner_rays[[1, 2, 3, 0]]
    if not sighting.is_whole:
        starts, ends = first + 0.5 * (first - second), second + 0.5 * (second - first)
    return _arcs(starts[sighting.seen_edges], ends[sighting.seen_edges], camera)


def _arcs(starts: np.ndarray, ends: np.ndarray, camera: Camera) -> np.ndarray:
    """(n, samples, 2) pixels along the great circles between pairs of rays."""
    return camera.project(starts[:, None] + _SAMPLES * (ends - starts)[:, None])


def _label(sighting: Sighting, identity: Identity | None) -> str:
    if identity is None:
        doubt = "?" * sighting.is_coarse
        return f"{sighting.shape.name.lower()}{doubt} {sighting.track % 1000}"
    if identity.id is not None:
        return f"ID {identity.id}"
    return identity.problem.advice.partition(":")[0]


def _pen(picture: np.ndarray) -> int:
    return 1 + max(picture.shape) // 1400


def _draw_line(
    picture: np.ndarray, points: np.ndarray, color: tuple[int, ...], closed: bool = False
) -> None:
    points = points[(np.abs(points) < _FAR_OUTSIDE).all(1)]
    fixed_point = np.rint(points * 16).astype(np.int32)
    cv2.polylines(picture, [fixed_point], closed, color, _pen(picture), cv2.LINE_AA, shift=4)


def _draw_text(picture: np.ndarray, text: str, center: np.ndarray, color: tuple[int, ...]) -> None:
    font, scale = cv2.FONT_HERSHEY_SIMPLEX, max(picture.shape[:2]) / 1500
    (width, height), _ = cv2.getTextSize(text, font, scale, _pen(picture))
    x = int(np.clip(center[0] - width / 2, 0, max(picture.shape[1] - width, 0)))
    y = int(np.clip(center[1], height, picture.shape[0] - 3))
    cv2.rectangle(picture, (x - 1, y - height - 1), (x + width, y + 3), (0, 0, 0), cv2.FILLED)
    cv2.putText(picture, text, (x, y), font, scale, color, _pen(picture), cv2.LINE_AA)

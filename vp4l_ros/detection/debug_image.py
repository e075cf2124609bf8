"""A picture of what the detector saw, for people."""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np

from vp4l_ros.detection.detector import Detection
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.geometry.vectors import cross, unit
from vp4l_ros.luminaires.observations import Identity, Sighting, Spot

_WHOLE, _PARTIAL, _REJECTED, _MARKER = (60, 220, 60), (0, 200, 255), (80, 80, 255), (255, 160, 0)
_SAMPLES = np.linspace(0, 1, 12)[:, None]
_FAR_OUTSIDE = 1e5


def draw_detection(
    image: np.ndarray, camera: Camera, detection: Detection, identities: Sequence[Identity] = ()
) -> np.ndarray:
    """The image in BGR with edges, markers, IDs and the reason for each rejection."""
    picture = cv2.cvtColor(cv2.convertScaleAbs(image, alpha=0.7), cv2.COLOR_GRAY2BGR)
    for rejection in detection.rejections:
        _draw_line(picture, rejection.outline, _REJECTED, closed=True)
        _draw_text(
            picture,
            rejection.reason,
            _below(rejection.outline.mean(0), rejection.outline),
            _REJECTED,
        )
    by_track = {identity.track: identity for identity in identities}
    for sighting, middle in zip(detection.sightings, detection.centers, strict=True):
        color = _WHOLE if sighting.is_whole else _PARTIAL
        edges = (
            _rim_pixels(sighting.spot, camera) if sighting.spot else _edge_pixels(sighting, camera)
        )
        for edge in edges:
            _draw_line(picture, edge, color)
        if sighting.marker_ray is not None:
            center = np.rint(camera.project(sighting.marker_ray)).astype(int).tolist()
            cv2.drawMarker(picture, center, _MARKER, cv2.MARKER_TILTED_CROSS, 12)
        label = _label(sighting, by_track.get(sighting.track))
        _draw_text(picture, label, _below(middle, edges), color)
    return picture


def _below(middle: np.ndarray, outline: np.ndarray) -> np.ndarray:
    """Where a label does not hide a small light."""
    bottom = np.nanmax(outline[..., 1], initial=middle[1])
    return np.array([middle[0], min(bottom, middle[1] + 20) + 14])


def _rim_pixels(spot: Spot, camera: Camera) -> np.ndarray:
    across = unit(cross(spot.ray, np.array([1.0, 0, 0])))
    turn = np.linspace(0, 2 * np.pi, 33)[:, None]
    rim = np.cos(turn) * across + np.sin(turn) * cross(spot.ray, across)
    return camera.project(spot.ray + np.tan(spot.radius) * rim)[None]


def _edge_pixels(sighting: Sighting, camera: Camera) -> np.ndarray:
    """Each edge from corner to corner or, for a light seen in part, as far as it was measured."""
    first, second = sighting.edge_rays[:, 0], sighting.edge_rays[:, 1]
    starts, ends = sighting.corner_rays, sighting.corner_rays[[1, 2, 3, 0]]
    if not sighting.is_whole:
        starts, ends = first + 0.5 * (first - second), second + 0.5 * (second - first)
    rays = starts[:, None] + _SAMPLES * (ends - starts)[:, None]
    return camera.project(rays[sighting.seen_edges])


def _label(sighting: Sighting, identity: Identity | None) -> str:
    if identity is None:
        return f"{sighting.shape.name.lower()} {sighting.track % 1000}"
    if identity.id is not None:
        return f"ID {identity.id}"
    return identity.problem.advice.partition(":")[0]


def _draw_line(
    picture: np.ndarray, points: np.ndarray, color: tuple[int, ...], closed: bool = False
) -> None:
    points = points[(np.abs(points) < _FAR_OUTSIDE).all(1)]
    fixed_point = np.rint(points * 16).astype(np.int32)
    cv2.polylines(picture, [fixed_point], closed, color, 1, cv2.LINE_AA, shift=4)


def _draw_text(picture: np.ndarray, text: str, center: np.ndarray, color: tuple[int, ...]) -> None:
    font, scale = cv2.FONT_HERSHEY_SIMPLEX, max(picture.shape[:2]) / 1500
    (width, height), _ = cv2.getTextSize(text, font, scale, 1)
    x = int(np.clip(center[0] - width / 2, 0, max(picture.shape[1] - width, 0)))
    y = int(np.clip(center[1], height, picture.shape[0] - 3))
    cv2.rectangle(picture, (x - 1, y - height - 1), (x + width, y + 3), (0, 0, 0), cv2.FILLED)
    cv2.putText(picture, text, (x, y), font, scale, color, 1, cv2.LINE_AA)

"""RViz markers for the map and for what the camera sees."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from vp4l_ros.localization.estimate import Estimate
from vp4l_ros.luminaires.discs import outline_of
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.messages import Fields, header, pose_fields, xyz

_LINE_LIST, _TEXT = 5, 9
_DELETE = 2
_MAPPED, _SEEN, _CANDIDATE = (1.0, 0.85, 0.4, 1.0), (0.2, 0.9, 0.2, 1.0), (1.0, 0.4, 0.2, 1.0)
_DRAWN_RADIUS, _MAX_DRAWN = 25.0, 300


def map_markers(
    frame_id: str, luminaire_map: LuminaireMap, around: np.ndarray | None
) -> list[Fields]:
    """Of a large map, only the part near the robot."""
    luminaires = list(luminaire_map)
    if around is not None and len(luminaires) > _MAX_DRAWN:
        luminaires = luminaire_map.within(around, _DRAWN_RADIUS)
        luminaires.sort(key=lambda each: float(np.linalg.norm(each.center - around)))
    luminaires = luminaires[:_MAX_DRAWN]
    labels = [
        {
            **_marker(frame_id, "ids", _TEXT, _MAPPED, 0.2),
            "id": each.id,
            "text": str(each.id),
            "pose": pose_fields(each.pose),
        }
        for each in luminaires
    ]
    return [_lines(frame_id, "map", _MAPPED, 0.02, _outlines(luminaires)), *labels]


def view_markers(frame_id: str, estimate: Estimate) -> list[Fields]:
    """The luminaires in use, lines of sight to them, and the poses that compete while ambiguous."""
    seen = _outlines(estimate.matches.values())
    if estimate.camera_pose:
        seen += [
            end
            for each in estimate.matches.values()
            for end in (estimate.camera_pose.position, each.center)
        ]
    arrows = [
        end
        for pose in estimate.candidates
        for end in pose.to_parent(np.array([[0, 0, 0], [0.4, 0, 0]]))
    ]
    return [
        _lines(frame_id, "seen", _SEEN, 0.03, seen),
        _lines(frame_id, "candidates", _CANDIDATE, 0.06, arrows),
    ]


def _outlines(luminaires: Iterable[Luminaire]) -> list[np.ndarray]:
    """The two ends of each line."""
    return [end for each in luminaires for end in np.roll(outline_of(each).repeat(2, 0), -1, 0)]


def _lines(
    frame_id: str, name: str, color: tuple[float, ...], width: float, ends: list[np.ndarray]
) -> Fields:
    marker = _marker(frame_id, name, _LINE_LIST, color, width)
    if not ends:
        return {**marker, "action": _DELETE}
    return {**marker, "points": [xyz(end) for end in ends]}


def _marker(frame_id: str, name: str, kind: int, color: tuple[float, ...], size: float) -> Fields:
    return {
        "header": header(0, frame_id),
        "ns": name,
        "type": kind,
        "scale": {"z" if kind == _TEXT else "x": size},
        "color": dict(zip("rgba", color, strict=True)),
    }

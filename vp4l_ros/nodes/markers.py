"""RViz markers for the map, for what the camera sees, and for a map in the making."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from vp4l_ros.localization.estimate import Estimate
from vp4l_ros.luminaires.discs import outline_of
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.messages import Fields, header, pose_fields, xyz

_LINE_STRIP, _LINE_LIST, _SPHERE_LIST, _TEXT = 4, 5, 7, 9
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


def stretch_markers(
    frame_id: str, number: int, path: np.ndarray, outlines: Iterable[ArrayLike]
) -> list[Fields]:
    """One stretch of a drive: its (n, 3) path, and the (m, 3) outline of each of its lights."""
    markers = [
        _lines(frame_id, "path", _SEEN, 0.04, list(path) * (len(path) > 1), _LINE_STRIP),
        _lines(frame_id, "lights", _MAPPED, 0.02, _ends(outlines)),
    ]
    return [{**marker, "id": number} for marker in markers]


def revisit_marker(frame_id: str, places: np.ndarray) -> Fields:
    """A ball on the floor at each of the (n, 2) places."""
    points = list(np.pad(places, ((0, 0), (0, 1))))
    marker = _lines(frame_id, "drive_again", _CANDIDATE, 0.4, points, _SPHERE_LIST)
    return {**marker, "scale": xyz([0.4] * 3)}


def _outlines(luminaires: Iterable[Luminaire]) -> list[np.ndarray]:
    return _ends(map(outline_of, luminaires))


def _ends(outlines: Iterable[ArrayLike]) -> list[np.ndarray]:
    """The two ends of each line."""
    return [end for outline in outlines for end in np.roll(np.repeat(outline, 2, 0), -1, 0)]


def _lines(
    frame_id: str,
    name: str,
    color: tuple[float, ...],
    width: float,
    ends: list[np.ndarray],
    kind: int = _LINE_LIST,
) -> Fields:
    marker = _marker(frame_id, name, kind, color, width)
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

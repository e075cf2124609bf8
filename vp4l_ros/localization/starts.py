"""The poses from which a light would be a given luminaire, for a camera whose tilt is known."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vp4l_ros.estimation.matches import Match, can_be
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.geometry.vectors import following, unit
from vp4l_ros.localization.frame import Frame, SeenLight
from vp4l_ros.luminaires.luminaire import Luminaire, Shape
from vp4l_ros.luminaires.observations import Sighting

_SLICES = 12  # Of heading, for a lone disc.
SLICE_SIGMA = 0.4 * math.tau / _SLICES
_MIN_RISE = 0.05


class Start(NamedTuple):
    base: Pose
    matches: list[Match]


def can_anchor(sighting: Sighting) -> bool:
    """It must fix a place: a centre, or two edges that meet."""
    seen = sighting.seen_edges.tolist()
    return bool(sighting.spot or (any(seen[::2]) and any(seen[1::2])))


def starts_for(light: SeenLight, luminaire: Luminaire, base: Pose, frame: Frame) -> Iterator[Start]:
    """`base` gives the height and the tilt."""
    sighting, camera = light.sighting, base @ frame.mount
    if not can_be(sighting, luminaire):
        return
    if not luminaire.is_disc:
        yield from _from_edges(light, luminaire, base, camera)
        return
    match = Match(sighting, luminaire)
    place = on_ceiling(sighting.direction, camera, luminaire.center[2])
    is_named = sum(other.luminaire is not None for other in frame.lights) > 1
    if is_named or frame.motion.twist is not None:  # Another ID, or driving, will show the heading.
        for index in range(_SLICES):
            turn = math.tau * index / _SLICES
            yield Start(_aligned(base, place, luminaire.center, turn), [match])


def on_ceiling(ray: np.ndarray, camera: Pose, height: float) -> np.ndarray:
    """Where a ray of the optical frame reaches this height."""
    ray = camera.rotation @ ray
    return camera.position + ray * abs(height - camera.position[2]) / max(ray[2], _MIN_RISE)


def _from_edges(
    light: SeenLight, luminaire: Luminaire, base: Pose, camera: Pose
) -> Iterator[Start]:
    """A level edge's plane faces the way that the edge does, which gives the heading."""
    sighting, vertices = light.sighting, luminaire.vertices
    seen = np.flatnonzero(sighting.seen_edges)
    spans = np.linalg.norm(np.diff(sighting.edge_rays[seen], axis=1), axis=(1, 2))
    longest = int(seen[spans.argmax()])
    facing = complex(*(camera.rotation @ sighting.edge_planes[longest])[:2])
    corners = np.flatnonzero(np.isfinite(sighting.corner_rays[:, 0]))
    ray = unit(sighting.corner_rays[corners].sum(0))
    both_thin = sighting.shape == luminaire.shape == Shape.STRIP
    for turn in range(0, 4, 2 if both_thin else 1):
        along = complex(*(following(vertices) - vertices)[(longest + turn) % 4, :2])
        target = vertices[(corners + turn) % 4].mean(0)
        pose = _aligned(
            base, on_ceiling(ray, camera, target[2]), target, cmath.phase(1j * along / facing)
        )
        yield Start(pose, [Match(sighting, luminaire, turn)])


def _aligned(base: Pose, point: np.ndarray, target: np.ndarray, turn: float) -> Pose:
    """The base, turned and shifted along the floor to bring a point to a target."""
    turned = Pose.from_xy_yaw(0, 0, turn)
    x, y, _ = target - turned.to_parent(point)
    return Pose(turned.rotation, np.array([x, y, 0])) @ base

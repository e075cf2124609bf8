"""From where each light should have been seen, and from where a wall or a rack hides it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import ConvexHull

from vp4l_ros.estimation.planar import on_plane, tree_of, xy_of
from vp4l_ros.estimation.travel import places_of
from vp4l_ros.estimation.variables import Faces
from vp4l_ros.luminaires.luminaire import UNHIDDEN
from vp4l_ros.mapping.graph import Graph

_SECTORS = 12
_WELL_INSIDE = 0.85  # Of the field of view.
_LONGEST_PART = 1.5  # Metres. Of a longer light, only so much round its middle need be in view.
_MISSES = 2  # Keyframes. One may have lost a light to blur or glare.
_CORNERS = np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]) / 2


def chances_to_see(graph: Graph, faces: Faces, ranges: np.ndarray) -> Iterator[np.ndarray]:
    """For each face, the keyframes within its range that had it well in view."""
    sights, cameras = graph.sights, graph.cameras
    field = on_plane(sights.table[..., :3])[sights.measured]
    lines = ConvexHull(xy_of(field), qhull_options="QJ").equations
    lit = np.flatnonzero(graph.lit)  # Not those with a covered lens.
    found = tree_of(places_of(cameras.positions[lit])).query_ball_point(
        faces.poses.positions[:, :2], ranges
    )
    for index, near in enumerate(found):
        sizes, keyframes = np.minimum(faces.sizes[index], _LONGEST_PART), lit[near]
        corners = faces.poses[index].to_parent(_CORNERS * [*sizes, 0])
        rays = (corners - cameras.positions[keyframes, None]) @ cameras.rotations[keyframes]
        points = xy_of(field.mean() + (on_plane(rays) - field.mean()) / _WELL_INSIDE)
        yield keyframes[(points @ lines[:, :2].T + lines[:, 2] < 0).all((1, 2))]


def sight_ranges(graph: Graph) -> np.ndarray:
    """Along the floor, from the camera to the light."""
    offsets = graph.centers[graph.sights.lights] - graph.cameras.positions[graph.sights.keyframes]
    return np.abs(places_of(offsets))


def visibility_of(graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """Each light's `seen_within` (lights, sectors), and the keyframes that missed it within that.

    What hides a light from one place hides it from those behind too. So misses beyond the furthest
    sight in a sector are put down to an obstacle, and nearer ones to the light.
    """
    sights, cameras = graph.sights, places_of(graph.cameras.positions)
    limits = np.full((graph.light_count, _SECTORS), UNHIDDEN)
    misses = np.zeros(graph.light_count, int)
    reach = np.full(graph.light_count, np.quantile(sight_ranges(graph), 0.99))
    for light, chances in enumerate(chances_to_see(graph, graph.faces, reach)):
        seen = sights.keyframes[sights.lights == light]
        offsets = cameras[np.append(seen, np.setdiff1d(chances, seen))]
        offsets -= places_of(graph.centers[light])
        sectors = np.rint(np.angle(offsets) / (2 * np.pi) * _SECTORS).astype(int) % _SECTORS
        ranges, furthest = np.abs(offsets), np.zeros(_SECTORS)
        np.maximum.at(furthest, sectors[: len(seen)], ranges[: len(seen)])
        is_hidden = ranges > furthest[sectors]
        has_obstacle = np.bincount(sectors, is_hidden, _SECTORS) >= _MISSES
        limits[light, has_obstacle] = furthest[has_obstacle]
        misses[light] = (~is_hidden[len(seen) :]).sum()
    return limits, misses

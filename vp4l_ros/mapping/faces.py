"""Each light's face from its sights in closed form, for the adjustment to start from."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from vp4l_ros.estimation.travel import places_of
from vp4l_ros.estimation.variables import LUMINAIRES, Faces, Poses
from vp4l_ros.geometry.pose import rotations_from_vectors
from vp4l_ros.mapping.graph import Graph
from vp4l_ros.mapping.planar import INWARD, first_edge_directions, on_plane, quarter_turns

_HEIGHT_WEIGHT = 2e-4  # Of the usual height, against the squared parallax that a light shows.
_HEIGHT_RANGE = (0.1, 8.0)  # Times the usual height.
_EDGE_REACH = math.sqrt(3)  # An edge's two rays lie one standard deviation from its middle.


class Hits(NamedTuple):
    """Where each sight's eight rays meet its light's face."""

    points: np.ndarray  # (n, 8), in the face's frame.
    turns: np.ndarray  # (n,), as a Match has them.
    edges: np.ndarray  # (n, 8): 4 times the light, plus its edge; -1 for a ray on no edge.


def hits_of(graph: Graph) -> Hits:
    points = on_faces(graph, graph.sights.table[..., :3]) * graph.sights.measured
    turns = quarter_turns(first_edge_directions(points))
    return Hits(points, turns, _edges(graph, turns))


def on_faces(graph: Graph, rays: np.ndarray) -> np.ndarray:
    """For rays (n, k, 3) in each sight's optical frame, the places on its light's face."""
    sights, cameras = graph.sights, graph.cameras
    axes, centers = graph.faces.poses.rotations[sights.lights], graph.centers[sights.lights]
    origins = (cameras.positions[sights.keyframes] - centers)[:, None] @ axes
    rays = rays @ cameras.rotations[sights.keyframes].transpose(0, 2, 1) @ axes
    return np.asarray(places_of(origins) - origins[..., 2] * on_plane(rays))


def seen_edges(graph: Graph, hits: Hits) -> np.ndarray:
    """(lights, 4). A disc counts as having all."""
    seen = np.bincount(hits.edges[hits.edges >= 0], minlength=4 * graph.light_count) > 0
    return np.asarray(seen.reshape(-1, 4) | graph.of_lights(graph.sights.discs)[:, None])


def start_faces(graph: Graph, usual_height: float) -> None:
    """Level ones. A point c + h u of an edge stays on it as the camera c moves: that gives h."""
    sights, cameras, count = graph.sights, graph.cameras, graph.light_count
    origins, lights = cameras.positions[sights.keyframes], sights.lights
    points = on_plane(
        sights.table[..., :3] @ cameras.rotations[sights.keyframes].transpose(0, 2, 1)
    )
    directions, votes = first_edge_directions(points), np.zeros(count, complex)
    np.add.at(votes, lights, np.abs(directions) * np.exp(4j * np.angle(directions)) * ~sights.discs)
    axes = np.exp(1j * np.angle(votes) / 4)
    rows, slots, edges = lines_of(graph, quarter_turns(directions / axes[lights]))
    normals = axes[edges // 4] * INWARD[edges % 4]
    along, flow = (
        _less_means((each * normals.conj()).real, edges)
        for each in (places_of(origins)[rows], points[rows, slots])
    )
    heights = _HEIGHT_WEIGHT * usual_height - np.bincount(edges // 4, along * flow, count)
    heights /= _HEIGHT_WEIGHT + np.bincount(edges // 4, flow * flow, count)
    heights = np.clip(heights, *(usual_height * np.array(_HEIGHT_RANGE)))
    centers = np.column_stack([graph.medians(each) for each in origins.T])
    centers[:, 2] += heights
    rotations = rotations_from_vectors(np.outer(np.angle(axes), [0, 0, 1]))
    graph.variables[LUMINAIRES] = Faces(Poses(rotations, centers), np.zeros((count, 2)))
    outline_faces(graph, np.ones(count, bool))


def outline_faces(graph: Graph, chosen: np.ndarray, only_unseen: bool = False) -> None:
    """Puts the chosen lights' edges where their sights have them, in the faces' present planes.

    An edge that was never seen goes as far out as the others were seen to run.
    """
    sights, faces, hits = graph.sights, graph.faces, hits_of(graph)
    count, seen = graph.light_count, seen_edges(graph, hits)
    middles = (hits.points[:, ::2] + hits.points[:, 1::2]).repeat(2, 1) / 2
    ends, on_edge = middles + _EDGE_REACH * (hits.points - middles), hits.edges >= 0
    reach = np.full((count, 4), -np.inf)
    np.maximum.at(reach, hits.edges[on_edge] // 4, -(ends[on_edge, None] * INWARD.conj()).real)
    if only_unseen:
        reach = np.where(seen, faces.sizes[:, [1, 0, 1, 0]] / 2, reach)
    else:
        outward = -(hits.points * INWARD[hits.edges % 4].conj()).real
        if len(edges := np.unique(hits.edges[on_edge])):
            reach.ravel()[edges] = ndimage.median(outward[on_edge], hits.edges[on_edge], edges)
        ranges = graph.centers[sights.lights, 2] - graph.cameras.positions[sights.keyframes, 2]
        rises = sights.table[:, :1, :3] @ graph.cameras.rotations[sights.keyframes, 2, :, None]
        angles = np.array([each.spot.radius if each.spot else 0 for each in sights.corrected])
        radii = graph.medians(np.tan(angles) * ranges / np.maximum(rises.ravel(), 0.1))
        spots = graph.medians(hits.points[:, 0].real) + 1j * graph.medians(hits.points[:, 0].imag)
        discs = graph.of_lights(sights.discs)
        reach[discs] = (np.abs(radii[:, None]) - (spots[:, None] * INWARD.conj()).real)[discs]
    low_y, high_x, high_y, low_x = reach.T
    shifts = np.column_stack([high_x - low_x, high_y - low_y, np.zeros(count)]) / 2
    changes = np.zeros((count, 8))
    changes[:, :3] = (faces.poses.rotations @ shifts[..., None])[..., 0]
    changes[:, 6:] = np.column_stack([high_x + low_x, high_y + low_y]) - faces.sizes
    graph.variables = {**graph.variables, LUMINAIRES: faces + changes * chosen[:, None]}


def scatters(graph: Graph) -> np.ndarray:
    """Metres by which each light's edges wander from sight to sight, whatever its true shape."""
    hits = hits_of(graph)
    rows, slots, edges = lines_of(graph, hits.turns)
    points = hits.points[rows, slots] * INWARD[edges % 4].conj()
    across, along = _less_means(points.real, edges), _less_means(points.imag, edges)
    along *= ~graph.sights.discs[rows]
    slopes = np.bincount(edges, across * along) / (np.bincount(edges, along**2) + 1e-9)
    squares = np.bincount(rows, (across - slopes[edges] * along) ** 2) / np.bincount(rows)
    return np.sqrt(graph.medians(squares))


def lines_of(graph: Graph, turns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For every ray: its sight, its slot and its edge. A disc's centre counts as two edges."""
    sights, edges = graph.sights, _edges(graph, turns)
    edges[sights.discs, :2] = 4 * sights.lights[sights.discs, None] + [0, 1]
    rows, slots = np.nonzero(edges >= 0)
    return rows, slots, edges[rows, slots]


def _edges(graph: Graph, turns: np.ndarray) -> np.ndarray:
    sights = graph.sights
    edges = 4 * sights.lights[:, None] + (np.arange(8) // 2 + turns[:, None]) % 4
    return np.where(sights.measured & ~sights.discs[:, None], edges, -1)


def _less_means(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    means = np.bincount(groups, values) / np.maximum(np.bincount(groups), 1)
    return np.asarray(values - means[groups])

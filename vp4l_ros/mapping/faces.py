"""Each light's face from its sights in closed form, for the adjustment to start from."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vp4l_ros.estimation.accounts import reaches_on_faces
from vp4l_ros.estimation.planar import INWARD, first_edge_directions, on_plane, quarter_turns
from vp4l_ros.estimation.travel import places_of
from vp4l_ros.estimation.variables import LUMINAIRES, Faces, Poses
from vp4l_ros.geometry.pose import rotations_from_vectors
from vp4l_ros.mapping.graph import Graph

# Of the usual height, against the squared parallax that a light shows: the square of a ray's error
# at the start, 0.02 rad, over that of the share by which heights differ, 0.1.
_HEIGHT_WEIGHT = 0.04
_HEIGHT_RANGE = (0.1, 8.0)  # Times the usual height.
# Heights that are tried where the sights disagree, in usual ones. The nearest come first.
_HEIGHT_FACTORS = 1.03 ** np.array(sorted(range(-35, 36), key=abs))
_AGREEING_SHARE = 0.8  # Of a light's sides. Where more agree, no other height is tried.
_CHANCE_VOTES = 4  # Some other height gains so many by chance: one for each edge.
_SAME_WIDTH = 0.2  # The share by which two fittings of one series may seem to differ.
_VOTERS = 48  # Sights of one light, which bounds the time that a vote takes.
_LEAST_TOLERANCE = 0.03  # Metres within which two sides agree, however well their light fits.


class Hits(NamedTuple):
    """Where each sight's eight rays meet its light's face."""

    points: np.ndarray  # (n, 8), in the face's frame.
    turns: np.ndarray  # (n,), as a Match has them.
    edges: np.ndarray  # (n, 8): 4 times the light, plus its edge; -1 for a ray on no edge.


class Sides(NamedTuple):
    """(n, 4) tables of how far each sight runs towards each edge of its light's face."""

    reaches: np.ndarray  # Metres from the face's centre.
    slopes: np.ndarray  # Their change with the face's height.
    seen: np.ndarray  # Whether the light ends there, and does not just leave the image.


def hits_of(graph: Graph) -> Hits:
    sights = graph.sights
    points = on_faces(graph, sights.table[..., :3]) * sights.measured
    turns = quarter_turns(first_edge_directions(points))
    edges = 4 * sights.lights[:, None] + (np.arange(8) // 2 + turns[:, None]) % 4
    return Hits(points, turns, np.where(sights.sharp & ~sights.discs[:, None], edges, -1))


def in_face_frames(
    graph: Graph, keyframes: np.ndarray, lights: np.ndarray, rays: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Optical rays (n, k, 3) of these keyframes, and their origins (n, 3), for these faces."""
    cameras, axes = graph.cameras, graph.faces.poses.rotations[lights]
    origins = (cameras.positions[keyframes] - graph.centers[lights])[:, None] @ axes
    return rays @ (cameras.rotations[keyframes].transpose(0, 2, 1) @ axes), origins[:, 0]


def on_faces(graph: Graph, rays: np.ndarray) -> np.ndarray:
    """For rays (n, k, 3) in each sight's optical frame, the places on its light's face."""
    rays, origins = in_face_frames(graph, graph.sights.keyframes, graph.sights.lights, rays)
    return np.asarray(places_of(origins)[:, None] - origins[:, 2:] * on_plane(rays))


def seen_edges(graph: Graph, hits: Hits) -> np.ndarray:
    """(lights, 4). A disc counts as having all."""
    seen = np.bincount(hits.edges[hits.edges >= 0], minlength=4 * graph.light_count) > 0
    return np.asarray(seen.reshape(-1, 4) | graph.of_lights(graph.sights.discs)[:, None])


def sides_of(graph: Graph) -> Sides:
    """A disc counts as a point."""
    sights, hits = graph.sights, hits_of(graph)
    rays, origins = in_face_frames(graph, sights.keyframes, sights.lights, sights.outlines)
    own = (np.arange(4) - hits.turns[:, None]) % 4
    seen = np.take_along_axis(sights.measured[:, ::2], own, 1) | sights.discs[:, None]
    middles = np.take_along_axis((hits.points[:, ::2] + hits.points[:, 1::2]) / 2, own, 1)
    middles[sights.discs] = hits.points[sights.discs, :1]
    reaches = np.where(seen, -(middles * INWARD.conj()).real, reaches_on_faces(rays, origins))
    cameras = -(places_of(origins)[:, None] * INWARD.conj()).real
    return Sides(reaches, (cameras - reaches) / np.minimum(origins[:, 2:], -1e-3), seen)


def start_faces(graph: Graph, chosen: np.ndarray, usual_height: float) -> None:
    """Level ones. A point c + h u of an edge stays on it as the camera c moves: that gives h."""
    sights, cameras, count = graph.sights, graph.cameras, graph.light_count
    origins, lights = cameras.positions[sights.keyframes], sights.lights
    points = on_plane(
        sights.table[..., :3] @ cameras.rotations[sights.keyframes].transpose(0, 2, 1)
    )
    directions, votes = first_edge_directions(points), np.zeros(count, complex)
    np.add.at(votes, lights, np.abs(directions) * np.exp(4j * np.angle(directions)) * ~sights.discs)
    rotations = rotations_from_vectors(np.outer(np.angle(votes) / 4, [0, 0, 1]))
    centers = np.column_stack([graph.medians(each) for each in origins.T])
    centers[:, 2] += usual_height
    faces = Faces(Poses(rotations, centers), np.zeros((count, 2)))
    if not chosen.all():
        faces = faces.joined(graph.faces).take(np.arange(count) + count * ~chosen)
    graph.variables = {**graph.variables, LUMINAIRES: faces}

    sides = sides_of(graph)
    edges = (4 * lights[:, None] + np.arange(4))[sides.seen]
    reaches, slopes = (_less_means(table[sides.seen], edges) for table in sides[:2])
    parallaxes = _HEIGHT_WEIGHT + np.bincount(edges // 4, slopes * slopes, count)
    rises = -np.bincount(edges // 4, reaches * slopes, count) / parallaxes
    lowest, highest = usual_height * (np.array(_HEIGHT_RANGE) - 1)
    faces.poses.positions[:, 2] += np.clip(rises, lowest, highest) * chosen
    outline_faces(graph, chosen, usual_height)


def outline_faces(graph: Graph, chosen: np.ndarray, usual_height: float) -> None:
    """Puts the chosen lights' edges, and their heights if need be, where most sights have them.

    Sides that are something else's wander with the viewpoint, and so find few that agree.
    """
    sights, sides, heights = graph.sights, sides_of(graph), graph.heights
    pixels = np.hypot(sights.slacks, [sighting.growth_sigma for sighting in sights.corrected])
    levers = heights[sights.lights] * (1 + (sides.slopes**2).sum(1) / 2)  # Metres in a radian.
    metres = sights.table[..., 4].max(1) * levers
    tolerances = np.hypot(2 * graph.medians(pixels * metres), _LEAST_TOLERANCE)
    reaches, rises = _half_sizes(graph), np.zeros(graph.light_count)
    by_light = np.split(np.argsort(sights.lights, kind="stable"), np.cumsum(graph.counts)[:-1])
    for light in np.flatnonzero(chosen).tolist():
        voters = by_light[light][:: 1 + (len(by_light[light]) - 1) // _VOTERS]
        own = Sides(*(table[voters] for table in sides))
        tried = np.zeros(1)
        found, votes = _vote(own, tried, tolerances[light])
        if votes[0] < _AGREEING_SHARE * own.seen.sum():
            tried = np.append(0, usual_height * _HEIGHT_FACTORS - heights[light])
            found, votes = _vote(own, tried, tolerances[light] * (1 + tried / heights[light]))
            votes[0] += _CHANCE_VOTES
        reaches[light], rises[light] = found[votes.argmax()], tried[votes.argmax()]
    _set_edges(graph, reaches, rises)
    discs = chosen & graph.of_lights(sights.discs)
    graph.faces.sizes[discs] = _diameters(graph)[discs, None]


def extend_unseen_edges(graph: Graph) -> None:
    """An edge that was never seen goes as far out as its light was seen to run.

    Fittings come in series. So a light with one end unseen is no shorter than the whole ones of its
    width usually are.
    """
    furthest = np.full((graph.light_count, 4), -np.inf)
    fits = graph.sights.sharp.any(1)
    np.maximum.at(furthest, graph.sights.lights[fits], sides_of(graph).reaches[fits])
    seen = seen_edges(graph, hits_of(graph)) | np.isinf(furthest)
    reaches = np.where(seen, _half_sizes(graph), furthest)
    whole = np.sort(graph.faces.sizes[seen.all(1) & ~graph.of_lights(graph.sights.discs)])
    for light, edge in np.argwhere(~seen & (seen.sum(1, keepdims=True) == 3)).tolist():
        width = graph.faces.sizes[light, edge % 2]
        if len(lengths := whole[np.abs(whole[:, 0] - width) < _SAME_WIDTH * width, 1]):
            usual = np.median(lengths) - reaches[light, edge - 2]
            reaches[light, edge] = max(reaches[light, edge], usual)
    _set_edges(graph, reaches, np.zeros(graph.light_count))


def _vote(
    sides: Sides, rises: np.ndarray, tolerances: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """For each rise of one light's face: the reaches (rises, 4) of its edges, and their votes.

    Each side that was seen is a candidate. Those that agree vote for it. Any sight that runs on
    past it votes against, and one that stops short abstains, since a light may be partly hidden.
    """
    reaches = (sides.reaches + rises[:, None, None] * sides.slopes).transpose(0, 2, 1)
    seen, tolerances = sides.seen.T, np.reshape(tolerances, (-1, 1, 1, 1))
    beyond = reaches[:, :, None] - reaches[..., None]
    agree = np.maximum(1 - (beyond / tolerances) ** 2, 0) * seen[:, None]
    votes = (agree.sum(3) - (beyond > tolerances).sum(3) / 2) * seen
    best = np.take_along_axis(agree, votes.argmax(2)[..., None, None], 2)[:, :, 0]
    agreed = (best * reaches).sum(2) / (best.sum(2) + 1e-12)
    return np.where(votes.max(2) > 0, agreed, reaches.max(2)), votes.max(2).sum(1)


def _diameters(graph: Graph) -> np.ndarray:
    """Of each light, were it a disc."""
    sights = graph.sights
    offsets = graph.centers[sights.lights] - graph.cameras.positions[sights.keyframes]
    angles = [sighting.spot.radius if sighting.spot else 0 for sighting in sights.corrected]
    return graph.medians(2 * np.tan(angles) * np.linalg.norm(offsets, axis=1))


def _half_sizes(graph: Graph) -> np.ndarray:
    return np.asarray(graph.faces.sizes[:, [1, 0, 1, 0]] / 2)


def _set_edges(graph: Graph, reaches: np.ndarray, rises: np.ndarray) -> None:
    faces, (low_y, high_x, high_y, low_x) = graph.faces, reaches.T
    shifts = np.column_stack([(high_x - low_x) / 2, (high_y - low_y) / 2, rises])
    changes = np.zeros((graph.light_count, 8))
    changes[:, :3] = (faces.poses.rotations @ shifts[..., None])[..., 0]
    changes[:, 6:] = np.column_stack([high_x + low_x, high_y + low_y]) - faces.sizes
    graph.variables = {**graph.variables, LUMINAIRES: faces + changes}


def _less_means(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    means = np.bincount(groups, values) / np.maximum(np.bincount(groups), 1)
    return np.asarray(values - means[groups])

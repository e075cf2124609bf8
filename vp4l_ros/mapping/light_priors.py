"""What is believed of the lights apart from the images."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from vp4l_ros.estimation.gates import gate
from vp4l_ros.estimation.least_squares import Factor, cauchy
from vp4l_ros.estimation.planar import quarter_turns
from vp4l_ros.estimation.priors import Anchor, LevelFaces, Ties
from vp4l_ros.estimation.travel import places_of
from vp4l_ros.estimation.variables import LUMINAIRES, Faces, Poses
from vp4l_ros.geometry.pose import rotations_from_vectors
from vp4l_ros.localization.settings import SPREADS
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.mapping.graph import Graph

_TILT_BY_SLACK = 0.1  # Radians more for each pixel of unusual misfit, which a tilt may cause.
_TUBE_WIDTH, _ROLL_SIGMA = 0.25, 0.005  # Metres, with any bloom; radians.
_SAME_HEIGHT = 0.02  # The share of their height within which lights count as on one ceiling.
_FLUSH_SIGMA = 0.012  # Metres by which the heights of lights on one ceiling differ.
_CEILING_SIGMA = 0.003  # Metres, of their mean height.
# Too weak to bias anything. They keep still what no sight has shown.
_UNSEEN_SIGMA, _SHAPE_SIGMA, _HEIGHT_SIGMA, _FREE_SIGMA = 0.3, 1.0, 3.0, 300.0
_MEASURED_SIZE_SIGMA = 0.02  # Metres. What shines is seldom just what a tape measures.
_MEASURED_ANGLE_SIGMA = 0.02
FEW_KNOWN = 3  # Among so few, a luminaire that disagrees cannot be told from the others.


def shape_factors(graph: Graph, seen: np.ndarray, tilt_sigma: float) -> Iterator[Factor]:
    """Lights are about level, and stay as they are where unseen. `seen` is (lights, 4 edges)."""
    count, faces = graph.light_count, graph.faces
    excess = np.maximum(graph.medians(graph.sights.slacks) - 2 * np.median(graph.sights.slacks), 0)
    tilts = tilt_sigma + _TILT_BY_SLACK * excess
    yield Factor(LevelFaces(), np.eye(2) / tilts[:, None, None], cauchy(6))
    # A tube looks alike from all round, and its depth passes for a roll. So it is given none.
    sizes, rows = np.abs(faces.sizes), np.arange(count)
    is_narrow = (sizes.min(1) < _TUBE_WIDTH) & (sizes.max(1) > 2 * sizes.min(1))
    along = faces.poses.rotations[rows, :2, sizes.argmax(1)]
    across = along[:, None, ::-1] * [[-1, 1], [0, 0]] * is_narrow[:, None, None]
    yield Factor(LevelFaces(), across / _ROLL_SIGMA)
    ends = np.column_stack([seen[:, 1::2].sum(1), seen[:, ::2].sum(1)])
    sigmas = np.full((count, 8), _FREE_SIGMA)
    sigmas[:, 3:] = _SHAPE_SIGMA
    sigmas[:, :2][ends == 0] = _UNSEEN_SIGMA
    sigmas[:, 6:][ends < 2] = _UNSEEN_SIGMA
    sigmas[:, 2] = _HEIGHT_SIGMA
    whitening = np.eye(8) / sigmas[..., None]
    whitening[:, :3, :3] = whitening[:, :3, :3] @ faces.poses.rotations.transpose(0, 2, 1)
    yield Factor(Anchor(LUMINAIRES, np.arange(count), faces), whitening)


def usual_tilt(graph: Graph) -> float:
    lights = graph.sights.lights[~graph.sights.discs]
    # Along the longer side only. Across a narrow light, its depth passes for a tilt.
    slopes = graph.faces.poses.rotations[lights, 2, graph.faces.sizes[lights].argmax(1)]
    return float(np.quantile(np.abs(slopes), 0.7)) if len(slopes) else 0.0


def on_ceiling(graph: Graph, lights: np.ndarray) -> np.ndarray:
    """Of these lights, the indices of those at the commonest height."""
    heights = graph.heights[lights]
    order = np.argsort(heights)
    heights, totals = heights[order], np.append(0, np.cumsum(graph.counts[lights][order]))
    reach = _SAME_HEIGHT * np.abs(heights)
    low = np.searchsorted(heights, heights - reach)
    high = np.searchsorted(heights, heights + reach, "right")
    best = (totals[high] - totals[low]).argmax()
    return np.asarray(lights[order[low[best] : high[best]]])


def one_ceiling_factors(
    graph: Graph, spread: float, is_flush: np.ndarray | None
) -> Iterator[Factor]:
    """Most lights hang at about one height, and those flush with the ceiling exactly so.

    `spread` is the share of their height by which the others may differ.
    """
    first, second = _ceiling_pairs(graph)
    if len(first):
        sigmas = spread * graph.heights[first]
        if is_flush is not None:
            sigmas = np.where(is_flush[second], _FLUSH_SIGMA, sigmas)
        ties = Ties(first, second, np.zeros((len(first), 3)))
        yield Factor(ties, np.diag([0, 0, 1]) / sigmas[:, None, None], cauchy(6))


def flush_lights(graph: Graph, height_draws: np.ndarray) -> np.ndarray:
    """Whether each light may hang at the ceiling's height, given the errors (lights, draws)."""
    (first, second), is_flush = _ceiling_pairs(graph), np.zeros(graph.light_count, bool)
    variances = ((height_draws[first] - height_draws[second]) ** 2).mean(1) + _FLUSH_SIGMA**2
    squares = (graph.heights[first] - graph.heights[second]) ** 2 / variances
    is_flush[second] = squares < gate(1, 1e-3)
    return is_flush


def _ceiling_pairs(graph: Graph) -> np.ndarray:
    """(2, n): the best seen light at the commonest height of a section, with each other light."""
    sections, pairs = graph.light_sections, []
    for section in np.unique(sections).tolist():
        lights = np.flatnonzero(sections == section)
        usual = on_ceiling(graph, lights)
        best = usual[graph.counts[usual].argmax()]
        pairs += [(best, light) for light in lights.tolist() if light != best]
    return np.array(pairs, int).reshape(-1, 2).T


def ceiling_factor(graph: Graph, lights: np.ndarray) -> Factor:
    """With no height given, it keeps them where they are."""
    chosen = on_ceiling(graph, lights)
    faces = graph.faces.take(chosen)
    heights = faces.poses.positions[:, 2]
    means = faces + np.outer((graph.ceiling_height or heights) - heights, np.eye(8)[2])
    whitening = np.diag(np.eye(8)[2]) / (_CEILING_SIGMA * math.sqrt(len(chosen)))
    return Factor(Anchor(LUMINAIRES, chosen, means), whitening)


def known_sigmas(luminaires: Sequence[Luminaire]) -> np.ndarray:
    return np.array([each.sigma or SPREADS.survey for each in luminaires])


def known_factors(graph: Graph, known: Sequence[Luminaire]) -> Iterator[Factor]:
    """One for the places, and one for the rest, which is often given only roughly."""
    indices = graph.known_indices
    if not len(lights := np.flatnonzero(indices >= 0)):
        return
    luminaires = [known[index] for index in indices[lights].tolist()]
    given, sigmas = Faces.of(luminaires), known_sigmas(luminaires)
    ours, theirs = (places_of(each.poses.rotations[..., 0]) for each in (graph.faces, given))
    turns = quarter_turns(ours[lights] / theirs)
    rotations = given.poses.rotations @ rotations_from_vectors(np.outer(turns, [0, 0, np.pi / 2]))
    sizes = np.where(turns[:, None] % 2, given.sizes[:, ::-1], given.sizes)
    anchor = Anchor(LUMINAIRES, lights, Faces(Poses(rotations, given.poses.positions), sizes))
    weights = np.zeros((len(lights), 8))
    weights[:, :3] = 1 / sigmas[:, None]
    yield Factor(
        anchor, weights[..., None] * np.eye(8), cauchy(20) if len(lights) > FEW_KNOWN else None
    )
    weights = np.zeros((len(lights), 8))
    weights[:, 3:6] = 1 / (_MEASURED_ANGLE_SIGMA + sigmas / sizes.max(1))[:, None]
    weights[:, 6:] = 1 / (_MEASURED_SIZE_SIGMA + sigmas)[:, None]
    weights[[each.is_disc for each in luminaires]] = 0
    yield Factor(anchor, weights[..., None] * np.eye(8), cauchy(6))

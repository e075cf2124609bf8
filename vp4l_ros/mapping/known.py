"""Which of the known luminaires each light is, and what has changed since they were known."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from vp4l_ros.estimation.gates import gate
from vp4l_ros.estimation.variables import Faces
from vp4l_ros.mapping.adjustment import Adjustment
from vp4l_ros.mapping.graph import NO_ID
from vp4l_ros.mapping.light_priors import FEW_KNOWN, known_sigmas
from vp4l_ros.mapping.plan import Plan, gaps_between, near_pairs
from vp4l_ros.mapping.visibility import chances_to_see, sight_ranges

_NEAR = 0.12  # Metres within which a light may be a known one, before they are tied.
_LEAST_MOVE = 0.015  # Metres. Less is not told from the two maps' own errors.
_MOST_MOVE = 0.9  # A plain light that is further off is another one.
_CHANCES = 6  # Keyframes in which a luminaire was not seen, for it to have vanished.
_GATE = np.sqrt(gate(3, 1e-5))


@dataclass(frozen=True, eq=False)
class Comparison:
    indices: np.ndarray  # For each light, the known luminaire that it is or was; else -1.
    moves: np.ndarray  # Metres by which it has moved; 0 unless it has.
    vanished: np.ndarray  # For each known luminaire.


def match_known(adjustment: Adjustment) -> None:
    """Ties more lights to the known ones as the fit settles, and lets go of those that moved."""
    graph, sigmas = adjustment.graph, known_sigmas(adjustment.known)
    for reach in (_NEAR, _NEAR, _LEAST_MOVE):
        indices = _nearest(adjustment, reach + _GATE * sigmas, named_anywhere=False)[0]
        tied = graph.known_indices
        if (indices >= 0).sum() < min(FEW_KNOWN, (tied >= 0).sum()):
            break
        graph.sights = replace(graph.sights, known=indices[graph.sights.lights])
        if not np.array_equal(indices, tied):
            adjustment.adjust()


def compare_with_known(adjustment: Adjustment) -> Comparison:
    graph, known = adjustment.graph, adjustment.known
    tied = graph.known_indices
    if not known:
        return Comparison(tied, np.zeros(len(tied)), np.zeros(0, bool))
    indices, distances = _nearest(
        adjustment, np.full(len(known), _MOST_MOVE), named_anywhere=True, given=tied
    )
    reach = np.full(len(known), np.median(sight_ranges(graph)))
    chances = np.array([len(each) for each in chances_to_see(graph, Faces.of(known), reach)])
    missed = chances >= _CHANCES
    # A plain one has moved only if its old place was seen to be empty.
    ids = graph.of_lights(graph.sights.ids)
    overlaps = distances < np.array([each.width for each in known])[indices] / 2 + _NEAR
    indices = np.where(
        (tied >= 0) | (ids != NO_ID) | (chances[indices] > 0) | overlaps, indices, -1
    )
    missed[indices[indices >= 0]] = False
    return Comparison(indices, distances * ((tied < 0) & (indices >= 0)), missed)


def known_errors(adjustment: Adjustment) -> tuple[np.ndarray, np.ndarray]:
    """For the lights that are tied: (n, 3) metres from their known places, and those sigmas."""
    graph = adjustment.graph
    indices = graph.known_indices
    luminaires = [adjustment.known[each] for each in indices[indices >= 0].tolist()]
    centers = np.reshape([each.center for each in luminaires], (-1, 3))
    return graph.centers[indices >= 0] - centers, known_sigmas(luminaires)


def _nearest(
    adjustment: Adjustment, reach: np.ndarray, named_anywhere: bool, given: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """For each light, the index of a known luminaire within its `reach` or -1, and the distance.

    They pair one to one, the nearest first, around the pairs that are `given`. With
    `named_anywhere`, two that send one ID pair at any distance.
    """
    plan, known = Plan.of_graph(adjustment.graph), Plan.of_luminaires(adjustment.known)
    first, second = near_pairs(known, plan, float(reach.max()))
    gaps = gaps_between(known.take(first), plan.take(second))
    # Until they are tied, all heights may be off together, by the focal length's error.
    under = gaps.alike & (gaps.distances < reach[first])
    rise = np.median(gaps.shifts[under, 2]) if under.any() else 0.0
    lengths = np.hypot(gaps.distances, gaps.shifts[:, 2] - rise)
    named = named_anywhere & (known.ids[first] == plan.ids[second]) & (known.ids[first] != NO_ID)
    indices = np.full(len(plan), -1) if given is None else given.copy()
    distances, taken = np.zeros(len(plan)), set(indices.tolist())
    order = np.lexsort([lengths, ~named])
    for pair in order[(named | (gaps.alike & (lengths < reach[first])))[order]].tolist():
        if indices[second[pair]] < 0 and first[pair] not in taken:
            indices[second[pair]], distances[second[pair]] = first[pair], lengths[pair]
            taken.add(first[pair])
    return indices, distances

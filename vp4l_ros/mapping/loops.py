"""Finds the lights that were met twice, and makes them one. In doubt, it leaves the loop open.

Two lights are paired directly only where the drive knows their relative place far better than the
spacing of lights, or where they send one ID. Elsewhere a whole patch must fit, and in one way only.
Every pair is then checked: all are pulled together at once, and one that stays apart is not merged.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from vp4l_ros.estimation.gates import gate
from vp4l_ros.estimation.least_squares import Factor, cauchy
from vp4l_ros.estimation.planar import INWARD, tree_of, xy_of
from vp4l_ros.estimation.priors import Ties
from vp4l_ros.estimation.travel import places_of
from vp4l_ros.estimation.variables import LUMINAIRES, POSE
from vp4l_ros.mapping.adjustment import Adjustment
from vp4l_ros.mapping.graph import NO_ID, Graph
from vp4l_ros.mapping.overlaps import merge_lights, overlapping_pairs, survivors_of
from vp4l_ros.mapping.plan import Gaps, Plan, gaps_between, half_sizes, near_pairs
from vp4l_ros.mapping.registration import Patch, Penalty, is_sure, register

_ROUNDS = 12
_DRAWS = 48  # Of the estimate's errors, which give its uncertainty.
_CAUTION = 2.0  # That uncertainty is overstated so much.
_GATE = gate(3, 1e-3)
_LEAST_SIGMAS = np.array([0.02, 0.02, 0.04])  # Metres, between two views of one light.
_MAX_SPACING = 2.0  # Metres that are assumed for a light with no neighbour like it.
_TIE_SIGMA = 0.005  # Metres, of the pull between the lights of a pair.
_CLOSED = np.array([0.04, 0.04, 0.08])  # Metres within which that must bring them.
_OVERLAP_SLACK = 2.0  # Pixels by which the sights of lights that overlap may differ at first.
_IN_ONE_VIEW = 0.15  # Heights of driving, after which some of the lights are still in view.
_STRETCH = 8.0  # Metres of driving whose lights form a patch.
_DRIFT_SCALE_SIGMA = 0.02  # Between two passes.
_DRIFT_TURN = 0.1  # Radians for each metre of drift.
_UNFORESEEN = 12.0  # Nats against a drift beyond what was foreseen, as after a slip.


class OpenLoop(NamedTuple):
    place: complex
    radius: float  # Metres by which the two passes may be off from each other.
    earlier: np.ndarray  # Each pass's lights.
    later: np.ndarray


def close_loops(adjustment: Adjustment) -> int:
    """Gives the number of lights that were merged."""
    graph, before = adjustment.graph, adjustment.graph.light_count
    for _ in range(_ROUNDS):
        draws, plan = adjustment.draws(_DRAWS), Plan.of_graph(graph)
        if not (
            merge_pairs(adjustment, _sure_pairs(graph, plan, draws[LUMINAIRES]))
            or _merge_overlaps(adjustment, draws[POSE])
            or merge_pairs(adjustment, _patch_pairs(graph, plan, draws[POSE]))
        ):
            break
    return before - graph.light_count


def cut_where_carried(adjustment: Adjustment) -> None:
    """Starts a section where all lights are suddenly others, though the wheels hardly turned."""
    graph, sights = adjustment.graph, adjustment.graph.sights
    seen = sparse.csr_matrix((np.ones(len(sights)), (sights.keyframes, sights.lights)))
    lit = np.flatnonzero(seen.getnnz(1) > 1)
    before, after = lit[:-1], lit[1:]
    near = graph.distances[after] - graph.distances[before] < _IN_ONE_VIEW * graph.usual_height
    sudden = near & (seen[before].multiply(seen[after]).getnnz(1) == 0)
    sudden &= graph.sections[before] == graph.sections[after]
    if not sudden.any():
        return
    first, second = _sure_pairs(graph, Plan.of_graph(graph), adjustment.draws(_DRAWS)[LUMINAIRES])
    for last, cut in zip(before[sudden].tolist(), after[sudden].tolist(), strict=True):
        old, new = seen[last].indices, seen[cut].indices
        same = np.isin(first, old) & np.isin(second, new)
        same |= np.isin(first, new) & np.isin(second, old)
        if not same.any() and np.intersect1d(seen[:cut].indices, seen[cut:].indices).size == 0:
            graph.keyframes.linked[cut] = False
    graph.sections = np.cumsum(~graph.keyframes.linked)


def leave_out_possible_repeats(adjustment: Adjustment) -> None:
    """Where a loop stays open, the later pass keeps only the lights that are surely new."""
    graph, plan = adjustment.graph, Plan.of_graph(adjustment.graph)
    repeated, places = np.zeros(len(plan), bool), list[complex]()
    for loop in _open_loops(graph, adjustment.draws(_DRAWS)[POSE]):
        earlier = loop.earlier[~repeated[loop.earlier]]
        first, second = (each.ravel() for each in np.meshgrid(earlier, loop.later))
        gaps = gaps_between(plan.take(first), plan.take(second))
        doubtful = gaps.alike & (gaps.distances < loop.radius) & (plan.ids[second] == NO_ID)
        repeated[second[doubtful]] = True
        if doubtful.any() and all(abs(loop.place - each) > _STRETCH for each in places):
            places.append(loop.place)
    repeated &= graph.known_indices < 0
    graph.leave_out(repeated, "may repeat another, where a loop is open")
    graph.warnings += [
        f"a loop is left open near x {each.real:.0f} m, y {each.imag:.0f} m, since the lights "
        "fit in more than one way: drive shorter loops, or give --reference"
        for each in places
    ]


def merge_pairs(adjustment: Adjustment, pairs: np.ndarray) -> bool:
    """Merges those of the pairs (2, n) that can be brought together. False if none can."""
    graph, (first, second) = adjustment.graph, pairs
    if not len(first):
        return False
    plan = Plan.of_graph(graph)
    gaps = gaps_between(plan.take(first), plan.take(second))
    axes = _axes(plan.axes[first])
    due = graph.centers[second] - graph.centers[first] - (gaps.shifts[:, None] @ axes)[:, 0]
    tied = np.column_stack([gaps.tied, np.ones(len(first))])
    ties = Factor(Ties(first, second, due), axes * tied[..., None] / _TIE_SIGMA, cauchy(25))
    if (np.abs(gaps.shifts) > _CLOSED / 2).any():
        adjustment.adjust(steps=6, more=[ties])
        plan = Plan.of_graph(graph)
        gaps = gaps_between(plan.take(first), plan.take(second))
    closed = np.flatnonzero(gaps.alike & (np.abs(gaps.shifts) < _CLOSED).all(1))
    survivors = _survivors(graph, plan, pairs[:, closed[np.argsort(gaps.distances[closed])]])
    if len(np.unique(survivors)) == len(survivors):
        adjustment.adjust()  # Without the ties.
        return False
    merge_lights(graph, survivors)
    adjustment.loosen(0.5)
    adjustment.adjust(steps=4)
    return True


def patch_of(graph: Graph, plan: Plan, lights: np.ndarray, keyframes: np.ndarray) -> Patch:
    sights, cameras = graph.sights, places_of(graph.cameras.positions)
    whole = sights.discs | sights.measured.all(1)
    ranges = np.abs(plan.places[sights.lights] - cameras[sights.keyframes])[whole]
    chosen = plan.take(lights)
    chosen.heights[:] -= graph.camera_height
    return Patch(
        chosen, cameras[keyframes & graph.lit], float(np.median(ranges)) if len(ranges) else 0.0
    )


def _merge_overlaps(adjustment: Adjustment, draws: np.ndarray) -> bool:
    """Where the drive cannot have drifted from one light to the next in between."""
    graph = adjustment.graph
    pairs = overlapping_pairs(graph, Plan.of_graph(graph))
    ours, theirs = graph.medians(graph.sights.keyframes).astype(int)[pairs]
    pairs = pairs[:, _drift_radii(graph, draws, ours, theirs) < _MAX_SPACING / 2]
    if not pairs.size:
        return False
    survivors = survivors_of(graph, pairs)
    adjustment.loosen(_OVERLAP_SLACK)  # First for the vote on their edges, and then for the fit.
    merge_lights(graph, survivors)
    adjustment.loosen(_OVERLAP_SLACK)
    adjustment.adjust(rounds=2)
    return True


def _drift_radii(
    graph: Graph, draws: np.ndarray, ours: np.ndarray, theirs: np.ndarray
) -> np.ndarray:
    """Metres by which each of some keyframes may be off, as seen from another."""
    places = places_of(graph.variables[POSE].positions)
    shifts, turns = draws[:, 0] + 1j * draws[:, 1], draws[:, 5]
    swings = 1j * turns[theirs] * (places[ours] - places[theirs])[:, None]
    drifts = shifts[ours] - shifts[theirs] - swings
    return np.asarray(_CAUTION * np.sqrt(_GATE * (np.abs(drifts) ** 2).mean(1)))


def _sure_pairs(graph: Graph, plan: Plan, draws: np.ndarray) -> np.ndarray:
    together, sections = _seen_together(graph), graph.light_sections
    first, second = near_pairs(plan, plan, _MAX_SPACING / 2)
    kept = (first < second) & (sections[first] == sections[second])
    first, second = first[kept], second[kept]
    gaps = gaps_between(plan.take(first), plan.take(second))
    kept = gaps.alike & ~_at(together, first, second)
    first, second, gaps = first[kept], second[kept], Gaps(*(each[kept] for each in gaps))
    errors = _CAUTION * _shift_errors(plan, first, second, gaps, draws)
    covariances = errors @ errors.transpose(0, 2, 1) / _DRAWS + np.diag(_LEAST_SIGMAS**2)
    squares = (gaps.shifts[:, None] @ np.linalg.solve(covariances, gaps.shifts[..., None])).ravel()
    # At a given height: one that was seen briefly may lie anywhere along its ray, yet be no other.
    radii = np.sqrt(_GATE / np.linalg.eigvalsh(np.linalg.inv(covariances)[:, :2, :2])[:, 0])
    spacings = _spacings(plan, together)
    room = np.minimum(spacings[first], spacings[second]) / 2
    named = (plan.ids[first] != NO_ID) & (plan.ids[first] == plan.ids[second])
    # Two lights cannot hang in one place, however sure the drive is that they differ.
    overlap = gaps.distances < np.minimum(plan.sizes[first].min(1), room) / 2
    overlap &= np.abs(gaps.shifts[:, 2]) < 2 * _CLOSED[2]
    sure: np.ndarray = ((squares < _GATE) | overlap) & (named | (radii < room))
    return np.array([first[sure], second[sure]])


def _shift_errors(
    plan: Plan, first: np.ndarray, second: np.ndarray, gaps: Gaps, draws: np.ndarray
) -> np.ndarray:
    """(n, 3, draws): how the gaps' shifts may be off."""
    errors = _axes(plan.axes[first]) @ (draws[second, :3] - draws[first, :3])
    own = np.tile(np.arange(4), (len(first), 1))
    growth = half_sizes(draws[second, 6:], gaps.edges) - half_sizes(draws[first, 6:], own)
    growth[plan.discs[first]] = 0
    errors[:, :2] = errors[:, :2] * gaps.tied[..., None] + gaps.weights @ growth
    return np.asarray(errors)


def _patch_pairs(graph: Graph, plan: Plan, draws: np.ndarray) -> np.ndarray:
    pairs = [np.zeros((2, 0), int)]
    for loop in _open_loops(graph, draws):
        source, target = (each[plan.is_whole[each]] for each in (loop.later, loop.earlier))
        # A pass has surely looked only where the lights that it saw are all in its patch.
        later = patch_of(graph, plan, source, _seeing_only(graph, loop.later))
        earlier = patch_of(graph, plan, target, _seeing_only(graph, loop.earlier))
        found = register(later, earlier, _DRIFT_SCALE_SIGMA, _drift_penalty(loop))
        if found and is_sure(found):
            pairs.append(np.array([source[found.pairs[0]], target[found.pairs[1]]]))
    return np.concatenate(pairs, 1)


def _drift_penalty(loop: OpenLoop) -> Penalty:
    sigma = loop.radius / math.sqrt(_GATE)

    def penalty(gains: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        drifts = np.hypot(np.abs((gains - 1) * loop.place + shifts), np.angle(gains) / _DRIFT_TURN)
        return np.asarray(np.minimum((drifts / sigma) ** 2 / 2, _UNFORESEEN))

    return penalty


def _seeing_only(graph: Graph, lights: np.ndarray) -> np.ndarray:
    others = ~np.isin(graph.sights.lights, lights)
    return np.bincount(graph.sights.keyframes, others, len(graph.keyframes)) == 0


def _open_loops(graph: Graph, draws: np.ndarray) -> Iterator[OpenLoop]:
    """Each stretch that may pass under earlier ones, and yet shares no light with them."""
    sights, places = graph.sights, places_of(graph.variables[POSE].positions)
    starts = np.diff(graph.distances // _STRETCH, prepend=-1) > 0
    stretches = np.cumsum(starts | ~graph.keyframes.linked) - 1
    members = sparse.csr_matrix(
        (np.ones(len(sights)), (stretches[sights.keyframes], sights.lights)),
        (stretches[-1] + 1, graph.light_count),
    )
    shared = (members @ members.T).toarray() > 0
    for stretch in range(1, stretches[-1] + 1):
        own = np.flatnonzero(stretches == stretch)
        others = np.flatnonzero(
            (stretches < stretch)
            & ~shared[stretch][stretches]
            & (graph.sections == graph.sections[own[0]])
        )
        distances, nearest = tree_of(places[own]).query(xy_of(places[others]))
        ours = own[nearest]
        radii = _drift_radii(graph, draws, ours, others)
        # The further the doubt reaches, the more of the earlier passes it takes in.
        near = (distances < radii + _MAX_SPACING) & (radii > _MAX_SPACING / 4)
        later = members[stretch].indices
        if near.any() and len(later):
            earlier = np.unique(members[np.unique(stretches[others[near]])].indices)
            closest = np.flatnonzero(near)[distances[near].argmin()]
            if len(earlier):
                yield OpenLoop(places[ours[closest]], radii[closest], earlier, later)


def _seen_together(graph: Graph) -> sparse.csr_matrix:
    sights = graph.sights
    seen = sparse.csr_matrix((np.ones(len(sights)), (sights.lights, sights.keyframes)))
    return sparse.csr_matrix(seen @ seen.T)


def _at(matrix: sparse.csr_matrix, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return np.asarray(matrix[rows, columns]).ravel() > 0 if len(rows) else np.zeros(0, bool)


def _spacings(plan: Plan, together: sparse.csr_matrix) -> np.ndarray:
    """From each light to the nearest that looks the same and is surely another."""
    first, second = together.nonzero()
    gaps = gaps_between(plan.take(first), plan.take(second))
    kept, spacings = gaps.alike & (first != second), np.full(len(plan), _MAX_SPACING)
    np.minimum.at(spacings, first[kept], gaps.distances[kept])
    return spacings


def _survivors(graph: Graph, plan: Plan, pairs: np.ndarray) -> np.ndarray:
    """For each light, the best seen of its group. No group holds two that were seen together."""
    together, ranks = _seen_together(graph), graph.counts + 1000 * plan.seen.sum(1)
    survivors, ids = np.arange(len(plan)), plan.ids.copy()
    neighbours = [set(each.tolist()) for each in np.split(together.indices, together.indptr[1:-1])]
    for pair in pairs.T:
        loser, winner = sorted(survivors[pair].tolist(), key=ranks.__getitem__)
        members = np.flatnonzero(survivors == loser)
        differ = NO_ID not in ids[[loser, winner]] and ids[loser] != ids[winner]
        if not differ and neighbours[winner].isdisjoint(members.tolist()):
            survivors[members], ids[winner] = winner, max(ids[winner], ids[loser])
            neighbours[winner] |= neighbours[loser]
    return survivors


def _axes(axes: np.ndarray) -> np.ndarray:
    """(n, 3, 3), whose rows are each light's x and y, and up."""
    rows = np.zeros((len(axes), 3, 3))
    rows[:, :2, :2], rows[:, 2, 2] = xy_of(axes[:, None] * INWARD[[3, 0]]), 1
    return rows

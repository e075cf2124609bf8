"""Lays one set of lights on another, and says how far that is the only way to do it.

Any two neighbours of the smaller set, put on two lights of the other, propose a similarity. A
proposal gains from each further light that matches, and loses from each that is missing where the
other set has looked. What a match is worth is measured on the rival proposals: on a perfect grid
they match just as well, and then it is worth nothing.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from vp4l_ros.estimation.planar import tree_of, xy_of
from vp4l_ros.mapping.graph import NO_ID
from vp4l_ros.mapping.plan import Plan, gaps_between

SURE = 7.0  # Nats: a thousand to one.
_SEEDS = 24  # Lights whose pairs with their neighbours make proposals.
_TESTED = 40  # Lights round a seed, on which each proposal is first tried.
_FINALISTS = 400  # Proposals that are weighed on all lights.
_RIVALS = 30  # Proposals that show what chance can do.
_FOUND = 0.9  # The chance that a light which is there was also mapped by the other set.
_LEAST_CHANCE = 0.05  # That a wrong proposal matches a light.
_SAME_ID = 10.0  # Nats for two lights that send one ID.
_SCALE_SIGMAS = 4.0  # Beyond so many, a proposal is not tried.
_TOLERANCE = 0.12  # Metres, between lights that match.
_GROWTH = 0.03  # More for each metre from the seed, while only that holds the proposal.
_HEIGHT_ERROR = (0.1, 0.05)  # Metres, and a share of the height.
_HEIGHT_SCALE_SIGMA = 0.04
_WRONG_HEIGHT = 3.0  # Nats: the most that heights out of scale can cost.
_DISTINCT = 0.3  # Metres by which two proposals must differ to be rivals.
_LEAST_MISFIT = 0.008  # Metres. Less is no sign of a better match.
Penalty = Callable[[np.ndarray, np.ndarray], np.ndarray]  # Nats, for gains and shifts.


@dataclass(frozen=True, eq=False)
class Patch:
    """Whole lights, and where the camera has looked: within `reach` of `path`."""

    lights: Plan  # With heights above the camera.
    path: np.ndarray = field(default_factory=lambda: np.zeros(0, complex))
    reach: float = 0.0
    sigma: float = 0.0  # Metres by which its lights may be off.
    inside: float = 0.0  # Nats for each match, where the other set is said to lie within this one.

    def covers(self, places: np.ndarray) -> np.ndarray:
        if not len(self.path):
            return np.zeros(places.shape, bool)
        distances = tree_of(self.path).query(xy_of(places), distance_upper_bound=self.reach)[0]
        return np.asarray(np.isfinite(distances))


@dataclass(frozen=True, eq=False)
class Registration:
    """A place z of the source is gain * z + shift in the target."""

    gain: complex
    shift: complex
    pairs: np.ndarray  # (2, n): the lights that match, in the source and in the target.
    evidence: float  # Nats from the lights, against a chance alignment.
    penalty: float
    margin: float  # Nats over the best rival.


def register(
    source: Patch, target: Patch, scale_sigma: float, penalty: Penalty | None = None
) -> Registration | None:
    if min(len(source.lights), len(target.lights)) < 2:
        return None
    swapped = len(source.lights) > len(target.lights)
    small, large = (target, source) if swapped else (source, target)
    tolerance = _TOLERANCE + 3 * math.hypot(source.sigma, target.sigma)
    gains, shifts, counts = _proposals(small.lights, large.lights, scale_sigma, tolerance)
    if swapped:
        gains, shifts = 1 / gains, -shifts / gains
    costs = (np.log(np.abs(gains)) / scale_sigma) ** 2 / 2
    if penalty:
        costs += penalty(gains, shifts)
    # Both the likeliest and those with the most matches, which show what chance can do.
    ranked = np.column_stack([np.argsort(costs - counts / _TESTED), np.argsort(-counts)]).ravel()
    ranked = np.array(list(dict.fromkeys(ranked.tolist()))[:_FINALISTS], int)
    if not len(ranked):
        return None
    gains, shifts, costs = gains[ranked], shifts[ranked], costs[ranked]
    evidence, partners = _weigh(source, target, gains, shifts, tolerance, costs)
    best = int((scores := evidence - costs).argmax())
    rivals = _differ(source.lights.places[partners[best] >= 0], gains, shifts, best)
    margin = scores[best] - scores[rivals].max(initial=-np.inf)
    matched = np.flatnonzero(partners[best] >= 0)
    pairs = np.array([matched, partners[best, matched]])
    if len(matched) < 2:
        return None
    return Registration(gains[best], shifts[best], pairs, evidence[best], costs[best], margin)


def is_sure(found: Registration | None) -> bool:
    return bool(found and min(found.evidence - found.penalty, found.margin) > SURE)


def _proposals(
    small: Plan, large: Plan, scale_sigma: float, tolerance: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Distinct gains and shifts from the small set to the large, each with its count of matches."""
    columns, large_tree = [], tree_of(large.places)
    for seed in _seeds(small, large):
        span = np.diff(small.places[seed])[0]
        slack = _SCALE_SIGMAS * scale_sigma + tolerance / abs(span) / 2
        pairs = large_tree.query_pairs(abs(span) * math.exp(slack), output_type="ndarray")
        pairs = np.concatenate([pairs, pairs[:, ::-1]])
        gains = np.diff(large.places[pairs])[:, 0] / span
        pairs, gains = (each[np.abs(gains) > math.exp(-slack)] for each in (pairs, gains))
        shifts = large.places[pairs[:, 0]] - gains * small.places[seed[0]]
        fits = (_partners(small.take(seed), large, gains, shifts, tolerance)[0] == pairs).all(1)
        gains, shifts = gains[fits], shifts[fits]
        ranges = np.abs(small.places - small.places[seed].mean())
        nearest = np.argsort(ranges)
        for count, growth in ((8, _GROWTH), (_TESTED, _GROWTH), (_TESTED, 0)):
            tested = small.take(nearest[:count])
            reach = tolerance + np.minimum(growth * ranges[nearest[:count]], tolerance)
            partners = _partners(tested, large, gains, shifts, reach)[0]
            gains, shifts = _refit(
                tested.places, large.places[partners], partners >= 0, gains, shifts
            )
        columns.append((gains, shifts, (partners >= 0).sum(1)))
    gains, shifts, counts = map(np.concatenate, zip(*columns, strict=True))
    order = np.argsort(-counts)
    # Proposals are the same if they put two points, 3 m apart, in the same cells.
    marks = gains[order, None] * (small.places.mean() + np.array([0, 3])) + shifts[order, None]
    cells = np.rint(xy_of(marks) / _DISTINCT).reshape(-1, 4)
    kept = order[np.unique(cells, return_index=True, axis=0)[1]]
    gains, shifts, counts = gains[kept], shifts[kept], counts[kept]
    best = np.argsort(-counts)[:_FINALISTS]
    for _ in range(3 if len(small) > _TESTED else 0):  # Each fit reaches further.
        partners = _partners(small, large, gains[best], shifts[best], tolerance)[0]
        fitted = (small.places, large.places[partners], partners >= 0, gains[best], shifts[best])
        gains[best], shifts[best] = _refit(*fitted)
    return gains, shifts, counts


def _seeds(small: Plan, large: Plan) -> list[np.ndarray]:
    """Pairs of neighbours from all over the set, and first those whose ID the other set has."""
    spread = np.random.default_rng(0).permutation(len(small))
    named = (small.ids != NO_ID) & np.isin(small.ids, large.ids)
    firsts = spread[np.argsort(~named[spread], kind="stable")][:_SEEDS]
    count = len(small) if len(small) < 6 else 3
    neighbours = tree_of(small.places).query(xy_of(small.places[firsts]), count)[1]
    pairs = ((min(row[0], each), max(row[0], each)) for row in neighbours for each in row[1:])
    return [np.array(each) for each in dict.fromkeys(pairs)]


def _partners(
    source: Plan, target: Plan, gains: np.ndarray, shifts: np.ndarray, reach: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """(proposals, lights): the target's light on which each falls or -1, and how far off."""
    places = gains[:, None] * source.places + shifts[:, None]
    distances, partners = tree_of(target.places).query(xy_of(places))
    rows, lights = np.nonzero(distances < reach)
    moved = source.take(lights).moved(gains[rows], shifts[rows])
    others = target.take(partners[rows, lights])
    rises = others.heights - moved.heights * np.abs(gains[rows])
    # An error that all heights share is the camera's own, or its focal length's.
    counts = np.maximum(np.bincount(rows, minlength=len(gains)), 1)
    shared = np.bincount(rows, rises, len(gains)) / counts
    allowed = _HEIGHT_ERROR[0] + _HEIGHT_ERROR[1] * np.abs(others.heights)
    level = np.abs(rises - shared[rows]) < allowed
    matched = np.zeros(places.shape, bool)
    matched[rows, lights] = gaps_between(moved, others).alike & level
    return np.where(matched, partners, -1), distances


def _refit(
    ours: np.ndarray, theirs: np.ndarray, matched: np.ndarray, gains: np.ndarray, shifts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    weights = matched / np.maximum(matched.sum(1, keepdims=True), 1)
    middles, targets = weights @ ours, (weights * theirs).sum(1)
    arms = ours - middles[:, None]
    spreads = (weights * np.abs(arms) ** 2).sum(1) + 1e-12
    fitted = (weights * arms.conj() * theirs).sum(1) / spreads
    enough = (matched.sum(1) > 1) & (np.abs(fitted) > 0.01)
    return np.where(enough, fitted, gains), np.where(enough, targets - fitted * middles, shifts)


def _weigh(
    source: Patch,
    target: Patch,
    gains: np.ndarray,
    shifts: np.ndarray,
    tolerance: float,
    costs: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Each proposal's evidence, and its partners."""
    ours, theirs = source.lights, target.lights
    partners, distances = _partners(ours, theirs, gains, shifts, tolerance)
    matched, taken = partners >= 0, np.zeros((len(gains), len(theirs) + 1), bool)
    np.put_along_axis(taken, partners, True, 1)
    misses = (target.covers(gains[:, None] * ours.places + shifts[:, None]) & ~matched).sum(1)
    theirs_in_source = (theirs.places - shifts[:, None]) / gains[:, None]
    misses += (source.covers(theirs_in_source) & ~taken[:, :-1]).sum(1)
    extra = np.maximum(matched.sum(1) - 2, 0)  # Two match by construction.
    least = _LEAST_MISFIT + math.hypot(source.sigma, target.sigma)
    misfits = least**2 + (matched * distances**2).sum(1) / np.maximum(extra, 1)
    same_id = (matched & (ours.ids != NO_ID) & (ours.ids == theirs.ids[partners])).sum(1)

    leader = int((extra - misses + _SAME_ID * same_id - costs).argmax())
    rivals = np.flatnonzero(_differ(ours.places[matched[leader]], gains, shifts, leader))
    rivals = rivals[np.argsort(-extra[rivals])]
    rivals = rivals[extra[rivals] > 0][:_RIVALS]
    hits = extra[rivals].sum()
    chance = (hits + _LEAST_CHANCE) / (hits + misses[rivals].sum() + 1)
    chance = float(np.clip(chance, _LEAST_CHANCE, _FOUND))
    usual = np.median(misfits[rivals]) if len(rivals) else misfits[leader]
    closeness = np.clip(np.log(usual / misfits), -2, 2) / 2
    evidence = extra * (math.log(_FOUND / chance) + closeness) + _SAME_ID * same_id
    # Heights must scale as distances do, as far as the camera's height and focal length are right.
    above = [(matched * each).sum(1) + 1e-9 for each in (ours.heights, theirs.heights[partners])]
    stretch = np.log(np.abs(gains * above[0] / above[1])) / _HEIGHT_SCALE_SIGMA
    evidence -= np.minimum(stretch**2 / 2, _WRONG_HEIGHT)
    evidence += target.inside * extra
    surplus = np.maximum(misses - (1 - _FOUND) * (extra + misses), 0)  # Some lights are just off.
    return evidence + surplus * math.log((1 - _FOUND) / max(1 - chance, 0.4)), partners


def _differ(places: np.ndarray, gains: np.ndarray, shifts: np.ndarray, index: int) -> np.ndarray:
    """Whether each proposal puts these places elsewhere than the one at `index` does."""
    gaps = (gains - gains[index])[:, None] * places + (shifts - shifts[index])[:, None]
    return np.asarray(np.abs(gaps).sum(1) > _DISTINCT * len(places))

"""Ways to lay seen lights on a map, each with the likelihood of every light.

Two lights, put on two neighbours of the map, propose an alignment. It then meets the other lights
one by one, nearest first. Each is matched or not, and a match corrects where the rest are expected:
a Kalman filter over the constellation, as in joint compatibility (Neira and Tardós, 2001).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from vp4l_ros.matching.chances import CHANCES
from vp4l_ros.matching.lights import Constellation, MapIndex, heading_likelihoods, resemblances

_BUDGET = 8000  # Alignments times lights. It bounds a search's time, unless the map is vast.
_SAMPLE = 200  # Alignments that stand for all of a pair that has too many.
_CANDIDATES = 2  # Luminaires that are tried for each light.
# Metres that are added to the stated errors: of all lights, if the whole constellation is coarser
# than it claims, as under bloom; and of one light, if only a part of it was seen.
_COARSE_SIGMA, _ROUGH_SIGMA = 0.035, 0.1
_FREE_SHIFT, _FREE_TURN = 1.0, 0.2  # Metres and radians: so wide that the pair alone decides.


@dataclass(frozen=True, eq=False)
class Alignments:
    """A light at z lies at `gains` z + `shifts`. Tables are (alignments, lights)."""

    anchors: np.ndarray  # Which pair of lights proposed each.
    counts: np.ndarray  # For how many like proposals each stands, where a sample was taken.
    gains: np.ndarray
    shifts: np.ndarray
    partners: np.ndarray  # The luminaire that each light is, or -1.
    # These two are in the order in which the lights were met, so the pair comes first.
    densities: np.ndarray  # Of the light, if it is a luminaire, over that of lights at random.
    covered: np.ndarray  # Whether it falls in the mapped area.


def align(seen: Constellation, index: MapIndex) -> Alignments | None:
    """Each pair proposes its alignments twice: for a fine constellation, and for a coarse one."""
    if not (proposals := 2 * _proposals(seen, index)):
        return None
    lights, mapped, count = seen.lights, index.lights, len(seen.lights)
    orders = np.array([_in_order(lights.places, pair) for pair, _, _ in proposals])
    sizes = [len(ends) for _, ends, _ in proposals]
    anchors = np.arange(len(proposals)).repeat(sizes)
    ends, met = np.concatenate([ends for _, ends, _ in proposals]), orders[anchors]
    rows, alike = np.arange(len(ends)), resemblances(lights, mapped)
    slid = _slid(seen, met[:, :2], mapped.heights[ends])
    gains = np.exp(1j * np.angle(np.diff(mapped.places[ends]) * np.diff(slid).conj()))[:, 0]
    shifts = mapped.places[ends[:, 0]] - gains * slid[:, 0]

    # Alignments that have matched the same lights share a covariance, which `kinds` names.
    kinds, covariances = anchors, np.array([_freed(seen, order) for order in orders])
    covariances[len(proposals) // 2 :] += np.eye(3 * count) * _COARSE_SIGMA**2
    expected = np.stack([lights.places.real, lights.places.imag, lights.heights], 1)[met]
    noises = (index.sigma**2 + np.array([0, _ROUGH_SIGMA**2]))[:, None, None] * np.eye(3)
    shares = np.array([1 - CHANCES.rough_light, CHANCES.rough_light])
    partners, (densities, covered) = np.full(met.shape, -1), np.zeros((2, *met.shape))
    for step in range(count):
        places = gains * (expected[:, 0, 0] + 1j * expected[:, 0, 1]) + shifts
        tried = ends[:, step, None] if step < 2 else index.nearest(places, _CANDIDATES)
        targets = mapped.take(tried)
        misses = (targets.places - places[:, None]) / gains[:, None]
        residuals = np.stack([misses.real, misses.imag, targets.heights - expected[:, :1, 2]], 2)
        spreads = covariances[:, None, :3, :3] + noises
        inverses = np.linalg.inv(spreads)
        squares = ((residuals[:, None] @ inverses[kinds]) * residuals[:, None]).sum(3)
        peaks = shares / np.sqrt(np.linalg.det(math.tau * spreads))
        accounts = peaks[kinds, :, None] * np.exp(-squares / 2)  # (alignments, accounts, tried)
        factors = alike[met[:, step, None], tried] / _height_priors(seen, index, targets.heights)
        own = lights.take(met[:, step, None])
        factors *= heading_likelihoods(own, targets, np.angle(gains)[:, None]) / index.density
        ratios = accounts.sum(1) * factors
        best = ratios.argmax(1)
        densities[:, step] = ratios.sum(1)
        covered[:, step] = np.abs(misses[:, 0]) ** 2 * index.density < 0.6
        is_matched = (densities[:, step] > 1) | (step < 2)
        partners[rows, met[:, step]] = np.where(is_matched, tried[rows, best], -1)

        is_sharp = (is_matched & (accounts[rows, :, best].argmax(1) == 0)) | (step < 2)
        kalman = covariances[:, 3:, :3] @ inverses[:, 0]
        changes = kalman[kinds] @ (residuals[rows, best] * is_sharp[:, None])[..., None]
        expected = expected[:, 1:] + changes.reshape(len(rows), -1, 3)
        branches, kinds = np.unique(2 * kinds + is_sharp, return_inverse=True)
        parents, kalman = covariances[branches // 2], kalman[branches // 2]
        covariances = (
            parents[:, 3:, 3:] - kalman * (branches % 2)[:, None, None] @ parents[:, :3, 3:]
        )

    everyone = np.broadcast_to(np.arange(count), met.shape)
    slid = _slid(seen, everyone, mapped.heights[partners])
    gains, shifts = _fitted(slid, mapped.places[partners], partners >= 0)
    counts = np.repeat([stride for _, _, stride in proposals], sizes)
    priors = np.where(2 * anchors < len(proposals), 1 - CHANCES.coarse_view, CHANCES.coarse_view)
    densities[:, 0] *= priors
    return Alignments(anchors, counts, gains, shifts, partners, densities, covered)


def _proposals(seen: Constellation, index: MapIndex) -> list[tuple[np.ndarray, np.ndarray, int]]:
    """Pairs of lights, each with the pairs of luminaires (n, 2) that it may be, and a stride.

    A rare pair is cheap and telling, but may be clutter. So rare and common ones take turns.
    """
    lights, covariance = seen.lights, seen.covariance
    pairs = np.column_stack(np.triu_indices(len(lights), 1))
    spans = np.abs(np.diff(lights.places[pairs])[:, 0])
    planar = covariance[::3, ::3] + covariance[1::3, 1::3]
    variances = planar.diagonal()[pairs].sum(1) - 2 * planar[pairs[:, 0], pairs[:, 1]]
    least = 3 * np.hypot(math.hypot(index.sigma, _COARSE_SIGMA), seen.scale_sigma * spans)
    slack = np.hypot(least, 3 * np.sqrt(np.maximum(variances, 0)))
    firsts, lasts = np.searchsorted(index.spans, [spans - slack, spans + slack])
    usable = np.flatnonzero(
        (lasts > firsts) & (spans > 3 * _ROUGH_SIGMA) & (spans < index.reach + slack)
    )
    rarest = usable[np.argsort((lasts - firsts)[usable], kind="stable")]
    proposals, left = (
        list[tuple[np.ndarray, np.ndarray, int]](),
        max(_BUDGET // len(lights), len(index.lights) // 3),
    )
    for chosen in np.column_stack([rarest[::-1], rarest]).ravel()[: len(rarest)].tolist():
        count = lasts[chosen] - firsts[chosen]
        stride = 1 + count // _SAMPLE if count > left - _SAMPLE * (not proposals) else 1
        window = slice(firsts[chosen], lasts[chosen], stride)
        ends = index.pairs[window]
        slid = _slid(seen, pairs[chosen], index.lights.heights[ends])
        misses = np.abs(np.abs(slid[:, 1] - slid[:, 0]) - index.spans[window])
        if len(ends := ends[misses < least[chosen] + 0.05 * spans[chosen]]):
            proposals.append((pairs[chosen], ends, int(stride)))
        if (left := left - len(ends)) <= 0:
            break
    return proposals


def _in_order(places: np.ndarray, pair: np.ndarray) -> np.ndarray:
    distances = np.abs(places - places[pair].mean())
    distances[pair] = -2, -1
    return np.argsort(distances)


def _freed(seen: Constellation, order: np.ndarray) -> np.ndarray:
    """The covariance of the lights in this order, if the whole may shift, turn and grow."""
    arms = seen.lights.places[order] - seen.lights.places[order[0]]
    shifts = np.full(len(arms), _FREE_SHIFT + 0j)
    moves = np.array([shifts, 1j * shifts, 1j * _FREE_TURN * arms, seen.scale_sigma * arms])
    modes = np.stack([moves.real, moves.imag, np.zeros(moves.shape)], 2).reshape(len(moves), -1)
    columns = (3 * order[:, None] + np.arange(3)).ravel()
    return np.asarray(seen.covariance[np.ix_(columns, columns)] + modes.T @ modes)


def _slid(seen: Constellation, lights: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Where these lights are, if they hang at these heights."""
    covariance, ups = seen.covariance, 3 * lights + 2
    slopes = (covariance[ups - 2, ups] + 1j * covariance[ups - 1, ups]) / covariance[ups, ups]
    return np.asarray(seen.lights.places[lights] + slopes * (heights - seen.lights.heights[lights]))


def _fitted(
    ours: np.ndarray, theirs: np.ndarray, used: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the similarity from our places to theirs, by least squares."""
    shares = used / used.sum(1, keepdims=True)
    middles, targets = (shares * ours).sum(1), (shares * theirs).sum(1)
    arms = ours - middles[:, None]
    gains = (shares * arms.conj() * theirs).sum(1) / ((shares * np.abs(arms) ** 2).sum(1) + 1e-12)
    gains = np.where(gains == 0, 1, gains)
    return gains, targets - gains * middles


def _height_priors(seen: Constellation, index: MapIndex, heights: np.ndarray) -> np.ndarray:
    """What the constellation assumed of heights is no evidence, and is divided out."""
    mean, sigma = seen.height_prior[0], math.hypot(seen.height_prior[1], index.sigma)
    squares = np.minimum(((heights - mean) / sigma) ** 2, -2 * math.log(CHANCES.false_rejection))
    return np.asarray(np.exp(-squares / 2) / (sigma * math.sqrt(math.tau)))

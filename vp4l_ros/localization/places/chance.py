"""How likely an alignment is, against the same match by accident on a ceiling like the map's.

The map is its own model of such a ceiling. Take the commonest pair among the lights seen. It lies
on the map in N ways, and each other light j then meets a luminaire in a share q_j of them. So

    log-odds = -log N - Σ log q_j over the hits + log P(clutter) + gaps + fine

On a perfect grid every q_j is 1, and nothing is gained. "gaps" compares the chance of the dark
places, as lights that are off, with that under the accidental alignments. "fine" does so for the
hits' residuals: luminaires miss their places in a grid by a centimetre or so, and a good map knows
by how much.
"""

from __future__ import annotations

import numpy as np
from scipy.special import betaln, logsumexp, softmax

from vp4l_ros.localization.places.alignments import (
    GATE,
    Alignments,
    Constellation,
    Pairing,
    aligned,
)
from vp4l_ros.localization.places.gaps import Gaps
from vp4l_ros.localization.places.index import PlaceIndex
from vp4l_ros.localization.settings import SPREADS

_SAMPLE, _FINE_SAMPLE, _GAP_SAMPLE = 200, 20, 50
_DEPENDENCE, _DOUBT = 3.0, 0.05
_LEAST_CHANCE = 0.02  # That a light meets a luminaire, where the map shows no pattern.
_MISFITS = (0.1, 2.9)  # A beta prior on a share of misfits: mostly none, and sometimes many.
_ACCIDENTAL_SIGMAS = np.array([0.002, 0.005, 0.008, 0.0115, 0.016, 0.022, GATE / 2.5])
_SURVEY_FACTORS, _SURVEY_WEIGHTS = np.array([0.4, 1, 2.5]), np.array([0.25, 0.65, 0.1])


def log_chance_of_misfits(misfits: np.ndarray, fits: np.ndarray) -> np.ndarray:
    return np.asarray(betaln(_MISFITS[0] + misfits, _MISFITS[1] + fits) - betaln(*_MISFITS))


def log_odds(
    best: Alignments, common: list[Pairing], seen: Constellation, index: PlaceIndex, gaps: Gaps
) -> np.ndarray:
    """Of each alignment against being elsewhere.

    The first must be the likeliest. It is left out of the chance that it is measured against.
    """
    hits = best.hits.sum(1)
    surveys = (index.sigma or SPREADS.survey / 2) * _SURVEY_FACTORS
    fits = np.array([_log_densities(best, seen, index, sigma) for sigma in surveys.tolist()])
    own = logsumexp(fits + np.log(_SURVEY_WEIGHTS)[:, None], axis=0)
    coarse, accidental = [], []
    for pairing in common:
        picked = np.linspace(0, len(pairing.turns) - 1, min(len(pairing.turns), _SAMPLE)).astype(
            int
        )
        sample = aligned(pairing.turns[picked], pairing.shifts[picked], seen, index)
        apart = np.abs(sample.places(seen.lights.places) - best.places(seen.lights.places)[0])
        others = sample.take(apart.max(1) > 3 * GATE)
        chances = (others.hits.sum(0) + 0.5) / (others.covered.sum(0) + 0.5)
        if not len(others.turns):
            chances[:] = _LEAST_CHANCE
        chances[list(pairing.pair)] = 1
        coarse.append(
            -np.log(pairing.count) - best.hits @ np.log(np.maximum(chances, _LEAST_CHANCE))
        )
        accidental.append(others)
    typical = max(accidental, key=lambda each: each.hits.sum())
    fine = own - _accidental_densities(best, typical, seen, index)
    dark = log_chance_of_misfits(gaps.missing(best), hits) - _log_chance_of_gaps(
        typical, gaps, index
    )
    clutter = log_chance_of_misfits(len(seen) - hits, hits)
    return np.asarray(np.min(coarse, axis=0) + clutter + dark + fine)


def _log_chance_of_gaps(others: Alignments, gaps: Gaps, index: PlaceIndex) -> float:
    """That a like ceiling is empty where this one is. A shifted luminaire's gap is in its q."""
    sample = others.take(np.flatnonzero(others.covered.mean(1) > 0.8)[:_GAP_SAMPLE])
    missing = gaps.missing(sample, index.spacing / 2)
    chances = np.exp(log_chance_of_misfits(missing, sample.hits.sum(1)))
    return float(np.log((chances.sum() + 2) / (len(chances) + 2)))


def _accidental_densities(
    best: Alignments, others: Alignments, seen: Constellation, index: PlaceIndex
) -> np.ndarray:
    """Of the best alignments' residuals, were they as large as those of the accidental ones."""
    hits = others.hits.sum(1)
    sample = np.argsort(-hits, kind="stable")[: min(np.count_nonzero(hits > 2), _FINE_SAMPLE)]
    both = best.joined(others.take(sample))
    densities = np.array([_log_densities(both, seen, index, each) for each in _ACCIDENTAL_SIGMAS])
    # The accidental alignments share the lights that were seen, so they are far from independent.
    weights = softmax(densities[:, len(best.turns) :].sum(1) / _DEPENDENCE)
    weights = (1 - _DOUBT) * weights + _DOUBT / len(weights)
    return np.asarray(logsumexp(densities[:, : len(best.turns)], axis=0, b=weights[:, None]))


def _log_densities(
    alignments: Alignments, seen: Constellation, index: PlaceIndex, sigma: float
) -> np.ndarray:
    """Of the hits' residuals, for a map good to `sigma`, with the turn and the shift left free."""
    points = seen.lights.places
    targets = (
        index.lights.places[alignments.nearest] - alignments.shifts[:, None]
    ) / alignments.turns[:, None]
    residuals = np.ascontiguousarray((targets - points) * alignments.hits).view(float)
    motions = np.array([1 + 0 * points, 1j + 0 * points, 1j * (points - points.mean())]).view(float)
    variances = np.where(alignments.hits, sigma**2, 1.0).repeat(2, axis=1)
    covariance = (
        seen.covariance + 0.01 * motions.T @ motions + variances[..., None] * np.eye(2 * len(seen))
    )
    squares = (residuals * np.linalg.solve(covariance, residuals[..., None])[..., 0]).sum(1)
    return np.asarray(-(squares + np.linalg.slogdet(covariance)[1]) / 2)

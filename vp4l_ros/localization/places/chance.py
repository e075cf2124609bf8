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
from scipy.special import betaln, softmax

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
_DEPENDENCE = 3.0  # So many accidental alignments count as one, since they overlap on the map.
_DOUBT = 0.002  # That the map's scatter is any other than they show.
_LEAST_CHANCE = 0.02  # That a light meets a luminaire, where the map shows no pattern.
_MISFITS = (0.1, 2.9)  # A beta prior on a share of misfits: mostly none, and sometimes many.
_ACCIDENTAL_SIGMAS = np.geomspace(0.002, GATE / 2.5, 16)
_SURVEY_FACTORS, _SURVEY_WEIGHTS = np.array([0.4, 1, 1.5, 2.5]), np.array([0.15, 0.65, 0.15, 0.05])


def log_chance_of_misfits(misfits: np.ndarray, fits: np.ndarray) -> np.ndarray:
    return np.asarray(betaln(_MISFITS[0] + misfits, _MISFITS[1] + fits) - betaln(*_MISFITS))


def log_odds(
    best: Alignments, common: list[Pairing], seen: Constellation, index: PlaceIndex, gaps: Gaps
) -> np.ndarray:
    """Of each alignment against being elsewhere.

    The first must be the likeliest. It is left out of the chance that it is measured against.
    """
    hits = best.hits.sum(1)
    coarse, accidental = [], []
    for pairing in common:
        count = len(pairing.turns)
        picked = np.linspace(0, count - 1, min(count, _SAMPLE), dtype=int)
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
    fine = _log_odds_of_residuals(best, typical, seen, index)
    dark = log_chance_of_misfits(gaps.missing(best), hits)
    dark -= _log_chance_of_gaps(typical, gaps, index)
    clutter = log_chance_of_misfits(len(seen) - hits, hits)
    return np.asarray(np.min(coarse, axis=0) + clutter + dark + fine)


def _log_chance_of_gaps(others: Alignments, gaps: Gaps, index: PlaceIndex) -> float:
    """That a like ceiling is empty where this one is. A shifted luminaire's gap is in its q."""
    sample = others.take(np.flatnonzero(others.covered.mean(1) > 0.8)[:_GAP_SAMPLE])
    missing = gaps.missing(sample, index.spacing / 2)
    chances = np.exp(log_chance_of_misfits(missing, sample.hits.sum(1)))
    return float(np.log((chances.sum() + 1) / (len(chances) + 1)))


def _log_odds_of_residuals(
    best: Alignments, others: Alignments, seen: Constellation, index: PlaceIndex
) -> np.ndarray:
    """That they are a survey's errors, and not those of an accident.

    The mean residual of the others says where the ceiling's pattern would have each light, and
    their scatter about it how far this map's luminaires stray from the pattern.
    """
    counts = others.hits.sum(1)
    others = others.take(np.argsort(-counts, kind="stable")[: np.count_nonzero(counts > 2)])
    residuals, accidental = _residuals(best, seen, index), _residuals(others, seen, index)
    total, met = accidental.sum(0), others.hits.sum(0)
    # Each is judged by the mean of the rest, which one more at zero draws inward.
    scatter = (accidental - (total - accidental) / np.maximum(met, 1))[:_FINE_SAMPLE]
    densities = _log_densities(
        np.concatenate([residuals - total / (met + 1), scatter]),
        np.concatenate([best.hits, others.hits[:_FINE_SAMPLE]]),
        seen,
        _ACCIDENTAL_SIGMAS,
    )
    weights = softmax(densities[:, len(residuals) :].sum(1) / _DEPENDENCE)
    by_accident = _mixed(densities[:, : len(residuals)], weights + _DOUBT / len(weights))
    # The survey's error is a part of that scatter, and so cannot be the larger.
    surveys = (index.sigma or SPREADS.survey / 2) * _SURVEY_FACTORS
    surveys = np.minimum(surveys, weights @ _ACCIDENTAL_SIGMAS)
    return (
        _mixed(_log_densities(residuals, best.hits, seen, surveys), _SURVEY_WEIGHTS) - by_accident
    )


def _residuals(alignments: Alignments, seen: Constellation, index: PlaceIndex) -> np.ndarray:
    """From each light to the luminaire that it hits, in the frame of the lights; else 0."""
    offsets = index.lights.places[alignments.nearest] - alignments.shifts[:, None]
    return np.asarray((offsets / alignments.turns[:, None] - seen.lights.places) * alignments.hits)


def _mixed(log_densities: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.asarray(np.logaddexp.reduce(log_densities + np.log(weights)[:, None]))


def _log_densities(
    residuals: np.ndarray, hits: np.ndarray, seen: Constellation, sigmas: np.ndarray
) -> np.ndarray:
    """Of the hits' residuals, with the turn and the shift left free, for each sigma of the map."""
    points, residuals = seen.lights.places, np.ascontiguousarray(residuals * hits).view(float)
    motions = np.array([1 + 0 * points, 1j + 0 * points, 1j * (points - points.mean())]).view(float)
    # What is no hit gets a vast variance. One decomposition then serves every sigma.
    loose = np.where(hits, 0.0, 1.0).repeat(2, axis=1)[..., None] * np.eye(2 * len(seen))
    patterns, kinds = np.unique(hits, axis=0, return_index=True, return_inverse=True)[1:]
    gains, axes = np.linalg.eigh(seen.covariance + 0.01 * motions.T @ motions + loose[patterns])
    kinds = kinds.ravel()
    squares = (residuals[:, None] @ axes[kinds])[:, 0] ** 2
    variances = gains[kinds] + sigmas[:, None, None] ** 2
    return np.asarray(-(squares / variances + np.log(variances)).sum(2) / 2)

"""The posterior over all ways in which seen lights may lie on a map, or on none of it.

A light's density under an alignment is a mixture: it is that luminaire, or an unmapped one that
follows the ceiling's pattern, or stray. The rival of all alignments is a like ceiling that the map
lacks, and the map is its own model of that: each light has the mean density that it has under the
*other* alignments of the same pair. On a perfect grid those fit as well, and nothing is gained.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vp4l_ros.matching.alignments import Alignments, align
from vp4l_ros.matching.chances import CHANCES, Rate
from vp4l_ros.matching.lights import Constellation, MapIndex

_FINALISTS = 200  # Alignments that are told apart, and whose dark luminaires are counted.
_DISTINCT = 0.3  # Metres by which two alignments must put some light elsewhere to be rivals.
# Takes the gains and the shifts (n,) of some alignments, and gives a number for each.
OfAlignments = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Posterior:
    """The likeliest alignments first. A light at z lies at `gains` z + `shifts`."""

    gains: np.ndarray
    shifts: np.ndarray
    partners: np.ndarray  # (alignments, lights): the luminaire that each light is, or -1.
    log_odds: np.ndarray  # By the lights alone, against a like ceiling that the map lacks.
    log_rest: float  # Likewise, for all further alignments together.

    def chances(self, log_priors: np.ndarray | float = 0.0) -> np.ndarray:
        """Of each alignment, and last of none of them. Priors are against being anywhere."""
        unmapped = math.log(CHANCES.unmapped_place / (1 - CHANCES.unmapped_place))
        weights = np.append(self.log_odds + log_priors, np.logaddexp(self.log_rest, unmapped))
        return np.asarray(np.exp(weights - np.logaddexp.reduce(weights)))


def search(
    seen: Constellation,
    index: MapIndex,
    count_dark: OfAlignments,
    log_prior: OfAlignments | None = None,
) -> Posterior | None:
    """`count_dark` gives the luminaires that should have been seen under each, and were not.

    `log_prior` only chooses which alignments are listed. None if no two lights fit any two.
    """
    if len(seen.lights) < 2 or (found := align(seen, index)) is None:
        return None
    likelihoods, like_ceiling = _log_likelihoods(found)
    scores = likelihoods + (log_prior(found.gains, found.shifts) if log_prior else 0)
    ranked = np.argsort(-scores, kind="stable")
    # Several pairs propose the same alignment, and it counts once.
    signatures = (found.partners[ranked] + 1.0) @ np.sqrt(np.arange(len(seen.lights)) + math.pi)
    ranked = ranked[np.sort(np.unique(signatures, return_index=True)[1])]
    best, rest = ranked[:_FINALISTS], ranked[_FINALISTS:]
    places = seen.lights.places
    marks = found.gains[best, None] * places[[places.real.argmin(), places.real.argmax()]]
    marks = np.column_stack([marks, found.gains[best] * (places.mean() + 1j)])
    marks += found.shifts[best, None]
    is_same = np.abs(marks[:, None] - marks).max(2) < _DISTINCT
    best = best[is_same.argmax(1) == np.arange(len(best))]

    gains, shifts, partners = found.gains[best], found.shifts[best], found.partners[best]
    dark = Rate(CHANCES.light_off).log_chance(count_dark(gains, shifts), (partners >= 0).sum(1))
    odds = likelihoods[best] + dark - like_ceiling
    # A like ceiling is as often dark as the map is under the others, or else just as it was seen.
    usual_dark = math.log((np.exp(np.delete(dark, odds.argmax())).sum() + 1) / len(dark))
    log_rest = np.logaddexp.reduce(likelihoods[rest], initial=-np.inf) - like_ceiling
    order = np.argsort(-odds, kind="stable")
    return Posterior(
        gains[order], shifts[order], partners[order], odds[order] - usual_dark, log_rest
    )


def _log_likelihoods(found: Alignments) -> tuple[np.ndarray, float]:
    """Of each alignment, and of a like ceiling, with the same prior for any one place."""
    stray, added = CHANCES.stray_light, CHANCES.added_luminaire
    pairs = np.log((1 - stray) * found.densities[:, :2] + 1e-300).sum(1)
    mixed = (1 - stray) * found.densities[:, 2:] + stray
    likelihoods, like_ceilings = np.empty(len(pairs)), []
    for rows in np.split(np.arange(len(pairs)), np.flatnonzero(np.diff(found.anchors)) + 1):
        best = (pairs[rows] + np.log(mixed[rows]).sum(1)).argmax()
        weights = np.exp(pairs[rows] - pairs[rows].max())[:, None] * found.covered[rows, 2:]
        weights[best] = 0
        # Half an alignment more stands for a ceiling with no pattern. And since a sample misses
        # what is rare, no light is taken to fit by accident less often than one is added.
        pattern = ((weights * mixed[rows]).sum(0) + 0.5 * stray) / (weights.sum(0) + 0.5)
        pattern = np.maximum(pattern, added * mixed[rows[best]])
        likelihoods[rows] = pairs[rows] + np.log(mixed[rows] + added * pattern).sum(1)
        places = np.logaddexp.reduce(pairs[rows]) + math.log(found.counts[rows[0]])
        like_ceilings.append(places + np.log(pattern).sum())
    return likelihoods, float(np.logaddexp.reduce(like_ceilings)) - math.log(len(like_ceilings) / 2)

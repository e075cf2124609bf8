"""How far the luminaires lie from the map, as the lights themselves show it.

A luminaire's place has the prior deviation `scale` times its stated sigma, or times a usual one.
The scale is the one that makes the errors found so far likeliest, by MacKay's fixed point:
scale² = Σ (error / sigma)² / Σ (1 - posterior variance / prior variance).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vp4l_ros.estimation.least_squares import inverse
from vp4l_ros.estimation.variables import LUMINAIRES, Faces
from vp4l_ros.localization.belief import FACE_AXES, FACE_COLUMNS, ROBOT_COLUMNS, Belief
from vp4l_ros.localization.settings import SPREADS
from vp4l_ros.luminaires.luminaire import Luminaire

_LEAST_SIGMA, _MOST_SIGMA = 2e-4, 0.1
_SHAPE_SHARE = 0.25  # A size or an end of an edge is known this much better than a place.
_BLOOM, _GLOW = 0.002, 0.5  # In metres, and as a share of the diameter.
_WORTH_APPLYING = 1.15
_SLACK_PATH = 0.05  # Metres of driving, about from one image to the next.


@dataclass(frozen=True)
class Survey:
    scale: float = 1.0
    squares: float = 0.0  # The two sums, over the past, fading with distance.
    freedom: float = 0.0

    def sigmas(self, luminaires: Sequence[Luminaire]) -> np.ndarray:
        """(n, FACE_COLUMNS), the prior's."""
        places = np.clip(self.scale * _stated(luminaires), _LEAST_SIGMA, _MOST_SIGMA)
        sigmas = places[:, None] * np.repeat([1, _SHAPE_SHARE], 3)
        sigmas[:, 3] /= [each.length for each in luminaires]
        # Bloom grows a light by the same amount in every image, and a glow has no true size.
        blooms = [_GLOW * each.length if each.is_disc else _BLOOM for each in luminaires]
        sigmas[:, 4:] = np.hypot(sigmas[:, 4:], np.array(blooms)[:, None])
        return sigmas

    def shared_sigma(self, luminaires: Sequence[Luminaire]) -> float:
        """What the map states and neighbours do not show among themselves, they have in common."""
        stated = np.median([each.sigma for each in luminaires]) if luminaires else 0.0
        return float(stated) * math.sqrt(max(1 - self.scale**2, 0))

    def reviewed(self, belief: Belief, path: float, slack: float) -> tuple[Survey, Belief]:
        """After `path` metres of driving: the new scale, and the belief under that prior.

        `slack` is misfit that no variable explains. It means that a luminaire seems to move as the
        viewpoint does, so that what was learnt of its place holds for a shorter way.
        """
        if not belief.luminaires:
            return self, belief
        errors = (belief.variables[LUMINAIRES] - Faces.of(belief.luminaires))[:, FACE_AXES]
        prior = self.sigmas(belief.luminaires)
        found = belief.covariance.diagonal()[ROBOT_COLUMNS:].reshape(-1, FACE_COLUMNS)
        # Across the ceiling only: heights are found slowly, and matter less.
        squares = float(((errors[:, :2] / _stated(belief.luminaires)[:, None]) ** 2).sum())
        freedom = float(np.maximum(1 - found / prior**2, 0)[:, :2].sum())
        total = freedom + self.freedom
        assumed = 2 * math.exp(-total / 1.5) + 0.002  # The stated sigma's weight, in that sum.
        scale = math.sqrt((squares + self.squares + assumed) / (total + assumed))
        if 1 / _WORTH_APPLYING < scale / self.scale < _WORTH_APPLYING:
            scale = self.scale
        kept = math.exp(-path / SPREADS.survey_memory)
        survey = Survey(
            scale,
            kept * self.squares + (1 - kept) * 2 * squares,
            kept * self.freedom + (1 - kept) * 2 * freedom,
        )
        kept *= math.exp(-path / _SLACK_PATH * min(slack / float(np.median(prior[:, 0])), 1) ** 2)
        belief = _faded(belief, errors.ravel(), prior.ravel(), kept)
        if scale != self.scale:
            added = survey.sigmas(belief.luminaires).ravel() ** -2 - prior.ravel() ** -2
            belief = _with_information(belief, kept * errors.ravel(), added)
        return survey, belief


def _stated(luminaires: Sequence[Luminaire]) -> np.ndarray:
    return np.array([each.sigma or SPREADS.survey for each in luminaires])


def _faded(belief: Belief, errors: np.ndarray, sigmas: np.ndarray, kept: float) -> Belief:
    """Errors change with the viewpoint. So a luminaire that is met again does not count twice."""
    factors = np.concatenate([np.ones(ROBOT_COLUMNS), np.full(len(errors), kept)])
    covariance = belief.covariance * factors * factors[:, None]
    covariance += np.diag(_padded(sigmas**2 * (1 - kept**2)))
    variables = belief.layout.moved(belief.variables, _padded((kept - 1) * errors))
    return replace(belief, variables=variables, covariance=covariance)


def _with_information(belief: Belief, errors: np.ndarray, added: np.ndarray) -> Belief:
    covariance = inverse(inverse(belief.covariance) + np.diag(_padded(added)))
    variables = belief.layout.moved(belief.variables, -covariance @ _padded(added * errors))
    return replace(belief, variables=variables, covariance=covariance)


def _padded(for_faces: np.ndarray) -> np.ndarray:
    return np.concatenate([np.zeros(ROBOT_COLUMNS), for_faces])

"""How far the luminaires lie from the map, as the lights themselves show it.

A luminaire's place has the prior deviation `scale` times its stated sigma, or times a usual one.
The scale is the one that makes the errors found so far likeliest, by MacKay's fixed point:
scale² = Σ (error / sigma)² / Σ (1 - posterior variance / prior variance).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean, median

import numpy as np

from vp4l_ros.estimation.least_squares import inverse
from vp4l_ros.estimation.matches import Match
from vp4l_ros.estimation.variables import LUMINAIRES, Faces
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.belief import ROBOT_COLUMNS, Belief
from vp4l_ros.localization.settings import SPREADS
from vp4l_ros.luminaires.luminaire import Luminaire

_LEAST_SIGMA, _MOST_SIGMA = 2e-4, 0.1
_SHAPE_SHARE = 0.25  # A size or an end of an edge is known this much better than a place.
_GLOW = 0.5  # The share by which a disc's size may be off: a glow has none of its own.
_MOST_TILT = 0.1
_WORTH_APPLYING = 1.15
_SLACK_PATH = 0.05  # Metres of driving, about from one image to the next.


@dataclass(frozen=True)
class Survey:
    scale: float = 1.0
    squares: float = 0.0  # The two sums, over the past, fading with distance.
    freedom: float = 0.0

    def admitted(self, belief: Belief, matches: Sequence[Match]) -> Belief:
        """The belief with these matches' luminaires, which are new to it."""
        luminaires, camera = [match.luminaire for match in matches], belief.camera
        outlines = np.array([outline_sigmas(match, camera) for match in matches])
        return belief.including(luminaires, np.hypot(self._sigmas(luminaires), outlines))

    def tolerance(self, luminaires: Sequence[Luminaire]) -> float:
        """Metres that a gate adds to the survey's error, lest that be understated."""
        usual = self.scale * max(each.sigma or SPREADS.survey for each in luminaires)
        return min(max(2 * usual, SPREADS.gate / 2), SPREADS.gate)

    def shared_sigma(self, luminaires: Sequence[Luminaire]) -> float:
        """What the map states and neighbours do not show among themselves, they have in common."""
        stated = median(each.sigma for each in luminaires) if luminaires else 0.0
        return stated * math.sqrt(max(1 - self.scale**2, 0))

    def reviewed(
        self, belief: Belief, matches: Sequence[Match], path: float, slack: float
    ) -> tuple[Survey, Belief]:
        """After `path` metres of driving: the new scale, and the belief under that prior.

        `slack` is misfit that no variable explains. It means that a luminaire seems to move as the
        viewpoint does, so that what was learnt of its place holds for a shorter way.
        """
        if not (luminaires := belief.luminaires):
            return self, belief
        errors, prior = belief.variables[LUMINAIRES] - Faces.of(luminaires), belief.face_priors
        surveyed = self._sigmas(luminaires)
        found = belief.covariance.diagonal()[ROBOT_COLUMNS:].reshape(prior.shape)
        # The survey's share of each error. Heights are found slowly, and are left out.
        shares = (surveyed / prior)[:, :2] ** 2
        squares = float(((shares * errors[:, :2] / _stated(luminaires)[:, None]) ** 2).sum())
        freedom = float((shares * np.maximum(1 - found / prior**2, 0)[:, :2]).sum())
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
        kept *= math.exp(-path / _SLACK_PATH * min(slack / median(prior[:, 0].tolist()), 1) ** 2)
        belief = _faded(belief, errors, kept)
        # A light is often first seen cut or half hidden. A better view tightens its prior.
        outlines, is_tighter = np.sqrt(np.maximum(prior**2 - surveyed**2, 0)), False
        indices = {luminaire.id: index for index, luminaire in enumerate(luminaires)}
        for match in matches:
            index = indices[match.luminaire.id]
            if outlines[index, 0] > surveyed[index, 0]:
                now = outline_sigmas(match, belief.camera)
                if now[0] * _WORTH_APPLYING**2 < outlines[index, 0]:
                    outlines[index], is_tighter = np.minimum(outlines[index], now), True
        if scale != self.scale or is_tighter:
            wanted = np.hypot(outlines, survey._sigmas(luminaires))
            belief = _under_prior(belief, kept * errors, wanted)
        return survey, belief

    def _sigmas(self, luminaires: Sequence[Luminaire]) -> np.ndarray:
        """(n, 8), of the faces."""
        places = np.clip(self.scale * _stated(luminaires), _LEAST_SIGMA, _MOST_SIGMA)
        sigmas = places[:, None] * np.repeat([1, _SHAPE_SHARE], [3, 5])
        sigmas[:, 3:6] /= np.array([max(each.length, 0.3) for each in luminaires])[:, None]
        return sigmas


def outline_sigmas(match: Match, camera: Pose) -> np.ndarray:
    """How far a face may seem to be off, given that an outline's errors repeat in every image."""
    sighting, luminaire = match.sighting, match.luminaire
    distance = math.dist(luminaire.center, camera.position)
    if spot := sighting.spot:
        return np.array(
            [
                *[math.hypot(spot.sigma * distance, luminaire.wander)] * 2,
                0,
                0,
                0,
                0,
                *[_GLOW * luminaire.length] * 2,
            ]
        )
    seen = sighting.seen_edges
    pixel, ends, shifts = (
        fmean(each[seen].ravel().tolist()) * distance
        for each in (sighting.pixel_angles, sighting.edge_sigmas, sighting.shift_sigmas)
    )
    shifts = math.hypot(shifts * pixel / distance, 2 * luminaire.wander)
    # Edges that are not quite parallel look like a face that is tilted.
    tilt = min(2 * ends * distance / (luminaire.length * luminaire.width), _MOST_TILT)
    size = math.hypot(shifts, 2 * sighting.growth_sigma * pixel)
    return np.array(
        [shifts / 2, shifts / 2, 0, tilt, tilt, 2 * ends / luminaire.length, size, size]
    )


def _stated(luminaires: Sequence[Luminaire]) -> np.ndarray:
    return np.array([each.sigma or SPREADS.survey for each in luminaires])


def _faded(belief: Belief, errors: np.ndarray, kept: float) -> Belief:
    """Errors change with the viewpoint. So a luminaire that is met again does not count twice."""
    factors = np.concatenate([np.ones(ROBOT_COLUMNS), np.full(errors.size, kept)])
    covariance = belief.covariance * factors * factors[:, None]
    covariance += np.diag(_padded(belief.face_priors**2 * (1 - kept**2)))
    variables = belief.layout.moved(belief.variables, _padded((kept - 1) * errors))
    return belief.changed(variables, covariance)


def _under_prior(belief: Belief, errors: np.ndarray, wanted: np.ndarray) -> Belief:
    added = wanted**-2 - belief.face_priors**-2
    covariance = inverse(inverse(belief.covariance) + np.diag(_padded(added)))
    variables = belief.layout.moved(belief.variables, -covariance @ _padded(added * errors))
    return replace(belief, variables=variables, covariance=covariance, face_priors=wanted)


def _padded(for_faces: np.ndarray) -> np.ndarray:
    return np.concatenate([np.zeros(ROBOT_COLUMNS), for_faces.ravel()])

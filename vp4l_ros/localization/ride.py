"""How smoothly the robot rides, as the images' corrections show it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from vp4l_ros.localization.belief import Belief

LEARNING_RATE = 0.15  # The share of a learnt variance that one image replaces.
NOISE_MARGIN = 1.6  # By which a learnt variance is overstated.
_MAX_EXCESS = 30.0
_SMOOTHEST, _ROUGHEST, _FIRMEST = 0.03, 4.0, 0.08
_POSITION, _TILT, _HEADING = np.s_[:2], np.s_[3:5], np.s_[5:6]


@dataclass(frozen=True)
class Ride:
    """Factors on the assumed standard deviations."""

    roughness: float = 1.0  # Of the floor's height and slope, and of vibration.
    slipperiness: float = 1.0  # Of odometry, against alpha1 to alpha4.

    def learnt_from(self, prior: Belief, posterior: Belief) -> Ride:
        """Each grows where the image corrected more than it was expected to, and else shrinks."""
        change = posterior.pose.change_from(prior.pose).tolist()
        expected = (prior.covariance.diagonal() - posterior.covariance.diagonal())[:6].tolist()

        def factor(axes: slice) -> float:
            excess = math.hypot(*change[axes]) ** 2 / max(sum(expected[axes]), 1e-14)
            return math.sqrt(1 + LEARNING_RATE * (min(NOISE_MARGIN * excess, _MAX_EXCESS) - 1))

        odometry = math.sqrt(factor(_POSITION) * factor(_HEADING))
        return Ride(
            min(max(self.roughness * factor(_TILT), _SMOOTHEST), _ROUGHEST),
            min(max(self.slipperiness * odometry, _FIRMEST), 1.0),
        )

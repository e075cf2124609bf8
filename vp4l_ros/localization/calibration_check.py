"""Notices when the mount's tilt or the lens is no longer what a filter has come to believe.

The filter's mean of those variables moves by d between two times, while their covariance shrinks
from P₀ to P. If nothing has changed, d has the covariance P₀ - P. A sudden change of covariance Q
adds K Q Kᵀ, where K = I - P P₀⁻¹. The ratio of the two densities is the generalized likelihood
test for a jump (Willsky and Jones, 1976), with a prior on its size.
"""

from __future__ import annotations

import math

import numpy as np

from vp4l_ros.estimation.lens import LENS_PROPORTIONS
from vp4l_ros.estimation.variables import LENS, MOUNT
from vp4l_ros.localization.belief import MOUNT_HEIGHT_COLUMN, Belief
from vp4l_ros.localization.settings import LocalizerSettings
from vp4l_ros.matching.chances import CHANCES

_WINDOW = 3.0  # Metres and radians of driving, after which the earlier time is moved up.
_COLUMNS = slice(MOUNT_HEIGHT_COLUMN + 1, MOUNT_HEIGHT_COLUMN + 3 + len(LENS_PROPORTIONS))
_UNDERSTATED = 2.0  # The filter's sigmas, since real lights and floors have errors that it lacks.
_HARMLESS = 0.2  # Of a usual robot's errors: a change so small may be the slope of a floor.


class CalibrationCheck:
    def __init__(self, settings: LocalizerSettings) -> None:
        self._stated = np.diag((_sigmas(settings) / _USUAL) ** 2)
        self._earlier: tuple[np.ndarray, np.ndarray] | None = None
        self._path = 0.0

    def has_jumped(self, belief: Belief, path: float) -> bool:
        """Give it one filter's belief again and again, with the path driven since the last time."""
        mean, covariance = _marginal(belief)
        before, spread = self._earlier or (0 * mean, self._stated)
        self._path += path
        if self._path > _WINDOW:
            self._earlier, self._path = (mean, covariance), 0.0
        # In these axes P₀ is the identity, and P and K are diagonal.
        root = np.linalg.cholesky(spread)
        whitening = np.linalg.inv(root)
        gains, axes = np.linalg.eigh(np.eye(len(mean)) - whitening @ covariance @ whitening.T)
        gains, whitening = np.clip(gains, 1e-9, 1), axes.T @ whitening
        jump = (gains[:, None] * whitening) @ (gains[:, None] * whitening).T
        steady = np.diag(_UNDERSTATED**2 * gains) + _HARMLESS**2 * jump
        change = whitening @ (mean - before)
        log_odds = _log_density(change, steady + 4 * jump) - _log_density(change, steady)
        return log_odds > -math.log(CHANCES.stale_calibration * CHANCES.tolerated)


def _sigmas(settings: LocalizerSettings) -> np.ndarray:
    return np.array([*[settings.mount_angle_sigma] * 2, *settings.lens_sigma * LENS_PROPORTIONS])


_USUAL = _sigmas(LocalizerSettings())


def _marginal(belief: Belief) -> tuple[np.ndarray, np.ndarray]:
    """The errors of the tilt and the lens, in the sigmas of a robot that was never calibrated."""
    tilt = belief.variables[MOUNT][0].change_from(belief.stated_mount)[3:5]
    mean = np.concatenate([tilt, belief.variables[LENS][0]]) / _USUAL
    return mean, belief.covariance[_COLUMNS, _COLUMNS] / np.outer(_USUAL, _USUAL)


def _log_density(error: np.ndarray, covariance: np.ndarray) -> float:
    square = error @ np.linalg.solve(covariance, error)
    return float(-(square + np.linalg.slogdet(covariance)[1]) / 2)

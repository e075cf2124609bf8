"""How badly each light fits, beyond what the detector says of its own noise.

A sight's noise is S + slack² P, with S the detector's and P that of a luminaire misplaced by a
pixel. A light's slack is the one at which its median sight has the chi-squared that is expected.
"""

from __future__ import annotations

import numpy as np
from scipy.special import chdtri

from vp4l_ros.estimation.least_squares import whitening_of
from vp4l_ros.estimation.views import ViewResiduals
from vp4l_ros.mapping.graph import Graph, Sights

_STEP = 4.0  # The most by which a slack changes in one round, so that the fit can follow.
_LEAST, _MOST = 0.003, 100.0  # Pixels.
_BISECTIONS = 10
_MEDIANS = chdtri(np.arange(1, 9), 0.5)  # Of chi-squared, by degrees of freedom less one.


def slack_whitening(sights: Sights, misfit: ViewResiduals) -> np.ndarray:
    return whitening_of(misfit.noise(sights.slacks * misfit.pixel_sizes))


def chi_squared_ratios(sights: Sights, misfit: ViewResiduals) -> np.ndarray:
    """Each sight's chi-squared, over what is expected."""
    whitened = slack_whitening(sights, misfit) @ (misfit.residuals * _counted(sights))[..., None]
    return np.asarray((whitened**2).sum((1, 2)) / _expected(sights))


def learn_slacks(graph: Graph, misfit: ViewResiduals) -> None:
    """No light gets less than the usual one, since a few sights can fit well by chance."""
    sights, sensor = graph.sights, misfit.noise()
    whitening = whitening_of(sensor)
    spread = whitening @ (misfit.noise(misfit.pixel_sizes) - sensor) @ whitening.transpose(0, 2, 1)
    gains, axes = np.linalg.eigh(spread)
    squares = ((whitening @ (misfit.residuals * _counted(sights))[..., None]) * axes).sum(1) ** 2
    low, high = np.clip([sights.slacks / _STEP, sights.slacks * _STEP], _LEAST, _MOST)
    expected = _expected(sights)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        is_short = (squares / (1 + middle[:, None] ** 2 * gains)).sum(1) > expected
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    slacks = graph.medians(low)[sights.lights]
    sights.slacks[:] = np.maximum(slacks, np.median(slacks))


def pixel_residuals(sights: Sights, misfit: ViewResiduals) -> np.ndarray:
    """Each sight's root mean square."""
    counted = _counted(sights)
    pixels = misfit.residuals / np.maximum(sights.table[..., 4], 1e-12) * counted
    return np.asarray(np.sqrt((pixels**2).sum(1) / counted.sum(1)))


def _counted(sights: Sights) -> np.ndarray:
    """A disc's size is left out, since a glow has none."""
    return np.asarray(sights.measured & ~(sights.discs[:, None] & (np.arange(8) == 2)))


def _expected(sights: Sights) -> np.ndarray:
    """Each sight's median chi-squared, less the share that its keyframe's pose absorbs."""
    counts = _counted(sights).sum(1)
    shares = np.maximum(1 - 4 / np.bincount(sights.keyframes, counts)[sights.keyframes], 0.3)
    return np.asarray(_MEDIANS[counts - 1] * shares)

"""Which sides of the sights are their lights' own, and how far those wander with the viewpoint.

A sight's noise is S + slack² P, with S the detector's and P that of a luminaire misplaced by a
pixel. A light's slack is the one at which its median sight has the chi-squared that is expected.
The sides and the slacks are estimated in turn, as in expectation-maximization.
"""

from __future__ import annotations

import numpy as np
from scipy.special import chdtri

from vp4l_ros.estimation.accounts import only_sides, sharp_sides
from vp4l_ros.estimation.least_squares import whitening_of
from vp4l_ros.estimation.views import ViewResiduals
from vp4l_ros.mapping.graph import Graph, Sights

_STEP = 4.0  # The most by which a slack changes in one round, so that the fit can follow.
_LEAST, _MOST = 0.003, 100.0  # Pixels.
_BISECTIONS = 10
_MEDIANS = chdtri(np.arange(1, 9), 0.5)  # Of chi-squared, by degrees of freedom less one.
# Sides are judged with this many times the slack, and this many pixels besides. A true side that
# is given up stays so, since the fit then no longer comes its way.
_LENIENCY = (1.5, 0.3)


def judge_sides(sights: Sights, misfit: ViewResiduals) -> None:
    slacks = np.hypot(_LENIENCY[0] * sights.slacks, _LENIENCY[1])
    noise, seen = misfit.noise(slacks * misfit.pixel_sizes), sights.measured[:, ::2]
    sights.rough[:] = seen & ~sharp_sides(misfit.residuals, noise, seen)[0]


def slack_whitening(sights: Sights, misfit: ViewResiduals) -> np.ndarray:
    """Rough sides get no weight."""
    noise = only_sides(misfit.noise(sights.slacks * misfit.pixel_sizes), ~sights.rough)
    return np.asarray(whitening_of(noise) * sights.sharp[:, None])


def learn_slacks(graph: Graph, misfit: ViewResiduals) -> None:
    """No light gets less than the usual one, since a few sights can fit well by chance."""
    sights = graph.sights
    sensor = only_sides(misfit.noise(), ~sights.rough)
    shifted = only_sides(misfit.noise(misfit.pixel_sizes), ~sights.rough)
    whitening = whitening_of(sensor)
    gains, axes = np.linalg.eigh(whitening @ (shifted - sensor) @ whitening.transpose(0, 2, 1))
    squares = ((whitening @ (misfit.residuals * _counted(sights))[..., None]) * axes).sum(1) ** 2
    low, high = np.clip([sights.slacks / _STEP, sights.slacks * _STEP], _LEAST, _MOST)
    expected = _expected(sights)
    # One that has lost most of its sides asks for more slack, however well the rest fit.
    is_lost = 2 * sights.sharp.sum(1) < sights.measured.sum(1)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        is_short = is_lost | ((squares / (1 + middle[:, None] ** 2 * gains)).sum(1) > expected)
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    slacks = graph.medians(low)[sights.lights]
    sights.slacks[:] = np.maximum(slacks, np.median(slacks))


def pixel_residuals(sights: Sights, misfit: ViewResiduals) -> np.ndarray:
    """Each sight's root mean square, over its sharp sides."""
    counted = _counted(sights)
    pixels = misfit.residuals / np.maximum(sights.table[..., 4], 1e-12) * counted
    return np.asarray(np.sqrt((pixels**2).sum(1) / np.maximum(counted.sum(1), 1)))


def _counted(sights: Sights) -> np.ndarray:
    """A disc's size is left out, since a glow has none."""
    return np.asarray(sights.sharp & ~(sights.discs[:, None] & (np.arange(8) == 2)))


def _expected(sights: Sights) -> np.ndarray:
    """Each sight's median chi-squared, less the share that its keyframe's pose absorbs."""
    counts = np.maximum(_counted(sights).sum(1), 1)
    shares = np.maximum(1 - 4 / np.bincount(sights.keyframes, counts)[sights.keyframes], 0.3)
    return np.asarray(_MEDIANS[counts - 1] * shares)

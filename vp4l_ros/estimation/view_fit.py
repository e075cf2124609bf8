"""Least squares over views whose luminaires may lie further from the map than it says."""

from __future__ import annotations

import numpy as np

from vp4l_ros.estimation.gates import gate
from vp4l_ros.estimation.least_squares import Factor, Fit, Prior, solve, whitening_of
from vp4l_ros.estimation.variables import Layout, Variables
from vp4l_ros.estimation.views import Views

_REWEIGHTINGS = 4
_SENSOR_PIXELS = 0.1  # Stands for the sensor's own share of a misfit.
_FALSE_ALARM = 1e-4  # The chance that a luminaire which fits as stated is given more slack.


def fit_views(
    views: Views,
    start: Variables,
    layout: Layout,
    prior: Prior | None = None,
    sigmas: np.ndarray | float = 0.0,
    linear_range: float = 0.0,
    max_steps: int = 30,
) -> Fit:
    """`sigmas` are the metres by which each luminaire may be misplaced."""
    factor = Factor(views, whitening_of(views.linearize(start).noise(sigmas)))
    return solve([factor], start, layout, prior, max_steps=max_steps, linear_range=linear_range)


def fit_tolerantly(
    views: Views, start: Variables, layout: Layout, prior: Prior | None, least: np.ndarray
) -> tuple[Fit, np.ndarray]:
    """A luminaire that fits badly is taken to be that badly placed. Also gives those sigmas."""
    sigmas, expected = least, expected_chi_squares(views)
    limits = [gate(round(each), _FALSE_ALARM) for each in expected.tolist()]
    fit = fit_views(views, start, layout, prior, sigmas)
    for _ in range(_REWEIGHTINGS):
        if (fit.chi_squares[0] < limits).all():
            break
        left = views.linearize(fit.variables)
        sensor = _SENSOR_PIXELS * left.pixel_sizes
        wanted = np.sqrt((sigmas**2 + sensor**2) * fit.chi_squares[0] / expected)
        sigmas = np.minimum(wanted, 1.5 * left.misfits)
        sigmas = np.maximum(sigmas, np.maximum(least, np.median(sigmas)))
        fit = fit_views(views, fit.variables, layout, prior, sigmas)
    return fit, sigmas


def expected_chi_squares(views: Views) -> np.ndarray:
    """Each match's mean after one pose has been fitted, were its noise as stated."""
    counts = [sum(each) for each in views.seen.tolist()]
    share = 1 - 6 / sum(counts)
    return np.array([max(count * share, 1.0) for count in counts])

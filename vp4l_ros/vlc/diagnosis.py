"""What a row profile looks like, and so why it could not be read."""

from __future__ import annotations

import numpy as np

from vp4l_ros.luminaires.reading_problem import Problem
from vp4l_ros.vlc._bits import measure_bends

_MIN_ROWS = 60
_FAINTEST, _FAINT = 0.005, 0.14
_ABOVE_NOISE = 3.0


def fill_gaps(values: np.ndarray) -> np.ndarray:
    """The profile with its hidden rows bridged, so that they read as erased bits."""
    if np.count_nonzero(is_seen := np.isfinite(values)) == len(values):
        return values.astype(float)
    seen = is_seen.nonzero()[0]
    return np.interp(np.arange(seen[0], seen[-1] + 1), seen, values[seen]) if len(seen) else seen


def stripe_contrast(values: np.ndarray, noise: float) -> float:
    """The stripes' swing as a share of the brightest row; 0 for noise or a few steps."""
    if len(values) < 8:
        return 0.0
    typical, brightest, darkest = measure_bends(values)
    brightest = max(brightest, 1e-6)
    if typical > _FAINT * brightest and typical > 1.5 * noise:
        return typical / brightest
    swing = brightest - darkest
    if swing > max(0.3 * brightest, 12 * noise) and _turns(values) >= 5:
        return swing / brightest  # Wide stripes bend in few rows.
    return (
        typical / brightest if typical > max(_ABOVE_NOISE * noise, _FAINTEST * brightest) else 0.0
    )


def diagnose(values: np.ndarray, contrast: float, saturated: float, too_few_bits: bool) -> Problem:
    if saturated > 0.5 and contrast < _FAINT:
        return Problem.SATURATED
    if len(values) < _MIN_ROWS:
        return Problem.TOO_FEW_ROWS
    if not contrast:
        return Problem.NO_STRIPES
    if contrast < _FAINT:
        return Problem.EXPOSURE_TOO_LONG
    return Problem.TOO_FEW_ROWS if too_few_bits or _turns(values) < 12 else Problem.UNKNOWN_STRIPES


def _turns(values: np.ndarray) -> int:
    """How often the profile passes from clearly dark to clearly bright, or back."""
    offsets = values - values.mean()
    return int(np.count_nonzero(np.diff(offsets[np.abs(offsets) > 0.1 * np.ptp(values)] > 0)))

"""The clock offset, the camera's heading and the ceiling's height, in closed form.

Over short stretches, the base's chord c and turn θ by odometry, sampled τ after the stamps, obey

    c = g d - m (exp(iθ) - 1)    and    θ' = k θ + b Re c

where d and θ' are the view's, m is the camera's place on the robot, and g holds the lights' height
and the error of the camera's heading. All but τ is linear, and τ is searched.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vp4l_ros.mapping.paths import PlanarPath

_OFFSETS = np.linspace(-1.2, 1.2, 121)  # Seconds.
_OFFSET_SCALE = 0.1  # Seconds in which an offset's probability falls by e.
_STRETCH = 0.3  # Seconds.
_MIN_STRETCHES, _MAX_STRETCHES = 5, 1000
_MOVING = 0.01  # Heights and radians in a stretch.
_TEMPERING = 0.25  # Misfits come from the rough model, and are far from independent.
_LEAST_MISFITS = (0.002, 0.001)  # Metres and radians.
_UNRELATED = 0.5  # The share of the chords that is left unexplained.
_SURE_TURNING = 0.05  # The sum of squared radians that shows the sense of turning.


@dataclass(frozen=True)
class RoughCalibration:
    clock_offset: float
    gain: complex  # Metres in a height, turned by the error of the camera's heading.
    is_mirrored: bool
    is_unrelated: bool


def calibrate_roughly(
    pairs: Sequence[tuple[PlanarPath, PlanarPath]],
) -> RoughCalibration | None:
    """From each run's paths by the view and by odometry. None if they share too little driving."""
    columns = []
    for view, wheels in pairs:
        starts = np.arange(view.times[0], view.times[-1] - _STRETCH, _STRETCH)
        chords, turns = view.steps(starts, starts + _STRETCH)
        kept = view.covers(starts, starts + _STRETCH) & (np.abs(chords) + np.abs(turns) > _MOVING)
        kept &= wheels.covers(starts + _OFFSETS[0], starts + _STRETCH + _OFFSETS[-1])
        shifted = starts[kept] + _OFFSETS[:, None]
        columns.append((chords[kept], turns[kept], *wheels.steps(shifted, shifted + _STRETCH)))
    seen, seen_turns, chords, turns = (
        np.concatenate(each, -1)[..., :_MAX_STRETCHES] for each in zip(*columns, strict=True)
    )
    if len(seen) < _MIN_STRETCHES:
        return None
    gains, misfits = _regress(np.stack([seen + 0 * turns, 1 - np.exp(1j * turns)], -1), chords)
    _, turn_misfits = _regress(np.stack([turns, chords.real], -1), seen_turns + 0 * turns)
    spreads = np.hypot(misfits, _LEAST_MISFITS[0]) ** 2 * np.hypot(turn_misfits, _LEAST_MISFITS[1])
    costs = _TEMPERING * len(seen) * np.log(spreads) + np.abs(_OFFSETS) / _OFFSET_SCALE
    best = int(costs.argmin())
    return RoughCalibration(
        float(_OFFSETS[best]),
        complex(gains[best, 0]),
        bool(turns[best] @ seen_turns < -max(turns[best] @ turns[best] / 2, _SURE_TURNING)),
        bool(misfits[best] >= _UNRELATED * np.abs(chords[best]).mean()),
    )


def _regress(terms: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Many robust fits of two coefficients. Also gives each one's mean misfit."""
    weights = np.ones(values.shape)
    for _ in range(4):
        weighted = (terms.conj() * weights[..., None]).transpose(0, 2, 1)
        fit = np.linalg.solve(weighted @ terms + 1e-4 * np.eye(2), weighted @ values[..., None])
        misfits = np.abs((terms @ fit)[..., 0] - values)
        usual = np.median(misfits, 1, keepdims=True) + 1e-9
        weights = 1 / (1 + (misfits / (3 * usual)) ** 2)
    return fit[..., 0], np.minimum(misfits, 5 * usual).mean(1)

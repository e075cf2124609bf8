"""Follows lights by odometry, where images lie too far apart for the detector to do so.

Between two images the robot moves by a chord c and turns by θ. On a plane one unit above the
camera, a light at the height h then moves from u to (u - c / h) exp(-iθ).
"""

from __future__ import annotations

import numpy as np

from vp4l_ros.mapping.runs import Run

# Seconds between images. The detector links closer ones better, and over more, odometry drifts.
_SHORTEST, _LONGEST = 0.2, 1.1
_HEIGHTS = np.geomspace(0.8, 15, 40)  # Metres, of which the likeliest is taken for the usual one.
_RAY_ERROR = 0.05  # Heights: what a wobbling camera, a late clock and a light that is cut leave.
_STEP_ERROR = 0.25  # The share of its move by which a light at another height differs.
_GATE = 3.0  # Times those errors.


def linked_by_odometry(
    run: Run, images: np.ndarray, points: np.ndarray, discs: np.ndarray, before: np.ndarray
) -> np.ndarray:
    """For each sighting, the index of the same light's in the image before; else as in `before`.

    Sightings are in the order of their `images`, and lie at the `points` of that plane.
    """
    times, wheels = run.times, run.wheels()
    is_slow = (np.diff(times) > _SHORTEST) & (np.diff(times) < _LONGEST)
    slow = np.flatnonzero(is_slow & wheels.covers(times[:-1], times[1:]))
    starts = np.searchsorted(images, np.arange(len(times) + 1))
    steps = []
    for image, chord, turn in zip(slow, *wheels.steps(times[slow], times[slow + 1]), strict=True):
        old, new = (np.arange(*starts[n : n + 2]) for n in (image, image + 1))
        if len(old) and len(new):
            moves = points[new, None] * np.exp(1j * turn) - points[old]
            steps.append((old, new, np.where(discs[new, None] == discs[old], moves, np.inf), chord))
    if not steps:
        return before
    scores = sum(
        np.exp(-((np.abs(moves[..., None] + chord / _HEIGHTS).min(1) / _RAY_ERROR) ** 2)).sum(0)
        for _, _, moves, chord in steps
    )
    height, linked = _HEIGHTS[np.argmax(scores)], before.copy()
    for old, new, moves, chord in steps:
        misses = np.abs(moves + chord / height) / np.hypot(
            _RAY_ERROR, _STEP_ERROR * abs(chord) / height
        )
        nearest = misses.argmin(1)
        is_mutual = misses.argmin(0)[nearest] == np.arange(len(new))
        linked[new] = np.where(is_mutual & (misses.min(1) < _GATE), old[nearest], -1)
    return linked

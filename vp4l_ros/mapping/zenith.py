"""Which way is up in the image, from the lights' motion alone.

A camera that travels along the floor turns about the vertical, and moves across it. So for the
right vertical, and for no other, lights that are carried to a level plane move there as a rigid
body. That direction is searched over the whole sphere, and then refined.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from vp4l_ros.estimation.travel import places_of
from vp4l_ros.geometry.pose import rotations_from_vectors
from vp4l_ros.geometry.vectors import unit
from vp4l_ros.localization.intake.capture import Capture
from vp4l_ros.luminaires.observations import Sighting
from vp4l_ros.mapping.runs import Run

_BASELINE = 0.25  # Seconds between the two images of a pair, at the least.
_MOST_PAIRS, _FEWEST_PAIRS = 150, 8
_FEWEST_POINTS = 3  # In a pair. Two would fit almost any vertical.
_MOVED = 0.02  # Radians, by which a pair's lights must move to show anything.
_LEAST_RISE = 0.05  # The sine of the elevation below which a ray never reaches the ceiling.
_RAY_ERROR = 0.001  # Radians. A smaller misfit is no better.
_WORST_MISFIT = 0.2  # Radians.
_DIRECTIONS = 400  # They lie about 10 degrees apart.


class Zenith(NamedTuple):
    direction: np.ndarray  # (3,) in the optical frame.
    advantage: float  # How many times larger the usual misfit is for the expected direction.


def find_zenith(runs: Sequence[Run], expected: np.ndarray) -> Zenith | None:
    """None if too few lights were seen whole, and in motion."""
    pairs = [pair for run in runs for pair in _ray_pairs(run, _MOST_PAIRS // len(runs) + 1)]
    if len(pairs) < _FEWEST_PAIRS:
        return None
    rays, counts = np.concatenate(pairs, 1), np.array([pair.shape[1] for pair in pairs])
    steps = np.arange(_DIRECTIONS) + 0.5  # A Fibonacci lattice.
    rises = 1 - 2 * steps / _DIRECTIONS
    around = np.sqrt(1 - rises**2) * np.exp(1j * np.pi * (1 + math.sqrt(5)) * steps)
    directions = np.column_stack([around.real, around.imag, rises])
    directions = directions[directions @ unit(rays[0].mean(0)) > _LEAST_RISE]

    def cost(direction: np.ndarray) -> float:
        return _mean_log_misfit(levelling(unit(direction)), rays, counts)

    best = min(directions, key=cost)
    across = levelling(best)[:2]
    options = {"initial_simplex": 0.08 * np.eye(3, 2), "xatol": 2e-3, "fatol": 1.0}
    fit = minimize(lambda x: cost(best + x @ across), [0, 0], method="Nelder-Mead", options=options)
    return Zenith(unit(best + fit.x @ across), math.exp(cost(expected) - fit.fun))


def levelling(direction: np.ndarray) -> np.ndarray:
    """The least rotation (3, 3) that takes a unit direction to the z axis."""
    axis = np.array([direction[1], -direction[0], 0]) + np.array([1e-12, 0, 0])
    angle = math.atan2(math.hypot(*direction[:2]), direction[2])
    return np.asarray(rotations_from_vectors(angle * unit(axis)[None])[0])


def is_uncut(sighting: Sighting) -> bool:
    """Then its direction is that of a fixed point."""
    return not sighting.silhouette.is_cut.any() if sighting.silhouette else sighting.is_whole


def _same_points(earlier: Capture, later: Capture) -> np.ndarray:
    """(2, n, 3): the rays to the corners and centres of the lights that both images show whole."""
    tracks = {sighting.track: sighting for sighting in later.sightings}
    points = [
        _points_of(old, tracks[old.track]) for old in earlier.sightings if old.track in tracks
    ]
    return np.concatenate([np.zeros((2, 0, 3)), *points], 1)


def _ray_pairs(run: Run, most: int) -> Iterator[np.ndarray]:
    """The same points in an image and in a later one, for up to so many images."""
    times = run.times
    for start in range(0, len(times) - 1, len(times) // most + 1):
        end = min(int(np.searchsorted(times, times[start] + _BASELINE)), len(times) - 1)
        pair = _same_points(run.captures[start], run.captures[end])
        moves = np.linalg.norm(pair[1] - pair[0], axis=1)
        if len(moves) >= _FEWEST_POINTS and np.median(moves) > _MOVED:
            yield pair


def _points_of(earlier: Sighting, later: Sighting) -> np.ndarray:
    if earlier.edge_count == later.edge_count == 4:
        old, new = (each.corner_rays - each.corner_rays.mean(0) for each in (earlier, later))
        turn = max(range(4), key=lambda turn: np.vdot(old, np.roll(new, turn, 0)))
        return np.array([earlier.corner_rays, np.roll(later.corner_rays, turn, 0)])
    if is_uncut(earlier) and is_uncut(later):
        return np.array([[earlier.direction], [later.direction]])
    return np.zeros((2, 0, 3))


def _mean_log_misfit(to_level: np.ndarray, rays: np.ndarray, counts: np.ndarray) -> float:
    """Each pair gets its best rigid motion (Procrustes), and each ray the angle that is left."""
    level, starts = rays @ to_level.T, np.cumsum(counts) - counts
    rises = np.maximum(level[..., 2], _LEAST_RISE)
    points, weights = places_of(level) / rises, rises.prod(0) ** 2

    def means(values: np.ndarray) -> np.ndarray:
        sums = np.add.reduceat(weights * values, starts, -1) / np.add.reduceat(weights, starts)
        return np.asarray(sums.repeat(counts, -1))

    old, new = points - means(points)
    due = points[1] - new + old * np.exp(1j * np.angle(means(old.conj() * new)))
    misfits = np.linalg.norm(
        unit(np.column_stack([due.real, due.imag, due.real**0])) - level[1], axis=1
    )
    misfits = np.where(
        rises.min(0) > _LEAST_RISE, np.minimum(misfits, _WORST_MISFIT), _WORST_MISFIT
    )
    return float(np.log(misfits + _RAY_ERROR).mean())

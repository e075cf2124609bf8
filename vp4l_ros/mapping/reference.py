"""Another localizer's poses as the map's frame."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from vp4l_ros.estimation.least_squares import Factor, cauchy
from vp4l_ros.estimation.travel import Fixes, headings_of, places_of
from vp4l_ros.estimation.variables import POSE
from vp4l_ros.mapping.graph import IN_MAP_FRAME, Graph

_SPACING = 1.0  # Metres between the poses that are used. Closer ones repeat each other's error.
_MAX_CARRY = 1.0  # Seconds for which a pose is carried to a keyframe by odometry.
_MIN_FIXES, _ENOUGH_FIXES = 2, 8  # Of those poses: to use them, and to learn their noise.
_TELLING_FIXES = 20  # So many begin to show how long the error lasts.
_MAX_LAG = 50  # Of the autocorrelations that are summed.
# The share of one pose's error that the next is taken to keep. It is within a few per cent of the
# best for errors that last from 1 to 10 m.
_MEMORY = 0.6
# The fit absorbs the slowest part of the error. A factor on the variance, and a power of the
# number of poses that are alike, make up for that: on simulated errors they give 90 to 99 % cover.
_ABSORBED = (1.4, 1.15)
_USUAL_SIGMAS = (
    0.045,
    0.02,
)  # Those of a lidar that is good to 3 cm, where too few poses show them.
_LEAST_SIGMA = 0.002  # Metres and radians.
_RIGID_SPREAD = 1.0  # Metres. Poses that spread less give no scale, and their headings count.


@dataclass
class ReferenceNoise:
    """Sigmas of independent errors that would disturb a long mean as much as the wandering ones."""

    position_sigma: float = 0.2
    heading_sigma: float = 0.1

    def factors(self, graph: Graph) -> list[Factor]:
        if (fixes := fixes_of(graph, graph.sections == IN_MAP_FRAME)) is None:
            return []
        sigmas = np.array([self.position_sigma, self.position_sigma, self.heading_sigma])
        shares = np.where(fixes.memories > 0, 1, math.sqrt(1 - _MEMORY**2)) / (1 - _MEMORY)
        return [Factor(fixes, shares[:, None, None] * np.diag(1 / sigmas), cauchy(15))]

    def learn(self, graph: Graph) -> None:
        fixes = fixes_of(graph, graph.sections == IN_MAP_FRAME)
        if fixes is None:
            return
        if len(fixes.images) < _ENOUGH_FIXES:
            self.position_sigma, self.heading_sigma = _USUAL_SIGMAS
            return
        errors = fixes.errors(graph.variables)
        sigmas = robust_sigmas(errors)
        errors = np.clip(errors, -3 * sigmas, 3 * sigmas)
        self.position_sigma = _long_run_sigma(errors[:, :2])
        self.heading_sigma = _long_run_sigma(errors[:, 2:])


def _long_run_sigma(errors: np.ndarray) -> float:
    """Autocorrelations are summed up to the first that is negative."""
    lags = range(min(len(errors) // 2, _MAX_LAG))
    products = np.array([(errors[lag:] * errors[: len(errors) - lag]).sum() for lag in lags])
    alike = max(2 * (products * np.cumprod(products > 0)).sum() / (products[0] + 1e-18) - 1, 1)
    # A few poses cannot show that their errors are less alike than usual.
    doubt = math.exp(-len(errors) / _TELLING_FIXES)
    alike += doubt * max((1 + _MEMORY) / (1 - _MEMORY) - alike, 0)
    variance = _ABSORBED[0] * products[0] / errors.size * alike ** _ABSORBED[1]
    return math.sqrt(variance + _LEAST_SIGMA**2)


def robust_sigmas(residuals: np.ndarray) -> np.ndarray:
    """Of each column: the root mean square, with outliers cut back."""
    sizes = np.abs(residuals)
    return np.asarray(np.sqrt((np.minimum(sizes, 3 * np.quantile(sizes, 0.7, 0)) ** 2).mean(0)))


def fixes_of(graph: Graph, chosen: np.ndarray) -> Fixes | None:
    """The reference at some of the chosen keyframes."""
    offset, distances, columns = graph.clock_offset, graph.distances, []
    for run, at in graph.keyframes.by_run():
        path, guide = graph.runs[run].reference, graph.guides[run]
        if path is None:
            continue
        images = np.flatnonzero(at & chosen)
        times = graph.keyframes.times[images]
        nearest = np.rint(np.interp(times + offset, path.times, np.arange(len(path.times))))
        nearest = nearest.astype(int)
        waits = np.abs(path.times[nearest] - offset - times)
        # Of each stretch, the keyframe that is nearest in time to a pose. Rounding errors must not
        # choose among equals, or one drive would give another map from its journal than from a bag.
        order = np.argsort(waits.round(3), kind="stable")[: (waits < _MAX_CARRY).sum()]
        kept = order[np.unique(distances[images[order]] // _SPACING, return_index=True)[1]]
        images, times, nearest = images[kept], times[kept], nearest[kept]
        chords, turns, _ = guide.steps(path.times[nearest] - offset, times, offset)
        places = path.places[nearest] + chords * np.exp(1j * path.headings[nearest])
        headings = path.headings[nearest] + turns
        velocities, spins, _ = guide.twists(times, offset)
        velocities = velocities * np.exp(1j * headings)
        rates = np.column_stack([velocities.real, velocities.imag, spins])
        columns.append((images, places, headings, rates, _MEMORY * (np.arange(len(images)) > 0)))
    if sum(len(each[0]) for each in columns) < _MIN_FIXES:
        return None
    images, places, headings, rates, memories = map(np.concatenate, zip(*columns, strict=True))
    return Fixes(images, places, headings, rates, memories, offset)


def lay_on_reference(graph: Graph) -> None:
    """Moves each section that the reference covers into its frame."""
    placed = np.zeros(len(graph.sections), bool)
    for section in np.unique(graph.sections).tolist():
        if (fixes := fixes_of(graph, graph.sections == section)) is None:
            continue
        poses = graph.variables[POSE]
        ours = places_of(poses.positions)[fixes.images]
        turn = np.exp(1j * (fixes.headings - headings_of(poses)[fixes.images])).mean()
        arms, weight = ours - ours.mean(), _RIGID_SPREAD**2
        gain = (np.vdot(arms, fixes.places) + weight * turn) / (np.vdot(arms, arms).real + weight)
        graph.move_section(section, gain, fixes.places.mean() - gain * ours.mean())
        placed |= graph.sections == section
    graph.sections = np.where(placed, IN_MAP_FRAME, graph.sections)

"""Where a simulated robot drives: a level pose for every time."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import chain, cycle, pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from vp4l_ros.geometry.pose import Pose

Route = Callable[[float], Pose]
_Crossing = tuple[int, int]  # The indices of two lanes, in x and in y.
ROUTES = ("eight", "wander", "survey")
_LEAD_SECONDS = 3.0  # A route begins and ends this much beyond its drive.
_STEP_SECONDS = 0.04
_MAX_SPIN, _SPIN_SECONDS = 1.2, 0.3  # Radians a second, and how soon the robot takes a new one.
_REACHED = 0.8  # Metres from a waypoint.
_LANE = 2.4  # Metres between a survey's lanes, at most.
_WAYPOINT_SPACING = 0.25  # Metres, along a building's lanes.


def make_route(
    kind: str, extent: np.ndarray, speed: float, seconds: float, random: np.random.Generator
) -> Route:
    """Under a ceiling that reaches from the origin to `extent`."""
    if kind == "eight":
        return _FigureOfEight(extent / 2, speed, random)
    if kind == "survey":
        waypoints = _lanes(extent)
        start = np.array([*next(waypoints), 0.0])
    else:
        start = np.array([*random.uniform(0, extent), random.uniform(-math.pi, math.pi)])
        waypoints = _random_waypoints(start[:2], extent, random)
    return _steered(start, waypoints, speed, seconds, random.uniform(0, math.tau))


class Lanes:
    """A grid of lanes that are clear of obstacles, at these `xs` and `ys`: two or more of each.

    A route that is no survey passes each crossing up to `play` metres aside.
    """

    def __init__(self, xs: ArrayLike, ys: ArrayLike, play: float) -> None:
        self._places = np.dstack(np.meshgrid(xs, ys, indexing="ij"))
        self._play = play
        random = np.random.default_rng(0)
        self._tour = min((self._covering_walk(random) for _ in range(100)), key=self._length)

    def survey_length(self) -> float:
        """Metres, of a short way along every lane."""
        return self._length(self._tour)

    def route(
        self, is_survey: bool, speed: float, seconds: float, random: np.random.Generator
    ) -> Route:
        crossings: Iterator[_Crossing]
        if is_survey:
            crossings = chain(self._tour[:-2], self._walk(self._tour[-2:], random))
        else:
            crossings = self._walk([self._any_crossing(random)], random)
        play = 0.0 if is_survey else self._play
        corners = (
            self._places[crossing] + random.uniform(-play, play, 2) for crossing in crossings
        )
        waypoints = chain.from_iterable(
            np.linspace(start, end, math.ceil(math.dist(start, end) / _WAYPOINT_SPACING), False)
            for start, end in pairwise(corners)
        )
        first, second = next(waypoints), next(waypoints)
        start = np.array([*first, math.atan2(*(second - first)[::-1])])
        route = _steered(start, waypoints, speed, seconds, random.uniform(0, math.tau))
        return lambda time: route(time - _LEAD_SECONDS)  # So that no lane's start goes undriven.

    def _any_crossing(self, random: np.random.Generator) -> _Crossing:
        column, row = random.integers(self._places.shape[:2]).tolist()
        return column, row

    def _walk(self, start: list[_Crossing], random: np.random.Generator) -> Iterator[_Crossing]:
        """`start`, and on without end. It never turns back, and prefers the least driven lane."""
        columns, rows = self._places.shape[:2]
        driven, before, here = Counter[frozenset[_Crossing]](), start[0], start[-1]
        yield from start
        while True:
            x, y = here
            ways = [
                way
                for way in ((x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1))
                if 0 <= way[0] < columns and 0 <= way[1] < rows and way != before
            ]
            costs = [driven[frozenset((here, way))] + random.uniform() for way in ways]
            before, here = here, ways[np.argmin(costs)]
            driven[frozenset((before, here))] += 1
            yield here

    def _covering_walk(self, random: np.random.Generator) -> list[_Crossing]:
        columns, rows = self._places.shape[:2]
        crossings = self._walk([self._any_crossing(random)], random)
        walk = [next(crossings)]
        while len(set(map(frozenset, pairwise(walk)))) < 2 * columns * rows - columns - rows:
            walk.append(next(crossings))
        return walk

    def _length(self, walk: list[_Crossing]) -> float:
        return sum(
            math.dist(self._places[start], self._places[end]) for start, end in pairwise(walk)
        )


class _FigureOfEight:
    """At a steady speed, begun at a random place."""

    def __init__(self, middle: np.ndarray, speed: float, random: np.random.Generator) -> None:
        self._speed, self._start = speed, random.uniform()
        self._center = middle + random.uniform(-0.4, 0.4, 2)
        self._angles = np.linspace(0, math.tau, 20001)
        steps = np.linalg.norm(np.diff(self._place(self._angles), axis=0), axis=1)
        self._distances = np.concatenate([[0], np.cumsum(steps)])

    def __call__(self, time: float) -> Pose:
        lap = self._distances[-1]
        distance = self._start * lap + self._speed * time
        angle = np.interp(distance % lap, self._distances, self._angles)
        x, y = self._place(np.asarray(angle))
        return Pose.from_xy_yaw(x, y, math.atan2(3.4 * math.cos(2 * angle), 3.0 * math.cos(angle)))

    def _place(self, angle: np.ndarray) -> np.ndarray:
        return self._center + np.stack([3.0 * np.sin(angle), 1.7 * np.sin(2 * angle)], axis=-1)


def _lanes(extent: np.ndarray) -> Iterator[np.ndarray]:
    """Back and forth along x, and then across those lanes along y, which closes loops."""
    inset = np.minimum(0.4, extent / 4)
    low, high = inset, extent - inset
    waypoints: list[np.ndarray] = []
    for axis, spacing in ((0, _LANE), (1, 3 * _LANE)):
        count = math.ceil((high - low)[1 - axis] / spacing) + 1
        ends = [low[axis], high[axis]]
        lanes = np.linspace(low[1 - axis], high[1 - axis], max(count, 2))
        if waypoints:  # Go on from where the first lanes ended.
            ends, lanes = ends[::-1], lanes[:: -1 if waypoints[-1][0] > low[0] else 1]
        for lane in lanes:
            waypoints += [np.roll([end, lane], axis) for end in ends]
            ends.reverse()
    return cycle(waypoints)


def _random_waypoints(
    place: np.ndarray, extent: np.ndarray, random: np.random.Generator
) -> Iterator[np.ndarray]:
    while True:
        tries = np.clip(place + random.normal(0, 4, (8, 2)), 0, extent)
        place = tries[np.argmin(np.abs(np.linalg.norm(tries - place, axis=1) - 5))]
        yield place


def _steered(
    start: np.ndarray, waypoints: Iterator[np.ndarray], speed: float, seconds: float, phase: float
) -> Route:
    """A wheeled robot that heads for each waypoint in turn, and slows down in bends."""
    times = np.arange(-_LEAD_SECONDS, seconds + _LEAD_SECONDS, _STEP_SECONDS)
    (x, y, yaw), spin, goal, states = start.tolist(), 0.0, next(waypoints), []
    for time in times.tolist():
        states.append((x, y, yaw))
        if math.dist(goal, (x, y)) < _REACHED:
            goal = next(waypoints)
        bearing = math.remainder(math.atan2(goal[1] - y, goal[0] - x) - yaw, math.tau)
        wanted = _MAX_SPIN * math.tanh(1.5 * bearing) * min(speed / 0.8, 1)
        spin += (wanted - spin) * _STEP_SECONDS / _SPIN_SECONDS
        pace = speed * (1.05 + 0.2 * math.sin(0.9 * time + phase)) / (1 + 0.6 * spin**2)
        heading, step = yaw + spin * _STEP_SECONDS / 2, pace * _STEP_SECONDS
        x, y = x + step * math.cos(heading), y + step * math.sin(heading)
        yaw = 2 * heading - yaw  # The heading is that of the step's middle.
    spline = CubicSpline(times, states)
    return lambda time: Pose.from_xy_yaw(*spline(time).tolist())

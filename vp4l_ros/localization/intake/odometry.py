"""The base's travel by odometry, made continuous: a step that no robot could make is no motion."""

from __future__ import annotations

import math
from bisect import bisect_left
from typing import Any, NamedTuple

import numpy as np

from vp4l_ros.geometry.pose import Pose

_HISTORY_NS = 4_000_000_000
_TWIST_SPAN_NS = 40_000_000
# Each for metres, and for radians.
_MAX_ACCELERATIONS, _MAX_SPEEDS = (10.0, 30.0), (15.0, 12.0)
_STEP_MARGINS = (0.05, 0.1)  # For noise and uneven stamps.
_AT_ORIGIN = 1e-3


class Travel(NamedTuple):
    """The base since odometry began, in a frame of its own that never jumps."""

    pose: Pose
    distance: float  # Metres driven so far.
    turning: float  # Radians turned so far, in either direction.
    unknown: float  # Metres by which the steps that replaced jumps may be off, so far.


class Odometry:
    def __init__(self, keep_all: bool = False) -> None:
        self.jumps = 0
        self.travel_from_odom = Pose.identity()  # It changes at each jump.
        self.stamps_ns: list[int] = []
        self.needed_from_ns: int | None = None  # History is thinned, but still spans this time.
        self._travels: list[Travel] = []
        self._planar: list[tuple[float, float, float]] = []  # The heading runs on past a turn.
        self._keep_all = keep_all
        self._speeds: list[float] = []
        self._twists: dict[int, np.ndarray] = {}  # By the stamp at which each ends.
        self._interval = 0.0

    def add(self, stamp_ns: int, odom_from_base: Pose) -> None:
        if self.stamps_ns and stamp_ns <= self.stamps_ns[-1]:
            return
        pose = self.travel_from_odom @ odom_from_base
        travel, heading = Travel(pose, 0.0, 0.0, 0.0), pose.yaw
        if self.stamps_ns:
            travel, heading = self._stepped(stamp_ns, pose, odom_from_base), self._planar[-1][2]
            heading += math.remainder(travel.pose.yaw - heading, math.tau)
        self.stamps_ns.append(stamp_ns)
        self._travels.append(travel)
        self._planar.append((*travel.pose.position[:2].tolist(), heading))
        self._forget_old()

    def covers(self, stamp_ns: int) -> bool:
        return bool(self.stamps_ns) and self.stamps_ns[0] <= stamp_ns <= self.stamps_ns[-1]

    def at(self, stamp_ns: int, until_ns: int | None = None) -> Travel:
        """Beyond the history, or beyond `until_ns`, the robot is taken to go on as it was."""
        stamps = self.stamps_ns
        known_ns = min(max(stamp_ns, stamps[0]), stamps[-1], until_ns or stamps[-1])
        after = bisect_left(stamps, known_ns)
        travel = self._travels[after]
        if stamps[after] > known_ns and after:
            before = self._travels[after - 1]
            share = (known_ns - stamps[after - 1]) / (stamps[after] - stamps[after - 1])
            totals = (a + share * (b - a) for a, b in zip(before[1:], travel[1:], strict=True))
            travel = Travel(before.pose.towards(travel.pose, share), *totals)
        if known_ns == stamp_ns:
            return travel
        onward = Pose.identity().moved(self.twist(known_ns) * ((stamp_ns - known_ns) / 1e9))
        return travel._replace(pose=travel.pose @ onward)

    def twist(self, stamp_ns: int) -> np.ndarray:
        """Velocity and spin in the base's own frame, just before this time."""
        stamps = self.stamps_ns
        last = min(max(bisect_left(stamps, stamp_ns), 1), len(stamps) - 1)
        first = max(bisect_left(stamps, stamps[last] - _TWIST_SPAN_NS + 1) - 1, 0)
        if first == last:
            return np.zeros(6)
        if stamps[last] not in self._twists:
            start, end = self._travels[first].pose, self._travels[last].pose
            change = end.change_from(start).reshape(2, 3).dot(start.rotation + end.rotation)
            self._twists[stamps[last]] = change.ravel() * (0.5e9 / (stamps[last] - stamps[first]))
        return self._twists[stamps[last]]

    def planar(self, stamps_ns: np.ndarray, until_ns: int | None = None) -> np.ndarray:
        """x, y and heading (..., 3) at many times at once, going on as `at` does."""
        origin_ns = self.stamps_ns[0]
        known = (np.array(self.stamps_ns) - origin_ns) / 1e9
        wanted = (stamps_ns - origin_ns) / 1e9
        end_ns = min(until_ns or self.stamps_ns[-1], self.stamps_ns[-1])
        inside = np.clip(wanted, 0, (end_ns - origin_ns) / 1e9)
        x, y, heading = (np.interp(inside, known, each) for each in np.array(self._planar).T)
        beyond = wanted - inside
        twists = np.where(beyond[..., None] > 0, self.twist(end_ns), self.twist(origin_ns))
        turn = twists[..., 5] * beyond
        chord = (twists[..., 0] + 1j * twists[..., 1]) * beyond * np.sinc(turn / math.tau)
        chord *= np.exp(1j * (heading + turn / 2))
        return np.stack([x + chord.real, y + chord.imag, heading + turn], axis=-1)

    def _stepped(self, stamp_ns: int, pose: Pose, odom_from_base: Pose) -> Travel:
        before, unknown = self._travels[-1], 0.0
        seconds = (stamp_ns - self.stamps_ns[-1]) / 1e9
        sizes = [pose.distance_to(before.pose), pose.angle_to(before.pose)]
        # Stamps that come in bunches make an ordinary step look fast.
        span = max(seconds, self._interval)
        if self._is_impossible(sizes, span, odom_from_base):
            pose = self.at(min(stamp_ns, self.stamps_ns[-1] + 5 * _TWIST_SPAN_NS)).pose
            self.travel_from_odom = pose @ odom_from_base.inverse()
            self.jumps += 1
            sizes = [pose.distance_to(before.pose), pose.angle_to(before.pose)]
            unknown = min(seconds, 1.0) * seconds
        self._speeds = [each / span for each in sizes]
        self._interval = max(0.9 * self._interval, min(seconds, 0.2))
        distance, turning = sizes
        return Travel(
            pose, before.distance + distance, before.turning + turning, before.unknown + unknown
        )

    def _is_impossible(self, sizes: list[float], seconds: float, odom_from_base: Pose) -> bool:
        # A driver that restarts is silent for long enough to make any step possible.
        place = [*odom_from_base.position.tolist(), odom_from_base.yaw]
        restarted = max(map(abs, place)) < _AT_ORIGIN
        for axis, speed in enumerate(_MAX_SPEEDS):
            if self._speeds and restarted:
                speed = 1.5 * self._speeds[axis] * (seconds < 0.2)
            elif self._speeds:
                speed = min(1.5 * self._speeds[axis] + _MAX_ACCELERATIONS[axis] * seconds, speed)
            if sizes[axis] > speed * seconds + _STEP_MARGINS[axis]:
                return True
        return False

    def _forget_old(self) -> None:
        stamps = self.stamps_ns
        if self._keep_all or stamps[-1] - stamps[len(stamps) // 4] < _HISTORY_NS:
            return
        end = bisect_left(stamps, stamps[-1] - _HISTORY_NS) - 1
        needed = bisect_left(stamps, self.needed_from_ns or stamps[-1])
        self._twists.clear()
        columns: tuple[list[Any], ...] = (stamps, self._travels, self._planar)
        for each in columns:
            each[:end] = each[max(needed - 1, 0) : min(needed + 1, end)]

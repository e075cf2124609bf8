"""Gives a light the same number from frame to frame, and a new one whenever in doubt.

A small light moves many times its size between frames, but all lights move together: by a turn and
a shift, which are predicted from the frame before and then fitted to the matches.
"""

from __future__ import annotations

import cmath
from dataclasses import dataclass
from typing import NamedTuple

from vp4l_ros.detection._outlines import match_lights
from vp4l_ros.luminaires.observations import TRACK_TIMEOUT_NS

_MAX_UNSEEN = 64  # Tracks that are kept while their lights are hidden.
_FASTEST = 1.2e-9  # Image diagonals a nanosecond: 1.5 rad/s and 1 m/s under a low ceiling.
_LONGEST_STEP_NS = 100_000_000  # A longer gap between images widens the search no further.
_TURNS = (0.0, 0.05, -0.05, 0.1, -0.1)  # Radians beyond the predicted turn that are tried.
_MISFIT = 0.25  # Of the motion: lenses and unequal heights make it differ from light to light.


class Target(NamedTuple):
    center: complex  # Pixels from the middle of the image, as x + iy.
    size: float  # The root of its area.
    slide: complex = 0j  # The unit direction in which the centre is not fixed, if there is one.


@dataclass
class Track:
    number: int
    stamp_ns: int
    center: complex  # Where it was in the latest frame, seen or not.
    size: float


class Tracker:
    def __init__(self) -> None:
        self._tracks: list[Track] = []
        self._last_number: int | None = None
        self._stamp_ns = 0
        self._turn_rate, self._velocity = 0.0, 0j  # For each nanosecond.

    def follow(self, stamp_ns: int, targets: list[Target], diagonal: float) -> list[int]:
        """Track numbers for the lights of one image, which is `diagonal` pixels across."""
        if self._last_number is None:
            # A restarted detector must not reuse numbers that the other stages still hold.
            self._last_number = stamp_ns // 100_000
        old = [
            track for track in self._tracks if 0 <= stamp_ns - track.stamp_ns <= TRACK_TIMEOUT_NS
        ]
        step_ns, self._stamp_ns = max(stamp_ns - self._stamp_ns, 1_000_000), stamp_ns
        matches = [-1] * len(targets)
        if not old:
            self._turn_rate, self._velocity = 0.0, 0j
        turn, shift = self._turn_rate * step_ns, self._velocity * step_ns
        if old and targets:
            reach = _FASTEST * min(step_ns, _LONGEST_STEP_NS) * diagonal
            matches, turn, shift = _match(targets, old, turn, shift, reach)
            self._turn_rate, self._velocity = turn / step_ns, shift / step_ns
        current = []
        for target, index in zip(targets, matches, strict=True):
            if index < 0:
                self._last_number = (self._last_number + 1) % 2**32
            number = self._last_number if index < 0 else old[index].number
            current.append(Track(number, stamp_ns, target.center, target.size))
        unseen = []
        for index, track in enumerate(old):
            if index not in matches:
                track.center = track.center * cmath.rect(1, turn) + shift
                if all(abs(track.center - seen.center) > 0.7 * seen.size for seen in current):
                    unseen.append(track)
        self._tracks = current + unseen[:_MAX_UNSEEN]
        return [track.number for track in current]


def _match(
    targets: list[Target], old: list[Track], turn: float, shift: complex, reach: float
) -> tuple[list[int], float, complex]:
    """Each target's track or -1, and the turn and shift that the matches show.

    A light may be `reach` pixels from where the given turn and shift put it.
    """
    best: tuple[list[int], float, complex] = ([-1] * len(targets), turn, shift)
    for extra in _TURNS:
        matches = match_lights(targets, old, turn + extra, shift, reach)
        pairs = [
            (old[index].center, target.center)
            for target, index in zip(targets, matches, strict=True)
            if index >= 0 and not target.slide
        ]
        motion = _fit_motion(pairs, turn + extra) if pairs else (turn + extra, shift)
        moved = max((abs(after - before) for before, after in pairs), default=reach)
        matches = match_lights(targets, old, *motion, _MISFIT * moved if len(pairs) > 1 else reach)
        if matches.count(-1) < best[0].count(-1):
            best = (matches, *motion)
        if len(targets) - best[0].count(-1) >= 0.7 * min(len(targets), len(old)):
            break
    return best


def _fit_motion(pairs: list[tuple[complex, complex]], turn: float) -> tuple[float, complex]:
    """By least squares; one pair keeps the given turn."""
    start, end = (sum(points) / len(pairs) for points in zip(*pairs, strict=True))
    if len(pairs) > 1:
        turn = cmath.phase(sum((b - end) * (a - start).conjugate() for a, b in pairs))
    return turn, end - start * cmath.rect(1, turn)

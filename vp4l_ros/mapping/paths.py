"""Travel along the floor, sampled in time. Places are complex numbers x + iy."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

_TWIST_SECONDS = 0.06  # To either side. Less is noisy, and more blurs the start of a turn.


@dataclass(frozen=True, eq=False)
class PlanarPath:
    times: np.ndarray  # Seconds from its run's first image.
    places: np.ndarray
    headings: np.ndarray  # They run on past a whole turn.
    known: np.ndarray  # For each sample but the first: whether the step to it was measured.

    @staticmethod
    def from_steps(
        times: np.ndarray, chords: np.ndarray, turns: np.ndarray, known: np.ndarray
    ) -> PlanarPath:
        return PlanarPath(times, *chained(chords, turns), known)

    @staticmethod
    def unknown() -> PlanarPath:
        return PlanarPath(np.array([-1.0, 0]), np.zeros(2, complex), np.zeros(2), np.zeros(1, bool))

    def at(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        places = np.interp(times, self.times, self.places)
        return places, np.interp(times, self.times, self.headings)

    def steps(self, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each chord, in the frame of its start, and each turn."""
        (start, heading), (end, end_heading) = self.at(starts), self.at(ends)
        return (end - start) * np.exp(-1j * heading), end_heading - heading

    def twists(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The velocity in the moving frame, and the spin."""
        starts, ends = (
            np.clip(times + side * _TWIST_SECONDS, self.times[0], self.times[-1])
            for side in (-1, 1)
        )
        chords, turns = self.steps(starts, ends)
        seconds = np.maximum(ends - starts, 1e-3)
        return chords * np.exp(-0.5j * turns) / seconds, turns / seconds

    def driven(self, times: np.ndarray) -> np.ndarray:
        """Metres along the path up to each time."""
        lengths = np.append(0.0, np.cumsum(np.abs(np.diff(self.places))))
        return np.asarray(np.interp(times, self.times, lengths))

    def covers(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Whether all of the way was measured."""
        first, last = (
            np.interp(each, self.times, self._gaps, left=-1.0, right=self._gaps[-1] + 1)
            for each in (starts, ends)
        )
        return np.asarray((first == last) & (first >= 0) & (last <= self._gaps[-1]))

    def without(self, start: float, end: float) -> PlanarPath:
        """With the travel between these times unknown."""
        return replace(
            self, known=self.known & ((self.times[1:] <= start) | (self.times[:-1] >= end))
        )

    def at_samples(self, kept: np.ndarray) -> PlanarPath | None:
        """`kept` is a mask. None if it leaves no step."""
        samples = np.flatnonzero(kept)
        if len(samples) < 2:
            return None
        known = self.known[samples[:-1]] & (np.diff(samples) == 1)
        return PlanarPath(self.times[kept], self.places[kept], self.headings[kept], known)

    @cached_property
    def _gaps(self) -> np.ndarray:
        return np.append(0.0, np.cumsum(~self.known))


def chained(chords: np.ndarray, turns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places and headings that steps lead through, from the origin on."""
    headings = np.append(0.0, np.cumsum(turns))
    return np.append(0j, np.cumsum(chords * np.exp(1j * headings[:-1]))), headings


def joined(starts: np.ndarray, ends: np.ndarray) -> Iterator[tuple[Any, Any]]:
    """Spans that come in order, with those that touch made one."""
    if len(starts):
        cuts = np.flatnonzero(starts[1:] > ends[:-1])
        yield from zip(starts[np.append(0, cuts + 1)], ends[np.append(cuts, -1)], strict=True)


def spans_of(mask: np.ndarray) -> Iterator[tuple[int, int]]:
    """The first and the last index of each unbroken span that is true."""
    indices = np.flatnonzero(mask)
    return ((first, after - 1) for first, after in joined(indices, indices + 1))

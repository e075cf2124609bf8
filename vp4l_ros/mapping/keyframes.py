"""The images that are adjusted, and the travel between them by odometry or else by the view."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from vp4l_ros.mapping.paths import PlanarPath

# Between keyframes, in heights of the ceiling above the camera and in radians. Closer ones add
# little to a long drive, since a detector's errors change slowly with the viewpoint.
_SPACING, _TURN_SPACING = 0.08, 0.15
_LONGEST_STEP = 0.4  # Heights. Keyframes lie further apart only where images are missing.
_WANTED, _DENSEST = 300, 0.15  # A drive that would have fewer gets closer ones, down to this share.


class Travel(NamedTuple):
    chords: np.ndarray
    turns: np.ndarray
    on_wheels: np.ndarray


@dataclass(frozen=True, eq=False)
class Guide:
    """One run's base, in metres. `offset` is the time from a stamp to its exposure."""

    wheels: PlanarPath
    view: PlanarPath

    def steps(self, starts: np.ndarray, ends: np.ndarray, offset: float) -> Travel:
        shifted = (starts + offset, ends + offset)
        on_wheels = self.wheels.covers(np.minimum(*shifted), np.maximum(*shifted))
        both = zip(self.wheels.steps(*shifted), self.view.steps(starts, ends), strict=True)
        chords, turns = (np.where(on_wheels, *each) for each in both)
        return Travel(chords, turns, on_wheels)

    def twists(self, times: np.ndarray, offset: float) -> Travel:
        """The travel in a second."""
        on_wheels = self.wheels.covers(times + offset, times + offset)
        both = zip(self.wheels.twists(times + offset), self.view.twists(times), strict=True)
        velocities, spins = (np.where(on_wheels, *each) for each in both)
        return Travel(velocities, spins, on_wheels)


@dataclass(frozen=True, eq=False)
class Keyframes:
    runs: np.ndarray
    images: np.ndarray  # Each one's index in its run.
    times: np.ndarray
    linked: np.ndarray  # Whether the travel from the keyframe before is known.
    detours: np.ndarray  # Metres driven from that one, where images are missing in between; else 0.

    def __len__(self) -> int:
        return len(self.times)

    def take(self, kept: np.ndarray) -> Keyframes:
        return Keyframes(*(getattr(self, each.name)[kept] for each in fields(self)))

    def by_run(self) -> Iterator[tuple[int, np.ndarray]]:
        return ((run, self.runs == run) for run in np.unique(self.runs).tolist())

    def steps(self, guides: Sequence[Guide], offset: float) -> Travel:
        """To each keyframe from the one before; none where they are not linked."""
        starts = np.where(self.linked, np.roll(self.times, 1), self.times)
        parts = (guides[n].steps(starts[at], self.times[at], offset) for n, at in self.by_run())
        chords, turns, on_wheels = map(np.concatenate, zip(*parts, strict=True))
        return Travel(chords, turns, on_wheels & self.linked)

    def twists(self, guides: Sequence[Guide], offset: float) -> Travel:
        parts = (guides[run].twists(self.times[at], offset) for run, at in self.by_run())
        return Travel(*map(np.concatenate, zip(*parts, strict=True)))


def choose_keyframes(
    times: Sequence[np.ndarray],
    lit: Sequence[np.ndarray],
    guides: Sequence[Guide],
    offset: float,
    height: float,
) -> Keyframes:
    """For each run: its images' times, whether each shows a light, and its guide."""

    def chosen(share: float) -> Keyframes:
        columns = []
        for run, each in enumerate(zip(times, lit, guides, strict=True)):
            images, linked = _choose(
                *each, offset, share * _SPACING * height, share * _TURN_SPACING
            )
            when = times[run][images]
            driven = np.diff(guides[run].wheels.driven(when + offset), prepend=0.0) * linked
            detours = driven * (driven > _LONGEST_STEP * height)
            columns.append((np.full(len(images), run), images, when, linked, detours))
        return Keyframes(*map(np.concatenate, zip(*columns, strict=True)))

    sparse = chosen(1.0)
    return sparse if len(sparse) > _WANTED else chosen(max(len(sparse) / _WANTED, _DENSEST))


def _choose(
    times: np.ndarray, lit: np.ndarray, guide: Guide, offset: float, metres: float, radians: float
) -> tuple[np.ndarray, np.ndarray]:
    """The indices of one run's keyframes, and whether each is linked to the one before."""
    chords, turns, on_wheels = guide.steps(times[:-1], times[1:], offset)
    known = np.append(False, on_wheels | guide.view.covers(times[:-1], times[1:]))
    path = PlanarPath.from_steps(times, chords / metres, turns, known[1:])
    places, headings = path.places.tolist(), (path.headings / radians).tolist()
    is_last = np.append(~known[1:], True)
    chosen: list[int] = []
    for index in np.flatnonzero(known | ~is_last).tolist():
        if known[index] and not is_last[index]:
            last = chosen[-1]
            progress = max(abs(places[index] - places[last]), abs(headings[index] - headings[last]))
            # An image with no light is taken only when none with a light has come in time.
            if progress < (1 if lit[index] else 2):
                continue
        chosen.append(index)
    return np.array(chosen, int), known[chosen]

"""Ways to lay the lights that were seen on the map: a turn and a shift, from a pair of each."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from vp4l_ros.estimation.variables import LUMINAIRES
from vp4l_ros.localization.places.index import Lights, PlaceIndex
from vp4l_ros.localization.places.local_map import LocalMap

GATE = 0.08  # Metres: well over a survey's error, and well under a ceiling tile.
_HEIGHT_GATE = 0.15
_SETTLED = 0.1  # Metres of height, within which a light's place is known well enough to use.


@dataclass(frozen=True, eq=False)
class Constellation:
    """The lights of a local map, with the covariance of their places (x, y, x, y, ...)."""

    lights: Lights
    covariance: np.ndarray
    height_gates: np.ndarray

    @staticmethod
    def of(local: LocalMap) -> Constellation:
        belief = local.filter.belief
        columns = belief.layout.columns[LUMINAIRES]
        heights = np.sqrt(belief.covariance.diagonal()[columns[:, 2]])
        settled = np.flatnonzero(heights < _SETTLED)
        places = columns[settled, :2].ravel()
        return Constellation(
            Lights.of([local.luminaires[index] for index in settled.tolist()]),
            belief.covariance[np.ix_(places, places)],
            _HEIGHT_GATE + 3 * heights[settled],
        )

    def __len__(self) -> int:
        return len(self.height_gates)


@dataclass(frozen=True, eq=False)
class Alignments:
    """A seen light at p lies at `turns` p + `shifts`. The tables are (alignments, lights)."""

    turns: np.ndarray
    shifts: np.ndarray
    nearest: np.ndarray  # The luminaire nearest to each light.
    hits: np.ndarray  # Whether the light is that luminaire.
    covered: np.ndarray  # Whether the light falls in the mapped area.

    def take(self, rows: np.ndarray) -> Alignments:
        return Alignments(*(each[rows] for each in vars(self).values()))

    def joined(self, other: Alignments) -> Alignments:
        return Alignments(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def places(self, points: np.ndarray | complex) -> np.ndarray:
        return np.asarray(self.turns[:, None] * points + self.shifts[:, None])


@dataclass(frozen=True, eq=False)
class Pairing:
    """Two seen lights, and every pair of the map that they could be."""

    pair: tuple[int, int]
    count: int  # Of such pairs, of which a sample may stand for all.
    turns: np.ndarray
    shifts: np.ndarray


def pairings(seen: Constellation, index: PlaceIndex, most: int) -> list[Pairing]:
    """For each pair of lights that the index could hold, the rarest first."""
    places, mapped, found = seen.lights.places, index.lights.places, []
    for pair in combinations(range(len(seen)), 2):
        span = places[pair[1]] - places[pair[0]]
        if not 4 * GATE < abs(span) < index.reach - GATE:
            continue
        ends = index.pairs_apart(abs(span), GATE * 0.75)
        stride = 1 + len(ends[0]) // most
        firsts, seconds = (each[::stride] for each in ends)
        turns = (mapped[seconds] - mapped[firsts]) / span
        turns /= np.abs(turns)
        alike = index.resemble(firsts, seen.lights, pair[0], turns, seen.height_gates)
        alike &= index.resemble(seconds, seen.lights, pair[1], turns, seen.height_gates)
        shifts = (
            mapped[firsts] + mapped[seconds] - turns * (places[pair[0]] + places[pair[1]])
        ) / 2
        if count := int(np.count_nonzero(alike)):
            found.append(Pairing(pair, count * stride, turns[alike], shifts[alike]))
    return sorted(found, key=lambda each: each.count)


def aligned(
    turns: np.ndarray, shifts: np.ndarray, seen: Constellation, index: PlaceIndex
) -> Alignments:
    """Each is fitted again to all the lights that it nearly hits, and then judged."""
    points, everyone = seen.lights.places, np.arange(len(seen))
    nearest, covered = index.nearest(turns[:, None] * points + shifts[:, None])
    targets = index.lights.places[nearest]
    alike = covered & index.resemble(
        nearest, seen.lights, everyone, turns[:, None], seen.height_gates
    )
    near = alike & (np.abs(turns[:, None] * points + shifts[:, None] - targets) < 2 * GATE)
    shares = near / np.maximum(near.sum(1, keepdims=True), 1)
    middles, target_middles = shares @ points, (shares * targets).sum(1)
    fitted = (
        shares * (targets - target_middles[:, None]) * (points - middles[:, None]).conj()
    ).sum(1)
    usable = np.abs(fitted) > 1e-6
    turns = np.where(usable, fitted / (np.abs(fitted) + 1e-300), turns)
    shifts = np.where(usable, target_middles - turns * middles, shifts)
    hits = alike & (np.abs(turns[:, None] * points + shifts[:, None] - targets) < GATE)
    return Alignments(turns, shifts, nearest, hits, covered)

"""A grid of luminaires, as regular or as odd as real ceilings are."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from vp4l_ros.geometry.pose import Pose
from vp4l_ros.luminaires.luminaire import MAX_ID, Luminaire

_SIZES = {"panels": (0.6, 0.6), "strips": (1.2, 0.045), "downlights": (0.16, 0.16)}
SHAPES = (*_SIZES, "mixed")
_TILE = 0.6
_MARKER = np.array([0.2, 0.2, 0])


@dataclass(frozen=True)
class Ceiling:
    """Lengths are in metres."""

    columns: int = 5
    rows: int = 4
    pitch: tuple[float, float] = (1.8, 1.8)
    height: float = 2.8
    shapes: str = "panels"
    plain_share: float = 0.0
    markers: bool = False
    fitting_error: float = 0.0  # Of each luminaire from its place in the grid, along x and y.
    missing_share: float = 0.0  # Of the places in the grid.
    shifted_share: float = 0.0  # Of the luminaires, which hang one tile aside.

    @property
    def extent(self) -> np.ndarray:
        """From the first luminaire, at the origin, to the last."""
        return np.array([self.columns - 1, self.rows - 1]) * np.array(self.pitch)

    def luminaires(self, seed: int) -> list[Luminaire]:
        count, random = self.columns * self.rows, np.random.default_rng([seed, 11])
        plain = random.permutation(count) < self.plain_share * count
        fates, kinds = random.uniform(size=count), random.choice(list(_SIZES), count)
        places = np.stack(np.divmod(np.arange(count), self.columns)[::-1], 1) * np.array(self.pitch)
        aside = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])[random.integers(0, 4, count)]
        places += _TILE * aside * (fates > 1 - self.shifted_share)[:, None]
        places += random.normal(0, self.fitting_error, places.shape)
        found = []
        for index in np.flatnonzero(fates >= self.missing_share).tolist():
            kind = kinds[index] if self.shapes == "mixed" else self.shapes
            center = np.array([*places[index], self.height])
            found.append(
                replace(
                    Luminaire.level((seed * count + index) % MAX_ID + 1, center, _SIZES[kind]),
                    is_disc=kind == "downlights",
                    modulation="none" if plain[index] else "packets",
                    marker=center + _MARKER if self.markers and kind == "panels" else None,
                )
            )
        return found


def shifted(luminaire: Luminaire, change: np.ndarray) -> Luminaire:
    """Moved by the six numbers of a pose's change, with its marker."""
    pose, marker = luminaire.pose.moved(change), luminaire.marker
    marker = None if marker is None else (pose @ luminaire.pose.inverse()).to_parent(marker)
    return replace(luminaire, pose=pose, marker=marker)


def surveyed(luminaire: Luminaire, error: float, random: np.random.Generator) -> Luminaire:
    """As a survey has it: its heading is off by what a fifth of `error` makes of its length."""
    if not error:
        return luminaire
    scales = [1, 1, 1, 0, 0, 0 if luminaire.is_disc else 0.2 / luminaire.length]
    return shifted(luminaire, random.normal(0, error, 6) * scales)


def rehung(luminaire: Luminaire, distance: float, random: np.random.Generator) -> Luminaire:
    step = Pose.from_xy_yaw(0, 0, random.uniform(0, math.tau)).rotation[:, 0] * distance
    return shifted(luminaire, np.array([*step, 0, 0, 0]))

"""The map's pairs of neighbours, sorted by their distance, so that a pair seen finds its like."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from vp4l_ros.luminaires.luminaire import Luminaire, Shape
from vp4l_ros.luminaires.luminaire_map import LuminaireMap

_NEIGHBOURS = 12
_SIZE_SHARE, _SIZE_METRES, _HEADING = 0.25, 0.05, math.radians(12)
_COVERED = 0.6  # Of the usual spacing: so near to some luminaire, a place counts as mapped.
_SQUARE = 1.25  # Up to this aspect, a quarter turn may pass for none.


@dataclass(frozen=True, eq=False)
class Lights:
    """Luminaires as arrays. Places are x + iy."""

    places: np.ndarray
    heights: np.ndarray
    lengths: np.ndarray
    widths: np.ndarray
    headings: np.ndarray
    symmetries: np.ndarray  # How many turns leave it as it is; 0 for a disc.

    @staticmethod
    def of(luminaires: Sequence[Luminaire]) -> Lights:
        rows = [(*each.center, each.length, each.width, each.pose.yaw) for each in luminaires]
        x, y, z, lengths, widths, headings = np.reshape(rows, (-1, 6)).T
        discs = np.array([each.is_disc for each in luminaires], bool)
        symmetries = np.where(discs, 0, np.where(lengths < _SQUARE * widths, 4, 2))
        return Lights(x + 1j * y, z, lengths, widths, headings, symmetries)


class PlaceIndex:
    def __init__(self, luminaire_map: LuminaireMap) -> None:
        self.luminaires = list(luminaire_map)
        self.lights = lights = Lights.of(self.luminaires)
        self._tree = cKDTree(_as_points(lights.places))
        distances, others = self._tree.query(
            self._tree.data, min(_NEIGHBOURS + 1, len(luminaire_map))
        )
        self.spacing = float(np.median(distances[:, 1]))
        # Out to here nearly all pairs are listed, so that their counts can be compared.
        self.reach = float(np.percentile(distances[:, -1], 10))
        order = np.argsort(distances[:, 1:], axis=None)
        self._distances = distances[:, 1:].ravel()[order]
        self._seconds = others[:, 1:].ravel()[order]
        self._firsts = order // (others.shape[1] - 1)
        self.height_sigma = float(lights.heights.std())
        self.sigma = float(np.median([each.sigma for each in self.luminaires]))
        self.only_sizes = _only_sizes(self.luminaires)

    def pairs_apart(self, distance: float, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        span = slice(
            *np.searchsorted(self._distances, [distance - tolerance, distance + tolerance])
        )
        return self._firsts[span], self._seconds[span]

    def nearest(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each place's nearest luminaire, and whether the place lies in the mapped area."""
        distances, indices = self._tree.query(
            _as_points(places), distance_upper_bound=_COVERED * self.spacing
        )
        return np.minimum(indices, self._tree.n - 1), np.isfinite(distances)

    def within(self, places: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
        """Every place, by its index, with every luminaire near it."""
        found = self._tree.query_ball_point(_as_points(places), radius)
        owners = np.arange(len(places)).repeat([len(each) for each in found])
        return owners, np.array([index for each in found for index in each], int)

    def resemble(
        self,
        mapped: np.ndarray,
        seen: Lights,
        which: np.ndarray | int,
        turns: np.ndarray,
        heights: np.ndarray,
    ) -> np.ndarray:
        """Whether mapped luminaires have the shape, heading and height of seen ones, once turned.

        `heights` are the tolerances of all that were seen.
        """
        lights = self.lights
        symmetry = lights.symmetries[mapped]
        alike = (symmetry == 0) == (seen.symmetries[which] == 0)
        alike &= np.abs(lights.heights[mapped] - seen.heights[which]) < heights[which]
        twist = np.angle(turns) + seen.headings[which] - lights.headings[mapped]
        alike &= np.cos(symmetry * twist) >= np.cos(symmetry * _HEADING)
        for ours, theirs in ((lights.lengths, seen.lengths), (lights.widths, seen.widths)):
            near = np.abs(ours[mapped] - theirs[which]) < _SIZE_METRES + _SIZE_SHARE * ours[mapped]
            alike &= near | (symmetry == 0)  # A glow's size depends on the exposure.
        return np.asarray(alike)


def _as_points(places: np.ndarray) -> np.ndarray:
    return np.stack([places.real, places.imag], axis=-1)


def _only_sizes(luminaires: Sequence[Luminaire]) -> dict[Shape, tuple[float, float]]:
    """The length and width that nearly all luminaires of a shape share, if they do."""
    found = {}
    for shape, count in Counter(each.shape for each in luminaires).items():
        sizes = np.array([(each.length, each.width) for each in luminaires if each.shape == shape])
        usual = np.median(sizes, axis=0)
        if np.count_nonzero(np.abs(sizes - usual).max(1) < 0.015) > 0.9 * count:
            found[shape] = (float(usual[0]), float(usual[1]))
    return found

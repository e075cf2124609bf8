"""Lights as the search takes them: those of a map, with an index, and those that were seen."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from vp4l_ros.estimation.planar import tree_of, xy_of
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.matching.chances import CHANCES

NO_ID = -1
_NEIGHBOURS = 12  # With which each luminaire is paired. On a grid, that reaches two cells away.
_UNSTATED_SIGMA = 0.006  # Metres, between neighbours in a map that states none.
_LONGEST = 2.6  # Metres. A longer luminaire is a row, and is seldom seen with both of its ends.
_SIZE_SIGMA, _GLOW_SIGMA = 0.2, 0.7  # Of the logarithm of a seen size: a box's, and a disc's.
_HEADING_SIGMA = math.radians(5)
_SQUARE = 1.25  # Up to this aspect, a quarter turn may pass for none.


@dataclass(frozen=True, eq=False)
class Lights:
    places: np.ndarray  # (n,) as x + iy.
    heights: np.ndarray
    sizes: np.ndarray  # (n, 2): the length, and the width.
    headings: np.ndarray  # Of the length, in radians.
    discs: np.ndarray
    ids: np.ndarray  # NO_ID unless it is known to send one.

    @staticmethod
    def of(luminaires: Sequence[Luminaire]) -> Lights:
        """Without their IDs."""
        rows = [(*lum.center, lum.length, lum.width, lum.pose.yaw) for lum in luminaires]
        table, ids = np.reshape(rows, (-1, 6)), np.full(len(rows), NO_ID)
        discs = np.array([luminaire.is_disc for luminaire in luminaires], bool)
        places = table[:, 0] + 1j * table[:, 1]
        return Lights(places, table[:, 2], table[:, 3:5], table[:, 5], discs, ids)

    def __len__(self) -> int:
        return len(self.places)

    def take(self, indices: np.ndarray) -> Lights:
        return Lights(*(getattr(self, field.name)[indices] for field in fields(self)))


@dataclass(frozen=True, eq=False)
class Constellation:
    """Lights that were seen, in a level frame of their own. One view gives each as a line."""

    lights: Lights
    covariance: np.ndarray  # (3n, 3n), of x, y and height for each light.
    height_prior: tuple[float, float]  # The mean and sigma with which heights were estimated.
    scale_sigma: float = 0.0  # The share by which the whole may be too large, beyond that.


class MapIndex:
    """A map's luminaires, and its pairs of neighbours in the order of their distance."""

    def __init__(self, lights: Lights, sigma: float) -> None:
        """`sigma` is the metres by which a luminaire may seem misplaced among its neighbours."""
        self.lights, self.sigma = lights, sigma
        self._tree = tree_of(lights.places)
        distances, others = self._tree.query(self._tree.data, _NEIGHBOURS + 1)
        distances, others = distances[:, 1:], others[:, 1:]
        order = np.argsort(distances, axis=None)[: np.isfinite(distances).sum()]
        self.spans = distances.ravel()[order]
        self.pairs = np.column_stack([order // _NEIGHBOURS, others.ravel()[order]])
        # Out to here nearly all pairs are listed.
        self.reach = float(np.sort(distances[:, -1])[len(lights) // 10]) if len(lights) else 0.0
        # Luminaires in a square metre, by the distance to the fourth neighbour.
        rank = min(4, len(lights) - 1)
        radius = max(float(np.median(distances[:, rank - 1])), 0.1) if rank > 0 else math.inf
        self.density = max(rank / (math.pi * radius**2), 1e-3)

    @staticmethod
    def of(luminaires: Sequence[Luminaire]) -> MapIndex:
        sigmas = [math.hypot(lum.sigma or _UNSTATED_SIGMA, lum.wander) for lum in luminaires]
        return MapIndex(Lights.of(luminaires), float(np.median(sigmas or _UNSTATED_SIGMA)))

    def nearest(self, places: np.ndarray, count: int) -> np.ndarray:
        """(..., count) luminaires for places (...), or all of them if the map has fewer."""
        ranks = np.arange(min(count, len(self.lights))) + 1
        return np.asarray(self._tree.query(xy_of(places), ranks)[1])


def has_a_place(luminaire: Luminaire) -> bool:
    """A row has only a line."""
    return luminaire.length < _LONGEST


def resemblances(seen: Lights, mapped: Lights) -> np.ndarray:
    """(seen, mapped): how much likelier each light's shape, size and ID are for that luminaire."""
    differ = seen.discs[:, None] != mapped.discs
    sigmas = np.where(seen.discs[:, None] | mapped.discs, _GLOW_SIGMA, _SIZE_SIGMA)
    misses = np.log(seen.sizes + 0.1)[:, None] - np.log(mapped.sizes + 0.1)  # Blur adds some.
    likeness = np.exp(-(misses**2).sum(2) / (2 * sigmas**2)) * CHANCES.misjudged_shape**differ
    likeness = (1 - CHANCES.misjudged_shape) * likeness + CHANCES.misjudged_shape**2
    both_named = (seen.ids != NO_ID)[:, None] & (mapped.ids != NO_ID)
    likeness *= np.where(seen.ids[:, None] == mapped.ids, 1, CHANCES.misplaced_id) ** both_named
    return np.asarray(likeness / likeness.mean(1, keepdims=True))


def heading_likelihoods(seen: Lights, mapped: Lights, turns: np.ndarray) -> np.ndarray:
    """Against any heading, for arrays of one shape, once the seen ones are turned so far."""
    period = np.where(mapped.sizes[..., 0] < _SQUARE * mapped.sizes[..., 1], math.pi / 2, math.pi)
    twists = (seen.headings + turns - mapped.headings + period / 2) % period - period / 2
    ratios = np.exp(-((twists / _HEADING_SIGMA) ** 2) / 2) * period / _HEADING_SIGMA
    ratios = (1 - CHANCES.misjudged_shape) * ratios / math.sqrt(math.tau) + CHANCES.misjudged_shape
    return np.where(seen.discs | mapped.discs, 1, ratios)

"""Lights as seen from above, and how far two of them are from being one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from vp4l_ros.estimation.planar import INWARD, quarter_turns, tree_of, xy_of
from vp4l_ros.estimation.travel import places_of
from vp4l_ros.estimation.variables import Faces
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.mapping.faces import hits_of, seen_edges
from vp4l_ros.mapping.graph import NO_ID, Graph

_SIZE_ERROR = (0.05, 0.12)  # Metres, and a share, by which two views of a side may differ.
_GLOW = 2.5  # The factor by which two views of a disc's diameter may differ.
_ANGLE_ERROR = 0.15  # Radians.
_ACROSS = np.array([1, 0, 1, 0])  # The size that each edge bounds.
_SIGNS = np.array([[0, 1, 0, -1], [-1, 0, 1, 0]])  # Each edge's outward normal, along x and y.


@dataclass(frozen=True, eq=False)
class Plan:
    places: np.ndarray
    heights: np.ndarray
    axes: np.ndarray  # Each face's x axis, as a unit x + iy.
    sizes: np.ndarray  # (n, 2)
    seen: np.ndarray  # (n, 4): which edges are known.
    discs: np.ndarray
    ids: np.ndarray  # NO_ID unless it sends one.

    @staticmethod
    def of_graph(graph: Graph) -> Plan:
        seen, sights = seen_edges(graph, hits_of(graph)), graph.sights
        return _plan(graph.faces, seen, graph.of_lights(sights.discs), graph.of_lights(sights.ids))

    @staticmethod
    def of_luminaires(luminaires: Sequence[Luminaire]) -> Plan:
        discs = np.array([each.is_disc for each in luminaires], bool)
        ids = np.array([each.id if each.modulation == "packets" else NO_ID for each in luminaires])
        return _plan(Faces.of(luminaires), np.ones((len(discs), 4), bool), discs, ids)

    def __len__(self) -> int:
        return len(self.places)

    @property
    def is_whole(self) -> np.ndarray:
        return np.asarray(self.seen.all(1))

    def take(self, indices: np.ndarray) -> Plan:
        return Plan(*(getattr(self, each.name)[indices] for each in fields(self)))

    def moved(self, gains: np.ndarray, shifts: np.ndarray) -> Plan:
        """By one gain and shift for each light."""
        scales = np.abs(gains)
        places, axes = gains * self.places + shifts, self.axes * gains / scales
        return replace(self, places=places, axes=axes, sizes=self.sizes * scales[:, None])


class Gaps(NamedTuple):
    """From each first light to its second."""

    alike: np.ndarray  # In shape, size, heading and ID.
    shifts: np.ndarray  # (n, 3), along the first's x and y, and up.
    weights: np.ndarray  # (n, 2, 4): of each edge of the first in those shifts.
    edges: np.ndarray  # (n, 4): the second's edge for each of the first's.

    @property
    def tied(self) -> np.ndarray:
        """(n, 2): whether an edge that both have shown gives the shift along x, and along y."""
        return np.asarray(self.weights.any(2))

    @property
    def distances(self) -> np.ndarray:
        return np.asarray(np.hypot(*self.shifts[:, :2].T))


def gaps_between(first: Plan, second: Plan) -> Gaps:
    """Pair by pair. Only edges that both have shown are compared, so part of a row can match."""
    angles = np.where(first.discs, 1, second.axes / first.axes)
    edges = (np.arange(4) - quarter_turns(angles)[:, None]) % 4
    seen, halves = np.take_along_axis(second.seen, edges, 1), half_sizes(second.sizes, edges)
    own_halves, both = first.sizes[:, _ACROSS] / 2, seen & first.seen
    between = -(((second.places - first.places) / first.axes)[:, None] * INWARD.conj()).real
    beyond = between + halves - own_halves
    weights = _SIGNS * both[:, None] / np.maximum(both @ np.abs(_SIGNS.T), 1)[..., None]
    clear = np.maximum(between - halves[:, [2, 3, 0, 1]] - own_halves, 0) @ _SIGNS.T
    shifts = np.where(weights.any(2), (weights @ beyond[..., None])[..., 0], clear)
    # With that shift undone, no known edge of either may lie inside the other.
    beyond = beyond - shifts @ _SIGNS
    excess = np.maximum(beyond * first.seen, -beyond * seen)
    fits = (excess < _SIZE_ERROR[0] / 2 + _SIZE_ERROR[1] * np.maximum(halves, own_halves)).all(1)
    fits &= np.abs(np.angle(angles**4)) < 4 * _ANGLE_ERROR
    ratios = np.abs(first.sizes[:, 0]) / (np.abs(second.sizes[:, 0]) + 1e-9)
    alike = np.where(first.discs, (ratios < _GLOW) & (ratios > 1 / _GLOW), fits)
    alike &= first.discs == second.discs
    alike &= (first.ids == second.ids) | (first.ids == NO_ID) | (second.ids == NO_ID)
    return Gaps(alike, np.column_stack([shifts, second.heights - first.heights]), weights, edges)


def half_sizes(sizes: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """From the centre to each of these edges (n, 4), for sizes (n, 2, ...)."""
    return np.asarray(sizes[np.arange(len(edges))[:, None], _ACROSS[edges]] / 2)


def near_pairs(first: Plan, second: Plan, metres: float) -> np.ndarray:
    """(2, n) indices of the pairs that may lie within this distance, or that send one ID."""
    pairs = set()
    for one, other, order in ((first, second, 1), (second, first, -1)):
        found = tree_of(other.places).query_ball_point(xy_of(one.places), metres + one.sizes.max(1))
        pairs |= {(index, each)[::order] for index, near in enumerate(found) for each in near}
    for index in np.flatnonzero(first.ids != NO_ID).tolist():
        pairs |= {(index, each) for each in np.flatnonzero(second.ids == first.ids[index]).tolist()}
    return np.array(sorted(pairs), int).reshape(-1, 2).T


def _plan(faces: Faces, seen: np.ndarray, discs: np.ndarray, ids: np.ndarray) -> Plan:
    """A strip's roll is hardly known, so the longer side gives the heading."""
    centers = faces.poses.positions
    sides = places_of(faces.poses.rotations.transpose(0, 2, 1))[:, :2]
    sizes = np.abs(np.where(discs[:, None], faces.sizes[:, :1], faces.sizes * sides))
    axes = np.where(sizes[:, 0] >= sizes[:, 1], sides[:, 0], -1j * sides[:, 1])
    return Plan(
        places_of(centers), centers[:, 2], np.exp(1j * np.angle(axes)), sizes, seen, discs, ids
    )

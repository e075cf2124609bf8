"""The luminaires of a site, by ID and by place."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from statistics import median
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from vp4l_ros.errors import InputError
from vp4l_ros.luminaires._ray_tables import nearest_to_rays
from vp4l_ros.luminaires.luminaire import MODULATIONS, Luminaire

_NEARBY = 64
_POINT_SPACING, _CELL = 1.5, 0.5  # Metres.


class Neighbourhood(NamedTuple):
    """The luminaires round a place, each with a sphere that holds it. A long row comes in parts."""

    luminaires: list[Luminaire]
    centers: np.ndarray
    radii: np.ndarray

    def towards(
        self, origin: np.ndarray, rays: np.ndarray, count: int, metres: float, radians: float
    ) -> list[list[Luminaire]]:
        """For each unit ray from `origin`, up to `count` luminaires that it misses by the least.

        None is missed by more than `metres` and `radians` together.
        """
        nearest = nearest_to_rays(origin, rays, self.centers, self.radii, count, metres, radians)
        return [
            list(dict.fromkeys(self.luminaires[n] for n in row if n >= 0))
            for row in nearest.tolist()
        ]


class LuminaireMap:
    def __init__(self, luminaires: Iterable[Luminaire] = (), frame_id: str = "map") -> None:
        self.frame_id = frame_id
        self._luminaires = list(luminaires)
        self._by_id: dict[int, Luminaire] = {}
        self._by_modulation: dict[str, list[Luminaire]] = {kind: [] for kind in MODULATIONS}
        for luminaire in self._luminaires:
            if luminaire.id in self._by_id:
                raise InputError(f"luminaire ID {luminaire.id} is used twice")
            self._by_id[luminaire.id] = luminaire
            self._by_modulation[luminaire.modulation].append(luminaire)
        # A long row is indexed by several points along it.
        counts = [math.ceil(each.length / _POINT_SPACING) for each in self._luminaires]
        self._owners = np.arange(len(counts)).repeat(counts)
        points = [
            each.center + each.pose.rotation[:, 0] * (each.length * ((index + 0.5) / count - 0.5))
            if count > 1
            else each.center
            for each, count in zip(self._luminaires, counts, strict=True)
            for index in range(count)
        ]
        self._tree = cKDTree(np.reshape(points, (-1, 3)))
        self._radii = np.array(
            [
                math.hypot(e.length / n, e.width) / 2
                for e, n in zip(self._luminaires, counts, strict=True)
            ]
        ).take(self._owners)
        self._latest: tuple[tuple[float, ...], Neighbourhood] | None = None
        self.usual_height = median(self._tree.data[:, 2].tolist()) if points else 0.0

    def __len__(self) -> int:
        return len(self._luminaires)

    def __iter__(self) -> Iterator[Luminaire]:
        return iter(self._luminaires)

    def get(self, luminaire_id: int) -> Luminaire | None:
        return self._by_id.get(luminaire_id)

    def sending(self, modulation: str) -> list[Luminaire]:
        return self._by_modulation[modulation]

    def around(self, point: np.ndarray) -> Neighbourhood:
        """The same one is given again and again while the point stays in one cell."""
        cell = tuple(round(each / _CELL, 0) for each in point.tolist())
        if self._latest is None or (self._latest[0] != cell and self._tree.n > _NEARBY):
            near = np.arange(self._tree.n)
            if self._tree.n > _NEARBY:
                near = self._tree.query(_CELL * np.array(cell), _NEARBY)[1]
            luminaires = [self._luminaires[n] for n in self._owners[near].tolist()]
            self._latest = (
                cell,
                Neighbourhood(luminaires, self._tree.data[near], self._radii[near]),
            )
        return self._latest[1]

    def within(self, point: np.ndarray, radius: float) -> list[Luminaire]:
        owners = self._owners[self._tree.query_ball_point(point, radius)]
        return [self._luminaires[index] for index in np.unique(owners).tolist()]

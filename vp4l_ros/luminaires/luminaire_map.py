"""The luminaires of a site, by ID and by place."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np
from scipy.spatial import cKDTree

from vp4l_ros.errors import InputError
from vp4l_ros.geometry.vectors import dot
from vp4l_ros.luminaires.luminaire import MODULATIONS, Luminaire

_NEARBY = 64
_POINT_SPACING = 1.5  # Metres.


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
            each.center + each.pose.rotation[:, 0] * each.length * ((index + 0.5) / count - 0.5)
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
        self.usual_height = float(np.median(self._tree.data[:, 2])) if points else 0.0

    def __len__(self) -> int:
        return len(self._luminaires)

    def __iter__(self) -> Iterator[Luminaire]:
        return iter(self._luminaires)

    def get(self, luminaire_id: int) -> Luminaire | None:
        return self._by_id.get(luminaire_id)

    def sending(self, modulation: str) -> list[Luminaire]:
        return self._by_modulation[modulation]

    def nearest(self, point: np.ndarray) -> tuple[list[Luminaire], np.ndarray]:
        """The luminaires round a point, each with its centre. A long row comes in parts."""
        nearby = self._nearby(point)
        return [self._luminaires[n] for n in self._owners[nearby].tolist()], self._tree.data[nearby]

    def towards(
        self, origin: np.ndarray, rays: np.ndarray, count: int, metres: float, radians: float
    ) -> list[list[Luminaire]]:
        """For each unit ray from `origin`, up to `count` luminaires that it misses by the least.

        None is missed by more than `metres` and `radians` together.
        """
        nearby = self._nearby(origin)
        offsets = self._tree.data[nearby] - origin
        ranges = np.sqrt(dot(offsets, offsets)) + 1e-9
        angles = np.arccos(np.clip(rays @ offsets.T / ranges, -1, 1))
        misses = (angles - radians) * ranges - self._radii[nearby]
        ranked = np.argsort(angles, axis=1)[:, :count]
        near = np.take_along_axis(misses, ranked, 1) < metres
        return [
            [self._luminaires[index] for index in dict.fromkeys(row[kept].tolist())]
            for row, kept in zip(self._owners[nearby[ranked]], near, strict=True)
        ]

    def within(self, point: np.ndarray, radius: float) -> list[Luminaire]:
        owners = self._owners[self._tree.query_ball_point(point, radius)]
        return [self._luminaires[index] for index in np.unique(owners).tolist()]

    def _nearby(self, point: np.ndarray) -> np.ndarray:
        if self._tree.n <= _NEARBY:
            return np.arange(self._tree.n)
        return np.asarray(self._tree.query(point, _NEARBY)[1])

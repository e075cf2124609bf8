"""The luminaires of a site, by ID and by place."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.spatial import cKDTree

from vp4l_ros.errors import InputError
from vp4l_ros.geometry.vectors import unit
from vp4l_ros.luminaires.luminaire import MODULATIONS, Luminaire

_NEARBY = 48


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
        self._tree = cKDTree(np.reshape([each.center for each in self._luminaires], (-1, 3)))

    def __len__(self) -> int:
        return len(self._luminaires)

    def __iter__(self) -> Iterator[Luminaire]:
        return iter(self._luminaires)

    def get(self, luminaire_id: int) -> Luminaire | None:
        return self._by_id.get(luminaire_id)

    def sending(self, modulation: str) -> list[Luminaire]:
        return self._by_modulation[modulation]

    def towards(self, origin: np.ndarray, rays: np.ndarray, count: int) -> list[list[Luminaire]]:
        """For each unit ray from `origin`, the `count` nearby luminaires that it misses least."""
        if not self._luminaires:
            return [[] for _ in rays]
        nearby = np.atleast_1d(self._tree.query(origin, min(_NEARBY, len(self)))[1])
        cosines = rays @ unit(self._tree.data[nearby] - origin).T
        ranked = nearby[np.argsort(-cosines, axis=1)[:, :count]]
        return [[self._luminaires[index] for index in row] for row in ranked.tolist()]

    def within(self, point: np.ndarray, radius: float) -> list[Luminaire]:
        return [self._luminaires[index] for index in self._tree.query_ball_point(point, radius)]

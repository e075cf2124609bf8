"""Where the camera looked and saw no light."""

from __future__ import annotations

import numpy as np

from vp4l_ros.localization.field_of_view import FieldOfView
from vp4l_ros.localization.places.alignments import Alignments
from vp4l_ros.localization.places.index import PlaceIndex
from vp4l_ros.localization.places.local_map import LocalMap

_KEYFRAMES = 16
_LIT_NEARBY = 0.2  # Metres beyond a luminaire's outline, within which a light may be that one.
_LOOKED_AT = 1.45  # The tangent of the slant that counts as overhead.


class Gaps:
    def __init__(self, local: LocalMap, index: PlaceIndex, field_of_view: FieldOfView) -> None:
        self._index, self._field_of_view = index, field_of_view
        keyframes = list(local.keyframes)[:: -1 - len(local.keyframes) // _KEYFRAMES]
        self._cameras = [each.camera for each in keyframes]
        origins = np.array([each.position for each in self._cameras])
        self._lit = np.unique(np.concatenate([each.lit for each in local.keyframes]).round(1))
        path = origins[:, 0] + 1j * origins[:, 1]
        self._middle = complex(path.mean())
        rise = abs(index.lights.heights[0] - origins[0, 2]) + 2 * index.height_sigma
        self._reach = float(np.abs(path - self._middle).max() + _LOOKED_AT * rise)

    def missing(self, alignments: Alignments, clearance: float = 0.0) -> np.ndarray:
        """For each alignment, how many mapped luminaires two keyframes should have shown, in vain.

        One within `clearance` metres of any light that was seen does not count.
        """
        lights, turns, shifts = self._index.lights, alignments.turns, alignments.shifts
        owners, near = self._index.within(turns * self._middle + shifts, self._reach)
        places = (lights.places[near] - shifts[owners]) / turns[owners]
        apart = np.abs(places[:, None] - self._lit).min(1, initial=np.inf)
        dark = apart > np.maximum(lights.lengths[near] / 2 + _LIT_NEARBY, clearance)
        points = np.column_stack([places.real, places.imag, lights.heights[near]])[dark]
        shown = sum(self._field_of_view.shows(each, points).astype(int) for each in self._cameras)
        missed = shown >= min(2, len(self._cameras))
        return np.bincount(owners[dark][missed], minlength=len(turns))

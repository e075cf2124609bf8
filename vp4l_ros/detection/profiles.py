"""One brightness value for each image row that crosses a light, and the stripes in them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vp4l_ros import kernels
from vp4l_ros.luminaires.observations import RowProfile

_MIN_CHORD = 5.0  # Pixels, or half of the longest: a row that only clips a corner is too dim.
_LEAST_DARK_SHARE = 0.2  # Stripes are half dark, less what clipping takes. Louvres are thinner.


class Bands(NamedTuple):
    """The dark bands across a light."""

    number: int = 0
    share: float = 0.0  # Of the rows from the first band to the last.
    narrowest: int = 0  # Rows.
    widest: int = 0
    depth: float = 0.0  # 1 for bands as dark as the ceiling.

    @property
    def are_stripes(self) -> bool:
        return self.number >= 2 and self.share > _LEAST_DARK_SHARE

    @property
    def are_even(self) -> bool:
        """As a shutter makes them: several, about half dark, and one or two chips wide."""
        return self.number > 2 and 0.3 < self.share < 0.7 and self.widest <= 2 * self.narrowest + 3


@dataclass(frozen=True, eq=False)
class Face:
    """A light's rows, from `first_row` on."""

    first_row: int
    left: np.ndarray
    right: np.ndarray
    levels: np.ndarray  # The face's own grey level in each row.
    signal: np.ndarray  # The levels or, where the face is clipped, those helped by its flanks.
    saturated: float
    noise: float
    bands: Bands


def row_profile(track: int, face: Face | None) -> RowProfile:
    if face is None:
        return RowProfile(track, np.zeros(0, dtype=np.float32))
    return RowProfile(track, face.signal.astype(np.float32), face.saturated, face.noise)


def sample_face(
    image: np.ndarray, polygon: np.ndarray, base: float = 0.0, exact: bool = False
) -> Face | None:
    """The rows of a polygon on a ceiling of level `base`; `exact` is for edges good to 0.1 px."""
    polygon = np.ascontiguousarray(polygon, np.float32)
    first, count = kernels.row_range(polygon, len(image))
    if count < 2:
        return None
    ends = np.empty((2, count))
    start, stop = kernels.polygon_rows(polygon, first, image.shape[1] - 1, _MIN_CHORD, ends)
    if stop - start < 2:
        return None
    left, right, levels = ends[0, start:stop], ends[1, start:stop], np.empty(stop - start)
    saturated, noise = kernels.row_levels(image, first + start, left, right, levels)
    signal = levels
    if exact and saturated > 0.7:
        kernels.add_flanks(image, first + start, left, right, signal := levels.copy())
    bands = Bands(*kernels.dark_bands(levels, base))
    return Face(first + start, left, right, levels, signal, saturated, noise, bands)

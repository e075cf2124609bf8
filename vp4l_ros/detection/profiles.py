"""One brightness value for each image row that crosses a light, and the stripes in them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vp4l_ros.detection._outlines import dark_bands, polygon_rows, row_levels, with_flanks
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
    rows = polygon_rows(np.asarray(polygon, np.float32), len(image), image.shape[1], _MIN_CHORD)
    if rows is None:
        return None
    levels, saturated, noise = row_levels(image, *rows)
    signal = with_flanks(image, *rows, levels) if exact and saturated > 0.7 else levels
    return Face(*rows, levels, signal, saturated, noise, Bands(*dark_bands(levels, base)))

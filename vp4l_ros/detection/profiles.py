"""One brightness value for each image row that crosses a light, and the stripes in them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vp4l_ros.detection._pixels import Face
from vp4l_ros.luminaires.observations import RowProfile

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


def row_profile(track: int, face: Face | None) -> RowProfile:
    if face is None:
        return RowProfile(track, np.zeros(0, dtype=np.float32))
    return RowProfile(track, face.signal(), face.saturated, face.noise)

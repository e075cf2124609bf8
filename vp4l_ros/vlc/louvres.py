"""Tells a beacon's stripes from louvres, tubes and other regular patterns on a light's face.

One image cannot: louvres that lie along the rows give the same profile. But a pattern on the face
keeps its phase on the light, and its period follows the light's size and heading. A shutter's
stripes keep their period in rows, and slide over the light as it moves or as the two clocks drift.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

_SAME_PERIOD = 0.02  # As a share: twice the error of a period from a few stripes.
_SLID_CYCLES = 0.15  # Perspective and an unsteady outline move a pattern on its face by less.
_SAME_ROWS = 1  # By which noise changes the height of a light that stands still.


class _Stripes(NamedTuple):
    period: float  # Rows.
    phases: np.ndarray  # (3,) cycles, at the light's first, middle and last row.


class LouvreTest:
    """Follows the regular stripes of one track."""

    def __init__(self, first_rows: int, is_first_image: bool) -> None:
        self._first_rows, self._is_first_image = first_rows, is_first_image
        self._has_moved = False
        self._reference: _Stripes | None = None
        self._has_slid = False

    def is_beacon(self, values: np.ndarray, period: float) -> bool:
        """Whether the stripes of this (rows,) profile, `period` rows apart, are a shutter's.

        Until they slide, they are believed only in a first image, which may be the only one, and
        on a light that stands still, whose beacon may be in step with the frame rate.
        """
        stripes, reference = _Stripes(period, _phases(values, period)), self._reference
        self._has_moved |= abs(len(values) - self._first_rows) > _SAME_ROWS
        if reference and abs(period / reference.period - 1) < _SAME_PERIOD:
            # The image's border or an obstacle may cut one end, and a turn moves both.
            slips = np.abs((stripes.phases - reference.phases + 0.5) % 1 - 0.5)
            self._has_slid |= bool(slips.min() > _SLID_CYCLES)
        else:
            self._has_moved |= reference is not None
            self._reference, self._has_slid = stripes, False
        stands_still = not self._has_moved and (reference is not None or self._is_first_image)
        return self._has_slid or stands_still


def _phases(values: np.ndarray, period: float) -> np.ndarray:
    """The fundamental's phase in the middle, carried to both ends. The window hides the outline."""
    slopes = np.diff(values)
    rows = np.arange(len(slopes))
    tone = np.exp(-2j * np.pi * rows / period) @ (slopes * np.hanning(len(slopes)))
    return np.angle(tone) / (2 * np.pi) + np.linspace(0, rows[-1] / period, 3)

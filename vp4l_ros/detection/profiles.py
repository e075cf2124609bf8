"""One brightness value for each image row that crosses a light."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from vp4l_ros.luminaires.observations import RowProfile

_SAMPLES = 24
_ACROSS = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
# Turns a row's offset in the image, its two ends and 1 into its samples' offsets, 2 px inside.
_TO_SAMPLES = np.array([np.ones(_SAMPLES), 1 - _ACROSS, _ACROSS, 2.5 - 4 * _ACROSS])
_BRIGHTER_HALF = np.repeat([0, 2 / _SAMPLES], _SAMPLES // 2).astype(np.float32)
_ODD_MINUS_EVEN = np.tile([1, -1], _SAMPLES // 2).astype(np.float32) / _SAMPLES
_FLANK = np.arange(-3, 7)
_MIN_CHORD = 5.0
_CLIPPED = 250


@dataclass(frozen=True, eq=False)
class Face:
    """A light's rows, from `first_row` on."""

    first_row: int
    left: np.ndarray
    right: np.ndarray
    levels: np.ndarray  # The face's own grey level in each row.
    brightest: float
    signal: np.ndarray  # The levels or, where the face is clipped, those helped by its flanks.
    saturated: float
    noise: float

    @property
    def stripe_depth(self) -> float:
        """About 0 for a plain light and 1 for full on-off stripes."""
        if len(self.levels) < 12:
            return 0.0
        levels = self.levels
        swings = np.maximum(np.abs(levels[5:] - levels[:-5]), np.abs(levels[5:] - levels[3:-2]))
        swings.partition(rank := len(swings) * 3 // 4)
        return float(swings[rank]) / max(self.brightest, 1)

    @property
    def lit_rows(self) -> np.ndarray:
        """The indices of the rows that are not in a dark stripe."""
        return (self.levels > 0.3 * self.brightest).nonzero()[0]

    @property
    def darkest_run(self) -> int:
        """The most rows in succession that are too dark to show an edge."""
        lit = self.lit_rows
        return int((lit[1:] - lit[:-1]).max(initial=1)) - 1


def row_profile(track: int, face: Face | None) -> RowProfile:
    if face is None:
        return RowProfile(track, np.zeros(0, dtype=np.float32))
    return RowProfile(track, face.signal, face.saturated, face.noise)


def sample_face(image: np.ndarray, polygon: np.ndarray, exact: bool) -> Face | None:
    """The rows of a convex polygon; `exact` says that it follows the edges to 0.1 px."""
    height, width = image.shape
    heights = polygon[:, 1].tolist()
    top, bottom = heights.index(min(heights)), heights.index(max(heights))
    inset = 0.7 if exact else 2.0
    rows = np.arange(
        math.ceil(max(heights[top] + inset, 0)), min(heights[bottom] - inset, height - 1) + 1e-9
    )
    xs, ys = np.concatenate([polygon[top:], polygon[: top + 1]]).T
    turn = (bottom - top) % len(polygon)
    one, other = (
        np.interp(rows, ys[: turn + 1], xs[: turn + 1]),
        np.interp(rows, ys[turn:][::-1], xs[turn:][::-1]),
    )
    left, right = (
        np.maximum(np.minimum(one, other), 0),
        np.minimum(np.maximum(one, other), width - 1),
    )
    wide = (right - left >= _MIN_CHORD).nonzero()[0]
    if len(wide) < 2:
        return None
    table = np.array([rows * width, left, right, np.ones(len(rows))])[:, wide[0] : wide[-1] + 1]
    starts, left, right, _ = table

    samples = image.take((table.T @ _TO_SAMPLES).astype(np.intp), mode="clip").astype(np.float32)
    scatter = samples @ _ODD_MINUS_EVEN
    noise = 1.3 * cv2.norm(scatter[1:], scatter[:-1], cv2.NORM_L1) / len(scatter)
    # The brighter half passes over louvres, markers, hollow middles and obstacles.
    samples.sort()
    signal = levels = samples @ _BRIGHTER_HALF
    saturated = np.count_nonzero(samples[:, _SAMPLES * 3 // 4] >= _CLIPPED) / len(samples)
    if exact and saturated > 0.7:
        flanks = _flank(image, starts, left, -1) + _flank(image, starts, right, 1)
        signal = ((levels + flanks) / 3).astype(np.float32)
    return Face(
        int(rows[wide[0]]), left, right, levels, float(levels.max()), signal, saturated, noise
    )


def _flank(image: np.ndarray, starts: np.ndarray, edge: np.ndarray, outward: int) -> np.ndarray:
    """The mean across an edge. A clipped light still grows when it brightens."""
    columns = np.clip(edge[:, None] + outward * _FLANK, 0, image.shape[1] - 1.001)
    index, share = (starts[:, None] + columns).astype(np.intp), columns % 1
    return (image.take(index) * (1 - share) + image.take(index + 1) * share).mean(1)

"""The period of a beacon that blinks at one frequency."""

from __future__ import annotations

import cv2
import numpy as np

_MIN_CYCLES, _MIN_ROWS = 2.7, 12
_MIN_PURITY = 0.6  # The share of the swing at the fundamental: 0.81 for a square wave.
_MIN_DEPTH = 0.015
_UNLIT, _FAINT = 0.04, 0.3
_UNEVEN = 0.2
_MAX_EDGES = 60  # More add time, and no precision that matters.


def stripe_period(values: np.ndarray) -> float | None:
    """Rows from one stripe to the next; None unless the stripes are regular."""
    lit = np.flatnonzero(values > _UNLIT * values.max(initial=0))
    count = int(np.ptp(lit)) + 1 if len(lit) else 0
    if count < _MIN_ROWS:
        return None
    # The root, so that a bright core does not drown its halo.
    values = np.sqrt(np.maximum(values[lit[0] : lit[-1] + 1], 0), dtype=float)
    # A round beacon's outline is a far stronger signal than its stripes: take the slope.
    period = _strongest_period(np.diff(values), _MIN_CYCLES / count, 0.45)
    level = _smooth(values, period)
    swing = values - level
    size = np.sqrt(_smooth(swing**2, period))
    if size.max() <= _MIN_DEPTH * level.max():
        return None
    # Even out the swing, without raising the noise beyond the rim.
    envelope = np.minimum(size / (_FAINT * size.max()), 1)
    swing *= envelope / (size + 1e-12)
    period = _strongest_period(swing, 0.85 / period, 1.15 / period)
    tone = np.exp(-2j * np.pi * np.arange(count) / period)
    purity = 2 * abs(tone @ (swing * envelope)) ** 2 / ((swing @ swing) * (envelope @ envelope))
    if purity < _MIN_PURITY or envelope.sum() < _MIN_CYCLES * period:
        return None
    edges = _stripe_edges(values, _smooth(swing, period / 6), envelope, period)
    return _period_between_stripes(edges, period)


def _stripe_edges(
    values: np.ndarray, swing: np.ndarray, envelope: np.ndarray, rough: float
) -> np.ndarray:
    """Found where the swing changes sign, and placed where the profile is steepest."""
    before = np.flatnonzero(((swing[1:] > 0) != (swing[:-1] > 0)) & (envelope[1:] > 0.7))
    # The light's own outline shortens the stripes at either end.
    reach = max(int(rough / 5), 1)
    before = before[(before >= reach) & (before < len(values) - 1 - reach)]
    rows = before[:, None] + np.arange(-reach, reach + 1)
    slopes = np.diff(values)[rows] * np.where(swing[before] > 0, -1, 1)[:, None]
    weights = np.maximum(slopes, 0) ** 2 + 1e-12
    return (rows * weights).sum(1) / weights.sum(1)


def _period_between_stripes(edges: np.ndarray, rough: float) -> float | None:
    """From the stripes' own edges, which is exact even for three; None if one is out of step."""
    in_step = np.abs(edges[2:] - edges[:-2] - rough) < _UNEVEN * rough + 0.5
    if len(in_step) > 4:  # The outline cuts the outermost stripes, which may be left out.
        first, last = int(not in_step[0]), len(in_step) - int(not in_step[-1])
        edges, in_step = edges[first : last + 2], in_step[first:last]
    if len(in_step) < 2 or in_step.mean() < 0.9:
        return None
    # Bright stripes are wider where they are brighter, so an edge is compared only with its like.
    # The median slope (Theil and Sen) passes over an edge that the outline has moved.
    earlier, later = np.triu_indices(min(len(edges), _MAX_EDGES), 2)
    spans = (edges[later] - edges[earlier])[(later - earlier) % 2 == 0]
    return float(np.median(spans / np.maximum(np.rint(spans / rough), 1)))


def _smooth(values: np.ndarray, period: float) -> np.ndarray:
    return cv2.GaussianBlur(values[None], (0, 0), sigmaX=0.55 * period, sigmaY=0.01)[0]


def _strongest_period(signal: np.ndarray, lowest: float, highest: float) -> float:
    size = 32 << len(signal).bit_length()
    first = max(int(lowest * size), 1)
    power = np.abs(np.fft.rfft(signal - signal.mean(), size))[first : int(highest * size) + 1]
    # The slope of a square wave has harmonics as strong as its fundamental; this tilts them down.
    return size / (first + int(np.argmax(power / np.sqrt(first + np.arange(len(power))))))

"""From a row profile to soft Manchester bits, with no knowledge of the row time or chip rate."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

MIN_BITS = 14
_MIN_BIT_ROWS = 2.7
_PROPOSED_LINES = 3
_SEARCHED_BITS = 32
_MIN_EYE = 0.8  # Two clean levels give 1, and Gaussian noise 0.64.
_DATA_EYE = 0.86
_ERASED_BELOW = 0.3
_WIDE_OPEN = 0.93
_PHASES = np.arange(5) / 5
_STRETCHES, _SHIFTS = (grid.ravel() for grid in np.mgrid[-1:2, -1:2] * [[[0.1]], [[0.07]]])


@dataclass(frozen=True, eq=False)
class Demodulated:
    soft_bits: np.ndarray  # About 1 or -1, or 0 where unreadable.
    bit_rows: float
    eye: float

    @property
    def is_data(self) -> bool:
        """Clean, and with none of the short cycles that a frequency beacon's bits would have."""
        pairs = self.soft_bits[2:] * self.soft_bits[:-2]
        return (
            self.eye > _DATA_EYE and int(np.count_nonzero(pairs < 0)) > 3 and bool(pairs.max() > 0)
        )


def demodulate(values: np.ndarray, hint: float | None = None) -> Demodulated | None:
    """None if the profile is not Manchester. `hint`, in rows a bit, is tried before a search."""
    count = len(values)
    if count < MIN_BITS * _MIN_BIT_ROWS:
        return None
    integral = np.zeros(count + 1)
    np.cumsum(values - values.sum() / count, out=integral[1:])
    if hint and count >= MIN_BITS * hint and (found := _lock(integral, [hint])) and found.is_data:
        return found
    periods = _propose_periods(values)
    return _lock(integral, periods) if periods else None


def _propose_periods(values: np.ndarray) -> list[float]:
    """Transitions fall on the chip clock, so their spectrum has lines at it and at half of it."""
    count, size = len(values), 4 << len(values).bit_length()
    transitions = np.zeros((1, size), dtype=np.float32)
    changes = np.abs(values[1:] - values[:-1])
    transitions[0, : count - 1] = changes - changes.sum() / (count - 1)
    power = np.abs(cv2.dft(transitions)[0, 1:-1].view(np.complex64))
    power[: size * MIN_BITS // count] = 0
    periods, lobe = [], size // count + 1
    for _ in range(_PROPOSED_LINES):
        peak = int(power[:-1].argmax())
        before, at, after = power[max(peak, 1) - 1 :][:3].tolist()
        bend = before - 2 * at + after
        line = (
            1 + peak + (min(max((before - after) / (2 * bend), -0.5), 0.5) if bend < 0 else 0)
        ) / size
        power[max(peak - lobe, 0) : peak + lobe + 1] = 0
        # The last is a chip clock beyond half the row rate, which shows as its alias.
        periods += [1 / line, 2 / line, 2 / (1 - line)]
    return [period for period in periods if _MIN_BIT_ROWS <= period <= count / MIN_BITS]


def _lock(integral: np.ndarray, proposed: list[float]) -> Demodulated | None:
    rows = len(integral) - 1
    periods = np.array(proposed).repeat(len(_PHASES))
    centers = rows / 2 + (periods.reshape(-1, len(_PHASES)) * _PHASES).ravel()
    reach = min(_SEARCHED_BITS, int(rows / min(proposed))) // 2
    best = _eye_scores(integral, periods, centers, reach)[0].argmax()

    period, center = periods[best], centers[best]
    reach = int(rows / period / 2) + 1
    for _ in range(3):
        periods, centers = period * (1 + _STRETCHES / reach), center + _SHIFTS * period
        scores, bits = _eye_scores(integral, periods, centers, reach)
        best = scores.argmax()
        period, center = periods[best], centers[best]
        soft, eye = _equalize(bits[best])
        if eye > _WIDE_OPEN or eye < _MIN_EYE - 0.15 or best == len(scores) // 2:
            break
    return (
        Demodulated(soft, float(period), eye) if eye >= _MIN_EYE and len(soft) >= MIN_BITS else None
    )


def _eye_scores(
    integral: np.ndarray, periods: np.ndarray, centers: np.ndarray, reach: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each trial clock, how wide and open its eye is, and first chip minus second chip."""
    borders = centers[:, None] + periods[:, None] * np.arange(-reach - 1, reach + 0.1, 0.5)
    sums = np.interp(borders, np.arange(len(integral)), integral)
    half = (len(integral) - 1) / 2
    # A bit at either end still shows if one of its chips does.
    inside = np.abs(borders[:, 1::2] - half) < half + 0.1
    bits = (2 * sums[:, 1::2] - sums[:, :-1:2] - sums[:, 2::2]) * inside
    ones = np.ones(bits.shape[1])
    size = np.abs(bits) @ ones
    strength = size / (inside @ ones)
    return strength / periods * (strength * size / ((bits * bits) @ ones + 1e-12)) ** 3, bits


def _equalize(bits: np.ndarray) -> tuple[np.ndarray, float]:
    """Scale by the local swing, which brightness and occlusion change, and erase weak bits."""
    inside = bits.nonzero()[0]
    if not len(inside):
        return bits, 0.0
    bits = bits[inside[0] : inside[-1] + 1]
    swing = cv2.blur(np.abs(bits)[None], (7, 1))[0] + 1e-12
    lit = swing > 0.15 * swing.max()
    soft = bits / swing * lit
    sizes = np.abs(soft)
    eye = sizes.sum() ** 2 / (np.count_nonzero(lit) * (soft @ soft) + 1e-12)
    return soft * (sizes > _ERASED_BELOW), float(eye)

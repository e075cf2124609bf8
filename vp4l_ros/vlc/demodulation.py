"""From a row profile to soft Manchester bits, with no knowledge of the row time or chip rate."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from vp4l_ros.vlc._bits import count_changes, lock_clock

MIN_BITS = 14
_MIN_BIT_ROWS = 2.7
_PROPOSED_LINES = 3
_MIN_EYE = 0.8  # Two clean levels give 1, and Gaussian noise 0.64.
_DATA_EYE = 0.86


@dataclass(frozen=True, eq=False)
class Demodulated:
    soft_bits: np.ndarray  # About 1 or -1, or 0 where unreadable.
    bit_rows: float
    eye: float

    @property
    def is_data(self) -> bool:
        """Clean, and with none of the short cycles that a frequency beacon's bits would have."""
        differing, same = count_changes(self.soft_bits, 2)
        return self.eye > _DATA_EYE and differing > 3 and same > 0


def demodulate(values: np.ndarray, hint: float | None = None) -> Demodulated | None:
    """None if the profile is not Manchester. `hint`, in rows a bit, is tried before a search."""
    count = len(values)
    if count < MIN_BITS * _MIN_BIT_ROWS:
        return None
    if hint and count >= MIN_BITS * hint and (found := _lock(values, [hint])) and found.is_data:
        return found
    periods = _propose_periods(values)
    return _lock(values, periods) if periods else None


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


def _lock(values: np.ndarray, periods: list[float]) -> Demodulated | None:
    soft, period, eye = lock_clock(values, periods)
    is_read = eye >= _MIN_EYE and len(soft) >= MIN_BITS
    return Demodulated(soft, period, eye) if is_read else None

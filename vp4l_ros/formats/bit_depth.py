"""Samples of more than 8 bits as 8-bit grey, on a scale that stays from frame to frame."""

from __future__ import annotations

from collections import deque

import numpy as np

_HOT_SHARE = 1e-4  # At most this share of a sensor's pixels is stuck, far fewer than see a light.
_HOT_PIXELS = 4  # Allowed in any image, however small.
_REMEMBERED_FRAMES = 300  # Not for ever, or one corrupt frame would darken all that follow.


class BitDepth:
    """Sixteen bits may hold 10, 12 or 14, and no message says which: the brightest lights do."""

    def __init__(self) -> None:
        self._recent: deque[int] = deque(maxlen=_REMEMBERED_FRAMES)

    def to_8_bits(self, samples: np.ndarray) -> np.ndarray:
        """Floating-point samples may also run from 0 to 1."""
        is_real = samples.dtype.kind == "f"
        depths = (0, 8, 10, 12, 14) if is_real else (8, 10, 12, 14)
        hot = max(_HOT_SHARE * samples.size, _HOT_PIXELS)
        fitting = (n for n in depths if np.count_nonzero(samples > max(2**n - 1, 1)) <= hot)
        self._recent.append(next(fitting, 16))
        bits = max(self._recent)
        scaled = np.nan_to_num(samples) * 2.0 ** (8 - bits) if is_real else samples >> (bits - 8)
        return scaled.clip(0, 255).astype(np.uint8)

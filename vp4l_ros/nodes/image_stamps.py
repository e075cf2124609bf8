"""What the stamps of recent images show: one that came twice, and those that never came."""

from __future__ import annotations

from collections import deque
from itertools import pairwise

_KEPT, _CHECKED_FOR_REPEATS = 30, 3
_MIN_INTERVALS = 4
_PAUSE_IMAGES = 30  # A gap this long is a camera that stopped, and not images that were skipped.


class ImageStamps:
    def __init__(self) -> None:
        self.skipped = 0
        self._stamps: deque[int] = deque(maxlen=_KEPT)

    def is_repeat(self, stamp_ns: int) -> bool:
        """Two subscriptions can each bring the same image."""
        return stamp_ns in list(self._stamps)[-_CHECKED_FOR_REPEATS:]

    def add(self, stamp_ns: int) -> None:
        intervals = sorted(later - earlier for earlier, later in pairwise(self._stamps))
        # The lower quartile is the camera's own period, even if most intervals hold a gap.
        if len(intervals) >= _MIN_INTERVALS and (period := intervals[len(intervals) // 4]) > 0:
            missing = round((stamp_ns - self._stamps[-1]) / period) - 1
            if 0 < missing < _PAUSE_IMAGES:
                self.skipped += missing
        self._stamps.append(stamp_ns)

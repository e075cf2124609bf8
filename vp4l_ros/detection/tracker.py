"""Gives a light the same number from frame to frame, and a new one whenever in doubt."""

from __future__ import annotations

from dataclasses import dataclass

from vp4l_ros.luminaires.observations import TRACK_TIMEOUT_NS

_MAX_UNSEEN = 64
_REACH = 0.7  # How far a light may be from where it was expected, as a share of its size.


@dataclass(frozen=True)
class _Track:
    number: int
    stamp_ns: int
    center: complex
    size: float
    velocity: complex = 0j  # Pixels a nanosecond.


class Tracker:
    def __init__(self) -> None:
        self._tracks: list[_Track] = []
        self._last_number: int | None = None

    def follow(self, stamp_ns: int, centers: list[complex], sizes: list[float]) -> list[int]:
        """Track numbers for lights at `centers` (x + iy), each about `sizes` pixels across."""
        if self._last_number is None:
            # A restarted detector must not reuse numbers that the other stages still hold.
            self._last_number = stamp_ns // 100_000
        old = [each for each in self._tracks if 0 <= stamp_ns - each.stamp_ns <= TRACK_TIMEOUT_NS]
        expected = [each.center + each.velocity * (stamp_ns - each.stamp_ns) for each in old]
        gaps = [[abs(center - place) for place in expected] for center in centers]
        current, claimed = [], set()
        for center, size, row in zip(centers, sizes, gaps, strict=True):
            near = [
                index for index, gap in enumerate(row) if gap < _REACH * max(size, old[index].size)
            ]
            claimed.update(near)
            index = min(near, key=row.__getitem__, default=None)
            if index is not None and _is_clear_match(
                row[index], row, [each[index] for each in gaps]
            ):
                before = old[index]
                velocity = (center - before.center) / max(stamp_ns - before.stamp_ns, 1_000_000)
                current.append(
                    _Track(before.number, stamp_ns, center, size, (velocity + before.velocity) / 2)
                )
            else:
                self._last_number = (self._last_number + 1) % 2**32
                current.append(_Track(self._last_number, stamp_ns, center, size))
        unseen = [each for index, each in enumerate(old) if index not in claimed]
        self._tracks = current + unseen[:_MAX_UNSEEN]
        return [each.number for each in current]


def _is_clear_match(gap: float, *rivals: list[float]) -> bool:
    """No other light or track is even half as near."""
    return all(sum(other <= 2 * gap for other in gaps) == 1 for gaps in rivals)

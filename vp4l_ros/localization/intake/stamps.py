"""Tells one stray stamp from a clock that has really jumped."""

from __future__ import annotations

from enum import Enum, auto
from typing import Generic, TypeVar

Item = TypeVar("Item")
_LEAP_NS = 250_000_000  # By which a stamp may outrun the time that has passed.
_BACK_NS = 100_000_000  # A smaller step back is a message out of order.


class Jump(Enum):
    NONE = auto()
    AHEAD = auto()
    BACK = auto()


class StampGuard(Generic[Item]):
    """Holds a message whose stamp jumps, until the next one shows which of the two is right."""

    def __init__(self) -> None:
        self.strays = 0
        self._latest: tuple[int, int] | None = None  # A stamp, and when it arrived.
        self._interval_ns = 0
        self._held: tuple[int, int, Item] | None = None

    def admit(self, stamp_ns: int, arrived_ns: int, item: Item) -> list[tuple[Item, Jump]]:
        """What may now be used, each with the jump that led to it."""
        admitted, held, self._held = [], self._held, None
        if self._latest and (jump := self._jump(stamp_ns, arrived_ns)) != Jump.NONE:
            earlier, step_ns = self._latest[0], stamp_ns - held[0] if held else 0
            # At a low rate every step is a leap, and the second such step confirms the first.
            if held is None or not 0 < step_ns < abs(held[0] - earlier) + _LEAP_NS:
                self.strays += held is not None
                self._held = (stamp_ns, arrived_ns, item)
                return []
            leapt = jump == Jump.BACK or held[0] - earlier > step_ns + _LEAP_NS
            admitted.append((held[2], jump if leapt else Jump.NONE))
            self._latest = held[:2]
        elif held:
            self.strays += 1
        if self._latest:
            self._interval_ns = min(stamp_ns - self._latest[0], 2 * self._interval_ns + _LEAP_NS)
        self._latest = (stamp_ns, arrived_ns)
        return [*admitted, (item, Jump.NONE)]

    def _jump(self, stamp_ns: int, arrived_ns: int) -> Jump:
        assert self._latest
        step_ns, waited_ns = stamp_ns - self._latest[0], arrived_ns - self._latest[1]
        if step_ns < -_BACK_NS:
            return Jump.BACK
        return Jump.AHEAD if step_ns > max(waited_ns, self._interval_ns) + _LEAP_NS else Jump.NONE

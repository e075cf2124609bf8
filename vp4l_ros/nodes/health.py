"""What a node's diagnostics say: its status, rate, latency and drops."""

from __future__ import annotations

import statistics
import time
from collections import deque
from dataclasses import dataclass, field

from diagnostic_msgs.msg import DiagnosticStatus

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
_RECENT_SECONDS = 2.0
_SKEW_SECONDS = 5.0


@dataclass(frozen=True)
class Status:
    level: bytes
    message: str
    values: dict[str, str] = field(default_factory=dict)


class Health:
    def __init__(self) -> None:
        self.dropped = 0
        self._frames: deque[tuple[float, float]] = deque(maxlen=240)  # When, and how late.
        self._fault, self._fault_time = "", 0.0

    def count_frame(self, stamp_ns: int, now_ns: int) -> None:
        self._frames.append((time.monotonic(), (now_ns - stamp_ns) / 1e9))

    def count_fault(self, fault: str) -> None:
        self.dropped += 1
        self._fault, self._fault_time = fault, time.monotonic()

    def amended(self, status: Status) -> Status:
        """A recent fault takes the place of the node's own message, and a wrong clock is added."""
        if self._fault and time.monotonic() - self._fault_time < _RECENT_SECONDS:
            return Status(ERROR if self.idle else WARN, self._fault, status.values)
        if skew := self.clock_skew:
            return Status(WARN, f"{status.message}; {skew}", status.values)
        return status

    @property
    def idle(self) -> bool:
        return not self._recent()

    @property
    def clock_skew(self) -> str:
        """Only if every recent image shows it: a bag's first few can come before its clock does."""
        if self.idle or any(abs(latency) < _SKEW_SECONDS for _, latency in self._recent()):
            return ""
        return "image stamps are far from this node's clock: give every node the same use_sim_time"

    def values(self) -> dict[str, str]:
        recent = self._recent()
        times, latencies = [when for when, _ in recent], [latency for _, latency in recent]
        rate = (len(times) - 1) / (times[-1] - times[0]) if len(times) > 1 else 0.0
        return {
            "rate_hz": f"{rate:.1f}",
            "latency_ms": f"{1000 * statistics.median(latencies):.1f}" if recent else "",
            "dropped": str(self.dropped),
        }

    def _recent(self) -> list[tuple[float, float]]:
        oldest = time.monotonic() - _RECENT_SECONDS
        return [frame for frame in self._frames if frame[0] > oldest]

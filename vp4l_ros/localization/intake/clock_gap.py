"""Whether images and odometry are stamped by one clock, and which of them is at fault."""

from __future__ import annotations

from typing import NamedTuple

MAX_WAIT_NS = 300_000_000  # For an image's IDs, odometry and mount.
_MAX_LATENCY_NS = 1_500_000_000  # An image that seems older on arrival has a wrong stamp.
_MAX_LEAD_NS = 200_000_000  # Likewise for one that is stamped after its own arrival.
_RETOLD = 1.5  # A gap is told again when it has changed by this factor.


class Arrival(NamedTuple):
    """The times as they stood when an image's sightings came."""

    stamp_ns: int
    clock_ns: int
    odometry_ns: int | None

    @property
    def lag_ns(self) -> int:
        """By which the image's stamp trailed odometry's."""
        return 0 if self.odometry_ns is None else self.odometry_ns - self.stamp_ns


class ClockGap:
    def __init__(self) -> None:
        self._told = 0.0
        # A wrong clock delays every image, and a busy computer only some. So stamps are judged by
        # the promptest image since they last jumped.
        self.least_lag_ns: int | None = None

    def judge(self, arrival: Arrival, covered: bool) -> tuple[str, str]:
        """A fault that rules a pose out, and one that rules out odometry alone; or empty."""
        if arrival.odometry_ns is None:
            return "", ""
        lag_ns, age_ns = arrival.lag_ns, arrival.clock_ns - arrival.stamp_ns
        if lag_ns > -MAX_WAIT_NS:
            least = self.least_lag_ns
            self.least_lag_ns = lag_ns if least is None else min(lag_ns, least)
        was_prompt = self.least_lag_ns is not None and self.least_lag_ns < _MAX_LATENCY_NS
        ahead = max(lag_ns, age_ns) < -_MAX_LEAD_NS
        behind = min(lag_ns, age_ns) > _MAX_LATENCY_NS
        if behind and was_prompt:
            return "", ""
        if (ahead or behind) and abs(lag_ns - age_ns) < MAX_WAIT_NS:
            gap = self._described(-lag_ns)
            return f"image stamps are {gap} odometry's and the clock: mend the camera's clock", ""
        if lag_ns > _MAX_LATENCY_NS or (lag_ns < 0 and not covered):
            return "", (
                f"odometry's stamps are {self._described(lag_ns)} the images': it is late, has "
                "stopped or follows another clock, so it is not used and map to odom is not sent"
            )
        return "", ""

    def _described(self, gap_ns: int) -> str:
        """The figure is held steady, so that the log does not repeat it for every image."""
        gap = gap_ns / 1e9
        if not (self._told and 1 / _RETOLD < gap / self._told < _RETOLD):
            self._told = gap
        return f"{abs(self._told):.1f} s {'ahead of' if gap > 0 else 'behind'}"

"""Tells a camera with no robot from a robot whose mount has not arrived yet."""

from __future__ import annotations

from collections.abc import Callable

_QUIET_NS, _LONGEST_NS = 1_000_000_000, 10_000_000_000


class MountWait:
    """`may_come` says whether anything outside the engine suggests that a mount is on its way."""

    def __init__(self, may_come: Callable[[], bool]) -> None:
        self._may_come = may_come
        self._began_ns: int | None = None
        self._last_sign_ns = 0

    def goes_on(self, steady_ns: int, on_a_robot: bool) -> bool:
        """Asked for each image that has no mount."""
        if self._began_ns is None:
            self._began_ns = self._last_sign_ns = steady_ns
        if steady_ns - self._began_ns > _LONGEST_NS:
            return False
        if on_a_robot or self._may_come():
            self._last_sign_ns = steady_ns
        return steady_ns - self._last_sign_ns < _QUIET_NS

"""Keeps a machine that is too slow for the camera from falling behind on everything else."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from vp4l_ros.nodes.stage import Stage

# Both as shares of the time that an image took.
_BACK_TO_BACK = 0.25  # An image that comes so soon after it had been waiting, and so have others.
_LONGEST_REST = 2.0  # Busy topics must not starve the images either.
_QUIET_SECONDS = 0.002


class Pacer:
    """Between images that come back to back, it lets the process read all else that has queued.

    An executor gives each topic one turn. A solver in the same process would then read odometry
    more slowly than it arrives, and wait for it ever longer.
    """

    def __init__(self, node: Stage, source: str, work: Callable[[Any], None]) -> None:
        self._node, self._source, self._work = node, source, work
        self._ended = self._took = 0.0
        self._newest: Any = None
        self._timer: Any = None
        self._messages_read = 0
        node.while_active.callback(self._cancel)

    def offer(self, message: Any) -> None:
        self._newest = message
        if self._timer is not None:
            return
        if self._has_rested(_BACK_TO_BACK):
            self._take_newest()
        else:
            self._messages_read = -1
            self._timer = self._node.create_timer(
                _QUIET_SECONDS, self._take_if_quiet, clock=self._node.steady_clock
            )

    def _has_rested(self, share: float) -> bool:
        return time.monotonic() - self._ended >= share * self._took

    def _take_if_quiet(self) -> None:
        before, self._messages_read = self._messages_read, Stage.messages_read
        if before == self._messages_read or self._has_rested(_LONGEST_REST):
            self._take_newest()

    def _take_newest(self) -> None:
        self._cancel()
        message, self._newest = self._newest, None
        if message is not None:
            began = time.monotonic()
            self._node.guarded(self._source, self._work, message)
            self._ended = time.monotonic()
            self._took = self._ended - began

    def _cancel(self) -> None:
        if self._timer is not None:
            self._node.destroy_timer(self._timer)
            self._timer = None

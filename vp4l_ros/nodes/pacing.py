"""Keeps a machine that is too slow for the camera from falling behind on everything else."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from vp4l_ros.nodes.stage import Stage

_REST_SHARE = 0.25  # Of the time that an image took. Odometry and TF need about a tenth.


class Pacer:
    """Rests after each image, and then works on the newest that has come.

    An executor gives each topic one turn. With images back to back, a solver in the same process
    would read odometry more slowly than it arrives, and wait for it ever longer.
    """

    def __init__(self, node: Stage, source: str, work: Callable[[Any], None]) -> None:
        self._node, self._source, self._work = node, source, work
        self._rest_until = 0.0
        self._newest: Any = None
        self._timer: Any = None
        node.while_active.callback(self._cancel)

    def offer(self, message: Any) -> None:
        self._newest = message
        rest = self._rest_until - time.monotonic()
        if rest <= 0:
            self._take_newest()
        elif self._timer is None:
            self._timer = self._node.create_timer(
                rest, self._take_newest, clock=self._node.steady_clock
            )

    def _take_newest(self) -> None:
        self._cancel()
        message, self._newest = self._newest, None
        if message is not None:
            began = time.monotonic()
            self._node.guarded(self._source, self._work, message)
            ended = time.monotonic()
            self._rest_until = ended + _REST_SHARE * (ended - began)

    def _cancel(self) -> None:
        if self._timer is not None:
            self._node.destroy_timer(self._timer)
            self._timer = None

"""Starts robot_localization's filter once there is a pose for it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from std_srvs.srv import Empty

from vp4l_ros.nodes.stage import Stage

_CHECK_SECONDS = 0.5  # Also the least time that the filter has to receive the pose first.


class FilterSwitch:
    """An enabled filter publishes map to odom from odometry alone, and Nav2 would trust that."""

    def __init__(self, node: Stage, service: str, has_pose: Callable[[], bool]) -> None:
        self._client: Any = node.create_client(Empty, service)
        self._has_pose = has_pose
        self._call: Any = None
        self._was_ready = False
        node.while_active.callback(node.destroy_client, self._client)
        node.repeat(_CHECK_SECONDS, self._check, steady=True)

    def _check(self) -> None:
        if not self._client.service_is_ready():  # A filter that restarts is disabled again.
            self._call, self._was_ready = None, False
        elif not (self._call and self._call.done()):  # A first answer can be lost to discovery.
            was_ready, self._was_ready = self._was_ready, self._has_pose()
            if was_ready and self._was_ready:
                if self._call:
                    self._client.remove_pending_request(self._call)
                self._call = self._client.call_async(Empty.Request())

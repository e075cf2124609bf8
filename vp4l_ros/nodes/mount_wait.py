"""Tells a camera with no robot from a robot whose mount has not been discovered yet."""

from __future__ import annotations

import time

from rclpy.node import Node

from vp4l_ros import messages

_QUIET_SECONDS, _LONGEST_SECONDS = 1.0, 10.0


class MountWait:
    """Discovery takes seconds, and runs apart for each pair of processes."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._began: float | None = None
        self._last_sign = 0.0

    def goes_on(self, on_a_robot: bool) -> bool:
        """Asked for each image that has no mount."""
        now = time.monotonic()
        if self._began is None:
            self._began = self._last_sign = now
        if now - self._began > _LONGEST_SECONDS:
            return False
        static_tf = self._node.resolve_topic_name("/tf_static")
        if on_a_robot or self._node.count_publishers(static_tf) or not self._camera_is_discovered():
            self._last_sign = now
        return now - self._last_sign < _QUIET_SECONDS

    def _camera_is_discovered(self) -> bool:
        """The detector may have found the player or the robot before we have."""
        return any(
            {messages.IMAGE, messages.COMPRESSED_IMAGE}.intersection(kinds)
            and not topic.endswith("/debug_image")
            and self._node.count_publishers(topic)
            for topic, kinds in self._node.get_topic_names_and_types()
        )

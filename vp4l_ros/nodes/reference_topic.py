"""Another localizer's poses, on a topic whose type is known only once it has a publisher."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.qos import QoSProfile

from vp4l_ros import messages
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.nodes.conversion import message_class
from vp4l_ros.nodes.stage import Stage

_TYPES = (messages.POSE_WITH_COVARIANCE, messages.POSE, messages.ODOMETRY)
_SEARCH_SECONDS = 0.2


class ReferenceTopic:
    """While the node is active, `on_pose` gets each stamp, frame and pose."""

    def __init__(
        self, node: Stage, topic: str, qos: QoSProfile, on_pose: Callable[[int, str, Pose], None]
    ) -> None:
        self._node, self._topic, self._on_pose = node, node.resolve_topic_name(topic), on_pose
        self._qos, self._is_found = qos, False
        self._search()
        node.repeat(_SEARCH_SECONDS, self._search, steady=True)

    def _search(self) -> None:
        for info in () if self._is_found else self._node.get_publishers_info_by_topic(self._topic):
            if info.topic_type in _TYPES:
                kind, self._is_found = message_class(info.topic_type), True
                self._node.listen(kind, self._topic, self._on_message, self._qos)
                return

    def _on_message(self, message: Any) -> None:
        pose = messages.pose_of(getattr(message.pose, "pose", message.pose))
        self._on_pose(messages.stamp_of(message), message.header.frame_id, pose)

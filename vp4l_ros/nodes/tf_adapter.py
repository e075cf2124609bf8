"""The one place that knows whether tf2_ros is installed."""

from __future__ import annotations

from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.time import Time

from vp4l_ros import messages
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.intake.transforms import TransformHistory, TransformStore
from vp4l_ros.nodes.conversion import filled

try:
    import tf2_ros
except ImportError:
    tf2_ros = None

_LATEST = 0  # To tf2, this time asks for the newest transform.


def make_store() -> TransformStore:
    return _Tf2Store() if tf2_ros else TransformHistory()


class _Tf2Store:
    """A tf2_ros.Buffer. The node feeds it, not a TransformListener, to act on each arrival."""

    def __init__(self) -> None:
        self._buffer = tf2_ros.Buffer()

    def add(self, parent: str, child: str, stamp_ns: int, pose: Pose, static: bool) -> None:
        transform = filled(
            TransformStamped(), messages.transform_stamped(stamp_ns, parent, child, pose)
        )
        insert = self._buffer.set_transform_static if static else self._buffer.set_transform
        insert(transform, "vp4l")

    def clear(self) -> None:
        self._buffer.clear()

    def lookup(self, parent: str, child: str, stamp_ns: int | None) -> Pose | None:
        found = self._find(parent, child, stamp_ns or _LATEST)
        return messages.pose_of(found.transform) if found else None

    def latest_stamp(self, parent: str, child: str) -> int | None:
        found = self._find(parent, child, _LATEST)
        # A chain of static transforms has the stamp 0.
        return (messages.stamp_of(found) or None) if found else None

    def _find(self, parent: str, child: str, stamp_ns: int) -> Any:
        try:
            return self._buffer.lookup_transform_core(
                parent, child, Time(nanoseconds=max(stamp_ns, 0))
            )
        except tf2_ros.TransformException:
            return None

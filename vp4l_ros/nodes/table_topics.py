"""The three tables as topics. Nodes in one process hand each other the rows themselves."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from sensor_msgs.msg import PointCloud2

from vp4l_ros import messages
from vp4l_ros.messages import tables
from vp4l_ros.nodes.conversion import filled
from vp4l_ros.nodes.stage import Stage

TableCallback = Callable[[int, str, Any], None]  # Takes the stamp, the frame and the rows.
_DEPTH = 10
_WRITERS: dict[str, Callable[[int, str, Any], messages.Fields]] = {
    "corners": tables.corners_cloud,
    "profiles": tables.profiles_cloud,
    "luminaires": tables.luminaires_cloud,
}
_READERS: dict[str, Callable[[PointCloud2], Any]] = {
    "corners": tables.read_corners,
    "profiles": tables.read_profiles,
    "luminaires": tables.read_luminaires,
}
# For each table that this process publishes, by its full name, the listeners in this process.
_LOCAL_LISTENERS: dict[str, list[TableCallback]] = {}


class TablePublisher:
    def __init__(self, node: Stage, table: str) -> None:
        self._cloud, self._write = PointCloud2(), _WRITERS[table]
        self._publisher = node.create_publisher(PointCloud2, table, _DEPTH)
        self._listeners = _LOCAL_LISTENERS.setdefault(node.resolve_topic_name(table), [])

    def publish(self, stamp_ns: int, frame_id: str, rows: Sequence[Any]) -> None:
        if self._publisher.get_subscription_count():
            contents = self._write(stamp_ns, frame_id, rows)
            if self._cloud.fields:  # They never change, and take longer to build than the rest.
                del contents["fields"]
            self._publisher.publish(filled(self._cloud, contents))
        for listener in self._listeners:
            listener(stamp_ns, frame_id, rows)


def listen_to_table(node: Stage, table: str, callback: TableCallback, depth: int = _DEPTH) -> None:
    """For as long as the node is active."""
    topic = node.resolve_topic_name(table)
    if topic in _LOCAL_LISTENERS:
        listener = partial(node.guarded, topic, callback)
        _LOCAL_LISTENERS[topic].append(listener)
        node.while_active.callback(_LOCAL_LISTENERS[topic].remove, listener)
        return

    def on_cloud(cloud: PointCloud2) -> None:
        callback(messages.stamp_of(cloud), cloud.header.frame_id, _READERS[table](cloud))

    node.listen(PointCloud2, table, on_cloud, depth)

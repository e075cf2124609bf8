"""Writes a rosbag2 from the message contents of the messages package."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from rosbags import interfaces
from rosbags.rosbag2 import StoragePlugin, Writer

from vp4l_ros.bags.reader import typestore
from vp4l_ros.errors import InputError
from vp4l_ros.formats.outputs import staged
from vp4l_ros.messages import Fields, is_static_tf

Write = Callable[[str, str, int, Fields], None]  # Takes a topic, a type, a time and the contents.
_FOREVER = interfaces.QosTime(9223372036, 854775807)
# Without this, `ros2 bag play` would not offer /tf_static to late or durable subscribers.
_LATCHED = interfaces.Qos(
    interfaces.QosHistory.KEEP_LAST,
    1,
    interfaces.QosReliability.RELIABLE,
    interfaces.QosDurability.TRANSIENT_LOCAL,
    _FOREVER,
    _FOREVER,
    interfaces.QosLiveliness.AUTOMATIC,
    _FOREVER,
    avoid_ros_namespace_conventions=False,
)


def check_new_bag(path: Path) -> None:
    if path.exists():
        raise InputError(f"{path}: exists already, and a bag is never overwritten")


@contextmanager
def bag_writer(path: Path, storage: str = "mcap") -> Iterator[Write]:
    check_new_bag(path)
    plugin = StoragePlugin.MCAP if storage == "mcap" else StoragePlugin.SQLITE3
    connections: dict[str, Any] = {}
    with staged(path) as draft, Writer(draft, version=8, storage_plugin=plugin) as writer:

        def write(topic: str, kind: str, stamp_ns: int, fields: Fields) -> None:
            if topic not in connections:
                qos = [_LATCHED] if is_static_tf(topic) else []
                connections[topic] = writer.add_connection(
                    topic, kind, typestore=typestore(), offered_qos_profiles=qos
                )
            writer.write(connections[topic], stamp_ns, serialized(kind, fields))

        yield write


def serialized(kind: str, fields: Fields) -> bytes:
    """The message as ROS 2 sends it."""
    return bytes(typestore().serialize_cdr(build(kind, fields), kind))


def build(kind: str, fields: Fields) -> Any:
    """A rosbags message. Fields that are not given are zero or empty."""
    store, values = typestore(), {}
    for name, (node, details) in store.fielddefs[kind][1]:
        value = fields.get(name)
        if node == interfaces.Nodetype.NAME:
            value = build(details, value or {})
        elif node == interfaces.Nodetype.BASE:
            value = ("" if details[0] == "string" else 0) if value is None else value
        elif details[0][0] == interfaces.Nodetype.NAME:
            value = [build(details[0][1], each) for each in value or ()]
        elif value is None:
            value = np.zeros(details[1], details[0][1][0])
        values[name] = value
    return store.types[kind](**values)

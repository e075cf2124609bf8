"""MCAP and ROS 1 files that were closed properly, read through their index by rosbags."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from rosbags.rosbag1 import Reader as Ros1Reader
from rosbags.rosbag2.storage_mcap import McapReader

from vp4l_ros.bags.storage import Record, Topic


class IndexedStorage:
    damaged = False

    def __init__(self, path: Path, ros1: bool) -> None:
        self._reader: Any = Ros1Reader(path) if ros1 else McapReader(path)
        self._reader.open()
        self.topics = [
            Topic(each.topic, each.msgtype, each.msgcount) for each in self._reader.connections
        ]

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        # An empty list of connections would mean all of them.
        if connections := [each for each in self._reader.connections if each.topic in topics]:
            for connection, stamp_ns, data in self._reader.messages(connections):
                yield connection.topic, stamp_ns, data

    def close(self) -> None:
        self._reader.close()

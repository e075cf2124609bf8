"""A bag of any kind: ROS 1 or 2, a folder or a bare file, split, compressed or cut off.

The libraries for bags are imported only when one is opened: a journal is read without them.
"""

from __future__ import annotations

import logging
import re
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

from vp4l_ros.bags.sqlite import SqliteStorage
from vp4l_ros.bags.storage import Record, Storage, Topic
from vp4l_ros.errors import InputError
from vp4l_ros.formats.limits import MAX_MAP_BYTES
from vp4l_ros.formats.text import about, read_text
from vp4l_ros.formats.yaml_tree import parse_yaml
from vp4l_ros.messages import TRANSFORMS

_log = logging.getLogger(__name__)
_MCAP, _SQLITE, _ROS1, _ZSTD = b"\x89MCAP", b"SQLite format 3", b"#ROSBAG V2.0", b"\x28\xb5\x2f\xfd"
_FILE_NAME = re.compile(r".*\.(mcap|db3|bag)(\.zstd|\.active)?")


@cache
def typestore(ros1: bool = False) -> Any:
    """The standard types. A bag's own definitions are not read: we use no others."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
    if TRANSFORMS not in store.types:
        store.register(
            get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TRANSFORMS)
        )
    return store


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.name == "metadata.yaml" or bool(_FILE_NAME.fullmatch(path.name))


def holds_bag_files(folder: Path) -> bool:
    return any(_FILE_NAME.fullmatch(file.name) for file in folder.iterdir())


def natural_order(file: Path) -> str:
    """A key by which frame2 comes before frame10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name)


def _unpacked(message: bytes) -> bytes:
    from vp4l_ros.bags.salvage import unpacked

    return unpacked(b"zstd", message)


class Bag(ExitStack):
    """Use it in a `with` block."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path, self.ros1 = path, False
        self.faults: list[str] = []
        self.topics: dict[str, Topic] = {}
        self._storages: list[Storage] = []
        self._declared: Counter[str] = Counter()
        with about(path), ExitStack() as resources:
            self._scratch = Path(resources.enter_context(tempfile.TemporaryDirectory()))
            for file in self._files():
                if storage := self._open(file):
                    resources.callback(storage.close)
                    self._add(storage, file)
            if not self._storages:
                raise InputError(
                    self.faults[0]
                    if self.faults
                    else "holds no .mcap, .db3 or .bag file, and no images"
                )
            self.push(resources.pop_all())
        for fault in self.faults:
            _log.warning("%s: %s", path, fault)
        for name, count in self._declared.items():
            self._compare(name, self.topics[name].count if name in self.topics else 0, count)

    def named(self, *types: str) -> list[str]:
        """The topics of these types that hold a message."""
        return sorted(
            name for name, each in self.topics.items() if each.type in types and each.count
        )

    def listing(self) -> str:
        lines = [
            f"  {each.name}  {each.type}  {each.count} messages" for each in self.topics.values()
        ]
        return "\n".join(["its topics are:", *sorted(lines)]) if lines else "it has no topics"

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        counts: Counter[str] = Counter()
        for storage in self._storages:
            try:
                for topic, stamp_ns, data in storage.records(topics):
                    counts[topic] += 1
                    packed = data[:4] == _ZSTD and not self.ros1
                    yield topic, stamp_ns, _unpacked(data) if packed else data
            except Exception as error:  # A damaged file can make the libraries raise anything.
                self._report(f"a damaged part cannot be read ({error})")
        for name in topics:
            self._compare(name, counts[name], self.topics[name].count)

    def decode(self, topic: str, data: bytes) -> Any:
        store, kind = typestore(self.ros1), self.topics[topic].type
        deserialize = store.deserialize_ros1 if self.ros1 else store.deserialize_cdr
        try:
            return deserialize(data, kind)
        except Exception:
            raise InputError(f"a message is not a valid {kind}") from None

    def as_cdr(self, topic: str, data: bytes) -> bytes:
        """The message as ROS 2 sends it."""
        if not self.ros1:
            return bytes(data)
        try:
            return bytes(typestore().ros1_to_cdr(data, self.topics[topic].type))
        except Exception:
            raise InputError("a message has no ROS 2 form") from None

    def _report(self, fault: str) -> None:
        if fault not in self.faults:
            self.faults.append(fault)
            _log.warning("%s: %s", self.path, fault)

    def _compare(self, topic: str, found: int, declared: int) -> None:
        if found < declared:
            self._report(f"{topic} yields only {found} of the {declared} messages that it declares")

    def _files(self) -> list[Path]:
        if not self.path.exists():
            raise InputError("no such file or folder")
        folder = self.path.parent if self.path.name == "metadata.yaml" else self.path
        if not folder.is_dir():
            return [self.path]
        self._read_metadata(folder / "metadata.yaml")
        # The folder itself is the better witness: after a crash, metadata is missing or stale.
        files = [file for file in folder.iterdir() if _FILE_NAME.fullmatch(file.name)]
        files = [
            file for file in files if file.suffix != ".zstd" or file.with_suffix("") not in files
        ]
        recordings = {re.sub(r"_\d+$", "", file.name.partition(".")[0]) for file in files}
        if len(recordings) > 1 and not self._declared:
            raise InputError("holds several recordings: name one of them")
        return sorted(files, key=natural_order)

    def _read_metadata(self, path: Path) -> None:
        try:
            information = parse_yaml(read_text(path, MAX_MAP_BYTES))["rosbag2_bagfile_information"]
            for entry in information["topics_with_message_count"]:
                self._declared[entry["topic_metadata"]["name"]] += int(entry["message_count"])
        except (KeyError, TypeError, ValueError):
            if holds_bag_files(path.parent):
                self.faults.append(
                    "metadata.yaml is missing or damaged; was the recording cut off?"
                )

    def _open(self, file: Path) -> Storage | None:
        from vp4l_ros.bags.indexed import IndexedStorage
        from vp4l_ros.bags.salvage import SalvagedStorage, unpacked_blocks

        name = file.name
        with file.open("rb") as stream:
            magic = stream.read(16)
            if magic.startswith(_ZSTD):
                stream.seek(0)
                file = self._scratch / f"{len(self._storages)}.unpacked"
                with file.open("w+b") as target:
                    target.writelines(unpacked_blocks(b"zstd", stream))
                    target.seek(0)
                    magic = target.read(16)
        if magic.startswith(_SQLITE):
            try:
                return SqliteStorage(file, self._scratch)
            except sqlite3.DatabaseError as error:
                self.faults.append(f"{name} cannot be read as a bag ({error})")
                return None
        if not magic.startswith((_MCAP, _ROS1)):
            self.faults.append(f"{name} is {'no MCAP, SQLite or ROS 1 bag' if magic else 'empty'}")
            return None
        self.ros1 = magic.startswith(_ROS1)
        try:
            return IndexedStorage(file, self.ros1)
        except Exception:
            return SalvagedStorage(file, self.ros1)

    def _add(self, storage: Storage, file: Path) -> None:
        self._storages.append(storage)
        if storage.damaged:
            self.faults.append(f"{file.name} is cut off or damaged; reading what it holds")
        for topic in storage.topics:
            before = self.topics[topic.name].count if topic.name in self.topics else 0
            kind = TRANSFORMS if topic.type == "tf/msg/tfMessage" else topic.type
            self.topics[topic.name] = Topic(topic.name, kind, before + topic.count)

"""The mapper node's journal, as a bag of the detector's tables. It needs no bag library."""

from __future__ import annotations

import json
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from vp4l_ros import messages
from vp4l_ros.bags import journal_blocks as blocks
from vp4l_ros.bags.journal_blocks import BlockReader, Entry, is_journal, unpacked_entry
from vp4l_ros.bags.reader import Bag
from vp4l_ros.bags.storage import Record, Storage, Topic
from vp4l_ros.errors import InputError
from vp4l_ros.formats.parameters import PARAMETERS
from vp4l_ros.formats.text import about
from vp4l_ros.messages.events import CLOUD

REFERENCE_TOPIC = "reference"  # Whatever topic those poses came on.
_TOPICS = {
    blocks.CAMERA: ("camera_info", messages.CAMERA_INFO),
    blocks.CORNERS: ("corners", CLOUD),
    blocks.LUMINAIRES: ("luminaires", CLOUD),
    blocks.MOVING: ("tf", messages.TRANSFORMS),
    blocks.STATIC: ("tf_static", messages.TRANSFORMS),
    blocks.ODOMETRY: ("odom", messages.ODOMETRY),
    blocks.REFERENCE: (REFERENCE_TOPIC, messages.POSE),
}
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, RecursionError, struct.error)


def journal_parameters(path: Path) -> dict[str, Any]:
    """The mapper's parameters that a journal was made with. A file of another kind has none."""
    return _settings_of(path)[0] if is_journal(path) else {}


class Journal(Bag):
    def __init__(self, path: Path) -> None:
        _, self._layouts = _settings_of(path)
        super().__init__(path)

    def decode(self, topic: str, data: bytes) -> Any:
        try:
            return _as_message(self._fields_of(topic, unpacked_entry(data)))
        except _MALFORMED:
            raise InputError("an entry is malformed") from None

    def _files(self) -> list[Path]:
        return [self.path]

    def _open(self, file: Path) -> Storage:
        return _JournalStorage(file)

    def _fields_of(self, topic: str, entry: Entry) -> messages.Fields:
        header = messages.header(entry.stamp_ns, entry.frame)
        if entry.kind == blocks.CAMERA:
            return _camera_info(header, json.loads(entry.data))
        if entry.kind in (blocks.CORNERS, blocks.LUMINAIRES):
            fields, point_step = self._layouts[topic]
            points = {"height": 1, "width": len(entry.data) // point_step, "data": entry.data}
            layout = {"fields": fields, "point_step": point_step, "is_bigendian": False}
            return {"header": header, **points, **layout}
        numbers = blocks.POSE.unpack(entry.data)
        place, turn = messages.xyz(numbers[:3]), messages.xyz(numbers[3:])
        link = {"header": header, "child_frame_id": entry.child}
        if entry.kind in (blocks.MOVING, blocks.STATIC):
            return {"transforms": [{**link, "transform": {"translation": place, "rotation": turn}}]}
        pose = {"position": place, "orientation": turn}
        return {**link, "pose": {"pose": pose} if entry.kind == blocks.ODOMETRY else pose}


class _JournalStorage:
    def __init__(self, path: Path) -> None:
        self._reader = BlockReader(path)
        counts = Counter(kind for kind, _, _ in self._reader.entries())
        self.topics = [Topic(*_TOPICS[kind], counts[kind]) for kind in _TOPICS if counts[kind]]
        self.damaged = self._reader.damaged

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        wanted = {kind: name for kind, (name, _) in _TOPICS.items() if name in topics}
        for kind, arrival_ns, data in self._reader.entries() if wanted else ():
            if kind in wanted:
                yield wanted[kind], arrival_ns, data

    def close(self) -> None:
        """No file stays open between readings."""


def _settings_of(path: Path) -> tuple[dict[str, Any], dict[str, tuple[tuple[Any, ...], int]]]:
    """The parameters, and each table's PointFields and bytes in a point."""
    with about(path):
        entries = BlockReader(path).entries()
        data = next((data for kind, _, data in entries if kind == blocks.SETTINGS), None)
        if data is None:
            raise InputError("is a journal that was cut off before its settings")
        try:
            settings = json.loads(unpacked_entry(data).data)
            stated = dict(settings["parameters"])
            layouts = {name: _layout(settings[name]) for name in ("corners", "luminaires")}
        except _MALFORMED:
            raise InputError("the journal's settings are malformed") from None
        specs = PARAMETERS["mapper"]
        return {n: specs[n].checked(n, stated[n]) for n in specs if n in stated}, layouts


def _layout(stated: dict[str, Any]) -> tuple[tuple[Any, ...], int]:
    fields = tuple(
        SimpleNamespace(name=str(name), offset=offset, datatype=datatype)
        for name, offset, datatype in stated["fields"]
    )
    return fields, max(stated["point_step"], 1)


def _camera_info(header: messages.Fields, stated: dict[str, Any]) -> messages.Fields:
    matrices = {name: tuple(map(float, stated[name])) for name in "kdrp"}
    if [len(matrices[name]) for name in "krp"] != [9, 9, 12]:
        raise ValueError("a matrix has the wrong size")
    whole = dict.fromkeys(("x_offset", "y_offset", "width", "height"), 0)
    return {
        "header": header,
        "distortion_model": str(stated["distortion_model"]),
        **{name: int(stated[name]) for name in ("width", "height")},
        **matrices,
        **{"roi": whole, "binning_x": 0, "binning_y": 0},
    }


def _as_message(value: Any) -> Any:
    """Fields as attributes, as rclpy and rosbags give them."""
    if isinstance(value, dict):
        return SimpleNamespace(**{name: _as_message(part) for name, part in value.items()})
    return [_as_message(part) for part in value] if isinstance(value, list) else value

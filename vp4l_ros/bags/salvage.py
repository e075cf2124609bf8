"""MCAP and ROS 1 files that were cut off: read from the start, as far as they go.

Their index is missing, and the libraries give up on the last chunk, which may hold everything.
"""

from __future__ import annotations

import bz2
import io
import struct
import sys
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import lz4.frame

from vp4l_ros.bags.storage import Record, Topic
from vp4l_ros.formats.limits import MAX_BAG_RECORD_BYTES

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 3, 4, 5, 6, 15
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"
_DECOMPRESSORS: dict[bytes, Any] = {
    b"zstd": zstd.ZstdDecompressor,
    b"lz4": lz4.frame.LZ4FrameDecompressor,
    b"bz2": bz2.BZ2Decompressor,
}
_BLOCK = 1 << 16
_DAMAGE = (struct.error, KeyError, UnicodeDecodeError)


class SalvagedStorage:
    damaged = True

    def __init__(self, path: Path, ros1: bool) -> None:
        self._path, self._ros1 = path, ros1
        self._channels: dict[Any, tuple[str, str]] = {}
        self._schemas: dict[int, str] = {0: "unknown"}
        counts = Counter(topic for topic, _, _ in self._all_records())
        self.topics = [
            Topic(name, kind, counts[name]) for name, kind in dict(self._channels.values()).items()
        ]

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        return (record for record in self._all_records() if record[0] in topics)

    def close(self) -> None:
        """Each pass opens and closes the file itself."""

    def _all_records(self) -> Iterator[Record]:
        with self._path.open("rb") as file:
            file.seek(13 if self._ros1 else 8)  # Past the magic bytes.
            try:
                yield from self._ros1_records(file) if self._ros1 else self._mcap_records(file)
            except _DAMAGE:
                return

    def _mcap_records(self, file: BinaryIO, nested: bool = False) -> Iterator[Record]:
        while len(head := file.read(9)) == 9 and head[0] not in (0, _DATA_END):
            opcode, size = struct.unpack("<BQ", head)
            body = _read(file, size)
            if opcode == _CHUNK and not nested:
                # Two times, a size and a CRC; the compression's name; a length and the records.
                compression = _sized(body, 28)
                contents = unpacked(compression, body[40 + len(compression) :])
                yield from self._mcap_records(io.BytesIO(contents), nested=True)
            elif len(body) < size:
                return
            elif opcode == _SCHEMA:
                self._schemas[struct.unpack_from("<H", body)[0]] = _sized(body, 2).decode()
            elif opcode == _CHANNEL:
                channel, schema = struct.unpack_from("<HH", body)
                self._channels[channel] = (_sized(body, 4).decode(), self._schemas[schema])
            elif opcode == _MESSAGE:
                channel, _, stamp_ns, _ = struct.unpack_from("<HIQQ", body)
                if channel in self._channels:
                    yield self._channels[channel][0], stamp_ns, body[22:]

    def _ros1_records(self, file: BinaryIO, nested: bool = False) -> Iterator[Record]:
        while len(head := file.read(4)) == 4:
            fields = _ros1_fields(_read(file, struct.unpack("<I", head)[0]))
            (size,) = struct.unpack("<I", file.read(4))
            # The chunk that was being written still has a size of zero.
            open_chunk = fields[b"op"] == _ROS1_CHUNK and not size
            body = _read(file, MAX_BAG_RECORD_BYTES if open_chunk else size)
            if fields[b"op"] == _ROS1_CHUNK and not nested:
                contents = unpacked(fields[b"compression"], body)
                yield from self._ros1_records(io.BytesIO(contents), nested=True)
            elif len(body) < size:
                return
            elif fields[b"op"] == _ROS1_CONNECTION:
                kind = _ros1_fields(body)[b"type"].decode().replace("/", "/msg/")
                self._channels[fields[b"conn"]] = (fields[b"topic"].decode(), kind)
            elif fields[b"op"] == _ROS1_MESSAGE:
                seconds, nanoseconds = struct.unpack("<II", fields[b"time"])
                yield self._channels[fields[b"conn"]][0], seconds * 10**9 + nanoseconds, body


def unpacked_blocks(compression: bytes, file: BinaryIO) -> Iterator[bytes]:
    """As much as can be decompressed, in pieces of bounded size."""
    decompressor = _DECOMPRESSORS[compression]()
    try:
        while True:
            if decompressor.eof:
                data = decompressor.unused_data or file.read(_BLOCK)
                decompressor = _DECOMPRESSORS[compression]()
            else:
                data = file.read(_BLOCK) if decompressor.needs_input else b""
            block = decompressor.decompress(data, 16 * _BLOCK)
            if not data and not block:
                return
            yield block
    except (zstd.ZstdError, RuntimeError, OSError):
        return


def unpacked(compression: bytes, data: bytes) -> bytes:
    if compression in (b"", b"none"):
        return data
    contents = bytearray()
    for block in unpacked_blocks(compression, io.BytesIO(data)):
        contents += block
        if len(contents) > MAX_BAG_RECORD_BYTES:
            break
    return bytes(contents)


def _read(file: BinaryIO, size: int) -> bytes:
    here = file.tell()
    left = file.seek(0, io.SEEK_END) - here
    file.seek(here)
    return file.read(min(size, left, MAX_BAG_RECORD_BYTES))


def _sized(data: bytes, offset: int) -> bytes:
    """The bytes whose length is at `offset`."""
    (size,) = struct.unpack_from("<I", data, offset)
    return data[offset + 4 : offset + 4 + size]


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    fields, offset = {}, 0
    while offset < len(data):
        field = _sized(data, offset)
        name, _, value = field.partition(b"=")
        fields[name] = value
        offset += 4 + len(field)
    return fields

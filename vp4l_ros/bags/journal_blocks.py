"""The journal's bytes: entries in blocks, each of which can be read without the others.

docs/formats.md describes the format. It changes only by gaining kinds of entry and settings.
"""

from __future__ import annotations

import mmap
import re
import struct
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from vp4l_ros.errors import InputError

VERSION = 1
FIRST_LINE = b"vp4l journal %d\n" % VERSION
SETTINGS, CAMERA, CORNERS, LUMINAIRES = b"S", b"K", b"C", b"L"
MOVING, STATIC, ODOMETRY, REFERENCE = b"T", b"F", b"O", b"R"
POSE = struct.Struct("<7d")  # A position, and a quaternion's x, y, z and w.
_ANY_FIRST_LINE = re.compile(rb"vp4l journal (\d{1,9})\n")
_MARK = b"\xf0VPJ"
_BLOCK = struct.Struct("<4sI")  # The mark, and the bytes of the zlib stream that follows.
_ENTRY = struct.Struct("<cqqIII")  # An Entry's first three fields, and the others' lengths.
_MAX_BLOCK_BYTES = 64 << 20  # Unpacked. Half a second of 64 lights takes a hundredth of that.
_COMPRESSION = 1  # The fastest. Measured numbers hardly pack better at any other level.


class Entry(NamedTuple):
    kind: bytes
    arrival_ns: int
    stamp_ns: int
    frame: str
    child: str
    data: bytes


def is_journal(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return bool(_ANY_FIRST_LINE.match(file.read(32)))


def packed_entry(entry: Entry) -> bytes:
    parts = (entry.frame.encode(), entry.child.encode(), entry.data)
    return _ENTRY.pack(*entry[:3], *map(len, parts)) + b"".join(parts)


def unpacked_entry(data: bytes) -> Entry:
    kind, arrival_ns, stamp_ns, frame_bytes, child_bytes, _ = _ENTRY.unpack_from(data)
    child_at, data_at = _ENTRY.size + frame_bytes, _ENTRY.size + frame_bytes + child_bytes
    frame, child = data[_ENTRY.size : child_at].decode(), data[child_at:data_at].decode()
    return Entry(kind, arrival_ns, stamp_ns, frame, child, data[data_at:])


def packed_block(entries: Iterable[Entry]) -> bytes:
    stream = zlib.compress(b"".join(map(packed_entry, entries)), _COMPRESSION)
    return _BLOCK.pack(_MARK, len(stream)) + stream


class BlockReader:
    """A journal as long as it was on opening, whatever a running mapper adds to it."""

    def __init__(self, path: Path) -> None:
        self._path, self._size = path, path.stat().st_size
        self.damaged = False  # Whether a reading has passed over anything.

    def entries(self) -> Iterator[tuple[bytes, int, bytes]]:
        """Each one's kind, its time of arrival, and its bytes for `unpacked_entry`."""
        for block in self._blocks():
            start = 0
            while start + _ENTRY.size <= len(block):
                kind, arrival_ns, _, *lengths = _ENTRY.unpack_from(block, start)
                end = start + _ENTRY.size + sum(lengths)
                yield kind, arrival_ns, block[start:end]
                start = end

    def _blocks(self) -> Iterator[bytes]:
        """After one that is torn or fails zlib's checksum, it goes on at the next mark."""
        with (
            self._path.open("rb") as file,
            mmap.mmap(file.fileno(), self._size, access=mmap.ACCESS_READ) as data,
        ):
            first_line = _ANY_FIRST_LINE.match(data[:32])
            if not first_line or int(first_line[1]) != VERSION:
                raise InputError(f"is no journal of version {VERSION}: update vp4l_ros to read it")
            start = first_line.end()
            while 0 <= start < self._size:
                mark, length = _BLOCK.unpack(data[start : start + _BLOCK.size].ljust(_BLOCK.size))
                end = start + _BLOCK.size + length
                is_whole = mark == _MARK and end <= self._size
                if is_whole and (block := _inflated(data[end - length : end])):
                    yield block
                    start = end
                else:
                    self.damaged, start = True, data.find(_MARK, start + 1)


def _inflated(stream: bytes) -> bytes | None:
    inflater = zlib.decompressobj()
    try:
        block = inflater.decompress(stream, _MAX_BLOCK_BYTES)
    except zlib.error:
        return None
    return block if inflater.eof else None

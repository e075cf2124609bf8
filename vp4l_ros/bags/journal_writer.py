"""Writes a journal as the robot drives, and leaves out what mapping does not need."""

from __future__ import annotations

import fcntl
import json
import os
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from vp4l_ros import messages
from vp4l_ros.bags import journal_blocks as blocks
from vp4l_ros.bags.journal_blocks import Entry
from vp4l_ros.bags.thinning import ImageThinner, LinkThinner
from vp4l_ros.errors import InputError
from vp4l_ros.formats.outputs import earlier_names
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.events import Now, OdometryReading, Transform
from vp4l_ros.localization.intake.capture import Capture
from vp4l_ros.messages import tables
from vp4l_ros.messages.point_clouds import cloud_from_table

FLUSH_SECONDS = 0.5  # Of driving, which is as much as a crash loses.


class JournalWriter:
    """`parameters` are the mapper's. A journal that is in the way gets another name."""

    def __init__(self, path: Path, parameters: dict[str, Any]) -> None:
        self.path, self.displaced = path, _moved_aside(path)
        self.images = self.new_views = 0  # All that were kept, and those taken on the move.
        self._file = path.open("xb", buffering=0)
        fcntl.flock(self._file, fcntl.LOCK_EX)
        self._syncer = ThreadPoolExecutor(1)  # A memory card can take seconds.
        self._sync: Future[None] | None = None
        self._offset_ns = round(parameters["stamp_offset"] * 1e9)
        self._image_thinner, self.links = ImageThinner(), LinkThinner(parameters)
        self._lead_ns: int | None = None  # Of the journal's time over the steady clock.
        self._flushed_stamp_ns = 0
        self._pending: list[Entry] = []
        self._lasting: dict[tuple[bytes, str], Entry] = {}  # What every stretch begins with.
        layouts = {
            "corners": _layout_of(cloud_from_table(0, "", tables.narrow_corners([]))),
            "luminaires": _layout_of(tables.luminaires_cloud(0, "", [])),
        }
        settings = json.dumps({"parameters": parameters, **layouts}).encode()
        self._add_lasting(Entry(blocks.SETTINGS, 0, 0, "", "", settings))
        self._write(blocks.FIRST_LINE)
        self.flush()

    @property
    def size(self) -> int:
        """Bytes, as of the last flush."""
        return self._file.tell()

    def add_camera(self, camera: Camera, now: Now) -> None:
        info = messages.camera_info(0, "", camera)
        if camera.rectification is not None:
            info["r"] = camera.rectification.ravel()
        del info["header"]
        text = json.dumps(info, default=np.ndarray.tolist)
        self._add_lasting(Entry(blocks.CAMERA, self._time(now), 0, "", "", text.encode()))

    def add_transform(self, transform: Transform, now: Now) -> None:
        if self.links.keeps_transform(transform):
            kind = blocks.STATIC if transform.static else blocks.MOVING
            link = (transform.stamp_ns, transform.parent, transform.child, _packed(transform.pose))
            add = self._add_lasting if transform.static else self._pending.append
            add(Entry(kind, self._time(now), *link))

    def add_odometry(self, reading: OdometryReading, now: Now) -> None:
        thinner = self.links
        if thinner.keeps_reading(reading):
            link = (reading.stamp_ns, thinner.odom_frame, reading.child, _packed(reading.pose))
            self._pending.append(Entry(blocks.ODOMETRY, self._time(now), *link))

    def add_reference(self, stamp_ns: int, frame_id: str, pose: Pose, now: Now) -> None:
        if self.links.is_due(blocks.REFERENCE, stamp_ns):
            entry = Entry(blocks.REFERENCE, self._time(now), stamp_ns, frame_id, "", _packed(pose))
            self._pending.append(entry)

    def add_image(self, capture: Capture, now: Now) -> None:
        thinner, stamp_ns = self._image_thinner, capture.stamp_ns - self._offset_ns
        self.links.camera_frame = capture.camera_frame
        if kept := thinner.judge(capture, now.steady_ns):
            self._lead_ns = self._time(now) - now.steady_ns + kept.haste_ns
            read = tables.luminaires_cloud(stamp_ns, "", capture.identities)["data"].tobytes()
            seen = tables.narrow_corners(capture.sightings).tobytes()
            when = (self._time(now), stamp_ns)
            self._pending += [
                Entry(blocks.LUMINAIRES, *when, "", "", read),
                Entry(blocks.CORNERS, *when, capture.camera_frame, "", seen),
            ]
            self.images += 1
            self.new_views += kept.has_moved
        if abs(stamp_ns - self._flushed_stamp_ns) >= FLUSH_SECONDS * 1e9:
            self._flushed_stamp_ns = stamp_ns
            self.flush()

    def begin_stretch(self) -> int:
        """An offset from which on the file is a journal of its own, but for the first line."""
        self.flush()
        self._pending += self._lasting.values()
        return self.size

    def flush(self) -> None:
        entries, self._pending = self._pending, []
        if entries:
            self._write(blocks.packed_block(entries))
            if self._sync is None or self._sync.done():
                self._sync = self._syncer.submit(os.fsync, self._file.fileno())

    def close(self) -> None:
        """One that holds no image is removed."""
        with self._file, self._syncer:
            self.flush()
        if not self.images:
            self.path.unlink(missing_ok=True)

    def _time(self, now: Now) -> int:
        """It starts at the node's clock, and then never goes back or jumps."""
        if self._lead_ns is None:
            self._lead_ns = max(now.clock_ns, 1) - now.steady_ns
        return now.steady_ns + self._lead_ns

    def _add_lasting(self, entry: Entry) -> None:
        before = self._lasting.get(key := (entry.kind, entry.child))
        if before is None or (before.frame, before.data) != (entry.frame, entry.data):
            self._lasting[key] = entry
            self._pending.append(entry)

    def _write(self, data: bytes) -> None:
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written: {error.strerror}") from None


def _moved_aside(path: Path) -> Path | None:
    """The new name of the journal that was there. It may be all that a crash has left."""
    if not path.exists():
        return None
    with path.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{path}: another mapper is writing it") from None
        return path.rename(*earlier_names([path]))


def _layout_of(cloud: messages.Fields) -> dict[str, Any]:
    fields = [[field["name"], field["offset"], field["datatype"]] for field in cloud["fields"]]
    return {"fields": fields, "point_step": cloud["point_step"]}


def _packed(pose: Pose) -> bytes:
    return blocks.POSE.pack(*pose.position.tolist(), *pose.quaternion.tolist())

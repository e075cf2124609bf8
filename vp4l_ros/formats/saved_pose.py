"""The solver's last pose, kept over a restart as one line of a TUM file, or as AMCL keeps it."""

from __future__ import annotations

import logging
from pathlib import Path

from vp4l_ros.errors import InputError
from vp4l_ros.formats.limits import MAX_CALIBRATION_BYTES
from vp4l_ros.formats.outputs import check_outputs, write_text
from vp4l_ros.formats.text import about, parse_number, read_text, shown
from vp4l_ros.formats.trajectories import load_tum, tum_line
from vp4l_ros.geometry.pose import Pose

_log = logging.getLogger(__name__)
# Metres and radians. A parked robot must not wear out its SD card.
_MIN_SHIFT, _MIN_TURN = 0.02, 0.02
_AMCL_KEYS = ("timestamp", "frame_id", "x", "y", "z", "yaw")


class SavedPose:
    def __init__(self, path: Path, frame_id: str = "map") -> None:
        """Raises InputError for a file that holds anything else, since it would be overwritten."""
        check_outputs([path])
        self._path, self.frame_id = path, frame_id
        self.pose: Pose | None = None
        with about(path):
            text = read_text(path, MAX_CALIBRATION_BYTES) if path.exists() else ""
            amcl = _amcl_entries(text)
            self._is_amcls = amcl is not None
            if amcl and (stated := amcl.get("frame_id") or frame_id).lstrip("/") != frame_id:
                _log.warning(
                    "%s: is in %s, not in %r, and is not used", path, shown(stated), frame_id
                )
            elif amcl:
                axes = ("x", "y", "yaw", "z")
                self.pose = Pose.from_xy_yaw(*(parse_number(amcl.get(n, "0"), n) for n in axes))
        if text.strip() and not amcl:  # A power cut can leave it empty.
            stored = load_tum(path)
            if len(stored.stamps_ns) > 1:
                raise InputError(f"{path}: holds a trajectory, and not one saved pose")
            self.pose = Pose(stored.rotations.as_matrix()[0], stored.positions[0])

    def save(self, stamp_ns: int, pose: Pose) -> None:
        last = self.pose
        if last and pose.distance_to(last) < _MIN_SHIFT and pose.angle_to(last) < _MIN_TURN:
            return
        try:
            write_text(self._path, self._as_text(stamp_ns, pose))
        except OSError as error:
            raise InputError(f"{self._path}: cannot be written: {error.strerror}") from None
        self.pose = pose

    def _as_text(self, stamp_ns: int, pose: Pose) -> str:
        """A file of AMCL's keeps its form, so that AMCL can take over again."""
        if not self._is_amcls:
            return tum_line(stamp_ns, pose)
        numbers = (f"{number:.6f}" for number in (*pose.position, pose.yaw))
        values = (f"{stamp_ns / 1e9:.9f}", self.frame_id, *numbers)
        return "".join(f"{key}: {value}\n" for key, value in zip(_AMCL_KEYS, values, strict=True))


def _amcl_entries(text: str) -> dict[str, str] | None:
    """Its `key: value` lines; None unless they are AMCL's, and hold a pose."""
    lines = (line.partition(":") for line in text.splitlines() if line.strip()[:1] not in "#")
    entries = {key.strip(): value.strip() for key, _, value in lines}
    return entries if {"x", "y", "yaw"} <= entries.keys() <= set(_AMCL_KEYS) else None

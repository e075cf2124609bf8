"""The solver's last pose, kept over a restart as one line of a TUM file."""

from __future__ import annotations

from pathlib import Path

from vp4l_ros.errors import InputError
from vp4l_ros.formats.limits import MAX_CALIBRATION_BYTES
from vp4l_ros.formats.outputs import check_outputs, write_text
from vp4l_ros.formats.text import about, read_text
from vp4l_ros.formats.trajectories import load_tum, tum_line
from vp4l_ros.geometry.pose import Pose

# Metres and radians. A parked robot must not wear out its SD card.
_MIN_SHIFT, _MIN_TURN = 0.02, 0.02


class SavedPose:
    def __init__(self, path: Path) -> None:
        """Raises InputError for a file that holds anything else, since it would be overwritten."""
        check_outputs([path])
        self._path = path
        self.pose: Pose | None = None
        with about(path):
            # A power cut can leave it empty.
            is_blank = not (path.exists() and read_text(path, MAX_CALIBRATION_BYTES).strip())
        if not is_blank:
            stored = load_tum(path)
            if len(stored.stamps_ns) > 1:
                raise InputError(f"{path}: holds a trajectory, and not one saved pose")
            self.pose = Pose(stored.rotations.as_matrix()[0], stored.positions[0])

    def save(self, stamp_ns: int, pose: Pose) -> None:
        last = self.pose
        if last and pose.distance_to(last) < _MIN_SHIFT and pose.angle_to(last) < _MIN_TURN:
            return
        try:
            write_text(self._path, tum_line(stamp_ns, pose))
        except OSError as error:
            raise InputError(f"{self._path}: cannot be written: {error.strerror}") from None
        self.pose = pose

"""Trajectories, from TUM files and from bags."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from vp4l_ros.errors import InputError
from vp4l_ros.formats.limits import MAX_TRAJECTORY_BYTES
from vp4l_ros.formats.text import about, parse_number, read_text
from vp4l_ros.geometry.pose import Pose

_COLUMNS = ("time", "x", "y", "z", "qx", "qy", "qz", "qw")
_MAX_SECONDS = 9e9


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Poses in the order of their stamps."""

    stamps_ns: np.ndarray
    positions: np.ndarray
    rotations: Rotation
    covariances: np.ndarray | None = None  # (n, 6, 6)
    frame_id: str = ""  # Empty where the source does not say.

    @staticmethod
    def of(samples: Iterable[tuple[int, Pose, np.ndarray | None]]) -> Trajectory:
        ordered = sorted(samples, key=lambda sample: sample[0])
        if not ordered:
            raise InputError("holds no pose")
        stamps, poses, covariances = zip(*ordered, strict=True)
        stated = all(each is not None and each.any() for each in covariances)
        return Trajectory(
            np.array(stamps, dtype=np.int64),
            np.array([pose.position for pose in poses]),
            Rotation.from_matrix(np.array([pose.rotation for pose in poses])),
            np.reshape(covariances, (-1, 6, 6)) if stated else None,
        )


def tum_line(stamp_ns: int, pose: Pose) -> str:
    numbers = " ".join(f"{value:.9f}" for value in (*pose.position, *pose.quaternion))
    return f"{Decimal(stamp_ns).scaleb(-9):.9f} {numbers}\n"


def load_tum(path: Path) -> Trajectory:
    with about(path):
        samples: list[tuple[int, Pose, None]] = []
        for number, line in enumerate(read_text(path, MAX_TRAJECTORY_BYTES).split("\n"), 1):
            text = line.partition("#")[0].strip()
            is_heading = not samples and text.strip('"').lower().startswith("time")
            if text.strip(",;") and not is_heading:
                with about(f"line {number}"):
                    samples.append(_tum_sample(text))
        return Trajectory.of(samples)


def _tum_sample(text: str) -> tuple[int, Pose, None]:
    cells = re.split(r"[\s;]+", text.strip(";"))
    # Commas are decimal marks if the line is complete without them.
    text = " ".join(cells).replace(",", "." if len(cells) == 8 and "." not in text else " ")
    cells = text.replace('"', "").replace("\u2212", "-").split()
    if len(cells) != 8:
        raise InputError(f"has {len(cells)} values, but a TUM line is `{' '.join(_COLUMNS)}`")
    seconds, *values = (
        parse_number(cell, name) for cell, name in zip(cells, _COLUMNS, strict=True)
    )
    if abs(seconds) > _MAX_SECONDS:
        raise InputError(f"the time {cells[0]} is too large to be in seconds")
    if max(map(abs, values)) > 1e9:
        raise InputError("a value is out of range")
    # A float would lose the nanoseconds. One that is zero may have an exponent beyond a Decimal's.
    stamp_ns = round(Decimal(cells[0]).scaleb(9)) if seconds else 0
    return stamp_ns, Pose.from_quaternion(values[:3], values[3:]), None

"""The 23-byte record in which a luminaire broadcasts its geometry. See docs/protocol.md."""

from __future__ import annotations

import math
import zlib
from dataclasses import replace

import numpy as np

from vp4l_ros.errors import InputError
from vp4l_ros.geometry.pose import Pose, rotation_from_vector
from vp4l_ros.luminaires.luminaire import Luminaire

_RECTANGLE = 0  # The other kinds are reserved.
_BODY_BYTES = 19
# Name, bits, the value of one step, and whether it is signed; most significant first.
_FIELDS = (
    ("kind", 3, 1.0, False),
    ("x", 21, 0.0005, True),
    ("y", 21, 0.0005, True),
    ("z", 21, 0.0005, True),
    ("length", 13, 0.001, False),
    ("width", 12, 0.001, False),
    ("yaw", 14, math.pi / 2**14, True),
    ("pitch", 13, math.pi / 2**13, True),
    ("roll", 13, math.pi / 2**13, True),
    ("marker_x", 11, 1 / 2046, True),
    ("marker_y", 10, 1 / 1022, True),
)


def pack_record(luminaire: Luminaire) -> bytes:
    values = _field_values(luminaire)
    number = 0
    for name, bits, step, signed in _FIELDS:
        lowest = -(1 << bits - 1) if signed else 0
        count, highest = round(values[name] / step), lowest + (1 << bits) - 1
        if name in ("yaw", "pitch", "roll"):
            count = min(count, highest)  # A right angle is one step out of range.
        if not lowest <= count <= highest:
            raise InputError(
                f"luminaire {luminaire.id}: {name} is {values[name]:g}, but the light link "
                f"carries only {lowest * step:g} to {highest * step:g}"
            )
        number = number << bits | count % (1 << bits)
    body = number.to_bytes(_BODY_BYTES, "big")
    return body + _checksum(luminaire.id, body)


def record_is_intact(luminaire_id: int, record: bytes) -> bool:
    return record[_BODY_BYTES:] == _checksum(luminaire_id, record[:_BODY_BYTES])


def unpack_record(luminaire_id: int, record: bytes) -> Luminaire | None:
    """The luminaire in an intact record; None if the record is of a kind we do not know."""
    number, values = int.from_bytes(record[:_BODY_BYTES], "big"), {}
    for name, bits, step, signed in reversed(_FIELDS):
        number, count = divmod(number, 1 << bits)
        values[name] = step * (count - (1 << bits) if signed and count >> bits - 1 else count)
    length, width = values["length"], values["width"]
    if values["kind"] != _RECTANGLE or not 0 < width <= length:
        return None
    rotation = (
        rotation_from_vector([0, 0, values["yaw"]])
        @ rotation_from_vector([0, values["pitch"], 0])
        @ rotation_from_vector([values["roll"], 0, 0])
    )
    pose = Pose(rotation, np.array([values["x"], values["y"], values["z"]]))
    luminaire = Luminaire(luminaire_id, pose, length, width)
    marker = np.array([values["marker_x"] * length, values["marker_y"] * width, 0])
    return replace(luminaire, marker=pose.to_parent(marker)) if marker.any() else luminaire


def _field_values(luminaire: Luminaire) -> dict[str, float]:
    pose = luminaire.pose
    if pose.rotation[0, 0] < 0:  # The same rectangle half a turn round keeps yaw within ±90°.
        pose = Pose(pose.rotation * [-1, -1, 1], pose.position)
    long_axis, short_axis = pose.rotation[:, 0], pose.rotation[:, 1]
    if abs(long_axis[2]) < 1 - 1e-12:
        yaw = pose.yaw
    else:  # The long side hangs straight down, so only the short one has a heading.
        pose = pose if short_axis[1] >= 0 else Pose(pose.rotation * [-1, -1, 1], pose.position)
        yaw = math.atan2(-pose.rotation[0, 1], pose.rotation[1, 1])
    unturned = rotation_from_vector([0, 0, -yaw]) @ pose.rotation
    marker = np.zeros(3) if luminaire.marker is None else pose.to_child(luminaire.marker)
    return {
        "kind": _RECTANGLE,
        **dict(zip("xyz", pose.position, strict=True)),
        "length": luminaire.length,
        "width": luminaire.width,
        "yaw": yaw,
        "pitch": math.atan2(-unturned[2, 0], unturned[0, 0]),
        "roll": math.atan2(-unturned[1, 2], unturned[1, 1]),
        "marker_x": marker[0] / luminaire.length,
        "marker_y": marker[1] / luminaire.width,
    }


def _checksum(luminaire_id: int, body: bytes) -> bytes:
    return zlib.crc32(luminaire_id.to_bytes(2, "big") + body).to_bytes(4, "big")

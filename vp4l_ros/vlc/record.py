"""The 23-byte record in which a luminaire broadcasts its geometry. See docs/protocol.md."""

from __future__ import annotations

import math
import zlib
from dataclasses import replace

import numpy as np

from vp4l_ros.errors import InputError
from vp4l_ros.geometry.pose import Pose, rotation_from_vector
from vp4l_ros.luminaires.discs import normal_of, pitch_and_roll
from vp4l_ros.luminaires.luminaire import Luminaire

_RECTANGLE, _DISC, _ROW = 0, 1, 2  # The other kinds are reserved.
_BODY_BYTES, _KIND_BITS = 19, 3
# Name, bits, the value of one step, and whether it is signed; most significant first.
_Field = tuple[str, int, float, bool]


def _size(name: str, bits: int) -> _Field:
    return name, bits, 0.001, False


def _angle(name: str, bits: int) -> _Field:
    return name, bits, math.pi / 2**bits, True


_HEAD = (("kind", _KIND_BITS, 1.0, False), *((axis, 21, 0.0005, True) for axis in "xyz"))
_TILT = (_angle("pitch", 13), _angle("roll", 13))
_MARKER = (("marker_x", 11, 1 / 2046, True), ("marker_y", 10, 1 / 1022, True))
_FIELDS: dict[int, tuple[_Field, ...]] = {
    _RECTANGLE: (
        *_HEAD,
        _size("length", 13),
        _size("width", 12),
        _angle("yaw", 14),
        *_TILT,
        *_MARKER,
    ),
    _DISC: (*_HEAD, _size("diameter", 13), *_TILT, ("spare", 47, 1.0, False)),
    # A row spends the marker's bits on its length, and on the angles that its length magnifies.
    _ROW: (
        *_HEAD,
        _size("length", 19),
        _size("width", 12),
        _angle("yaw", 21),
        _angle("pitch", 21),
        _angle("roll", 13),
    ),
}
_MAX_RECTANGLE_MILLIMETRES = 2**13 - 1


def pack_record(luminaire: Luminaire) -> bytes:
    values = _disc_values(luminaire) if luminaire.is_disc else _rectangle_values(luminaire)
    values |= zip("xyz", luminaire.center, strict=True)
    number = 0
    for name, bits, step, signed in _FIELDS[int(values["kind"])]:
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
    kind = record[0] >> 8 - _KIND_BITS
    if kind not in _FIELDS:
        return None
    for name, bits, step, signed in reversed(_FIELDS[kind]):
        number, count = divmod(number, 1 << bits)
        values[name] = step * (count - (1 << bits) if signed and count >> bits - 1 else count)
    length, width = (values["diameter" if kind == _DISC else side] for side in ("length", "width"))
    if not 0 < width <= length:
        return None
    rotation = (
        rotation_from_vector([0, 0, values.get("yaw", 0)])
        @ rotation_from_vector([0, values["pitch"], 0])
        @ rotation_from_vector([values["roll"], 0, 0])
    )
    pose = Pose(rotation, np.array([values["x"], values["y"], values["z"]]))
    luminaire = Luminaire(luminaire_id, pose, length, width, is_disc=kind == _DISC)
    marker = np.array([values.get("marker_x", 0) * length, values.get("marker_y", 0) * width, 0])
    return replace(luminaire, marker=pose.to_parent(marker)) if marker.any() else luminaire


def _disc_values(luminaire: Luminaire) -> dict[str, float]:
    pitch, roll = pitch_and_roll(normal_of(luminaire))
    return {"kind": _DISC, "diameter": luminaire.length, "pitch": pitch, "roll": roll, "spare": 0}


def _rectangle_values(luminaire: Luminaire) -> dict[str, float]:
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
        "kind": _ROW if round(1000 * luminaire.length) > _MAX_RECTANGLE_MILLIMETRES else _RECTANGLE,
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

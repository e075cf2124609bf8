"""One luminaire of a map file, checked."""

from __future__ import annotations

import difflib
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from vp4l_ros.errors import InputError
from vp4l_ros.formats.text import about, parse_number, parse_numbers, shown
from vp4l_ros.formats.yaml_tree import is_null
from vp4l_ros.luminaires.discs import tilted_disc
from vp4l_ros.luminaires.luminaire import MAX_ID, MODULATIONS, Luminaire

_KEYS = (
    *("id", "vertices", "center", "size", "yaw_deg", "diameter", "normal"),
    *("modulation", "frequency_hz", "marker", "sigma", "wander", "seen_within", "name"),
)
MAX_SIGMA = 0.5  # Metres. More is likely to be in millimetres, and would place no robot.
# Metres beyond which a size must be in another unit. Only a narrow row runs the length of a hall.
_MAX_SIDE, _MAX_DIAMETER, _MAX_ROW_LENGTH, _MAX_ROW_WIDTH = 15.0, 4.0, 500.0, 1.0
_MARKER_OFF_FACE = 0.03


def check_keys(keys: Iterable[str], known: tuple[str, ...]) -> None:
    for key in keys:
        if key not in known:
            close = difflib.get_close_matches(key[:40], known, n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(known)}"
            raise InputError(f"unknown key {shown(key)}; {hint}")


def parse_sigma(value: object, default: float = 0.0, name: str = "sigma") -> float:
    sigma = default if is_null(value) else parse_number(value, name)
    if not 0 <= sigma <= MAX_SIGMA:
        raise InputError(f"{name} is {sigma:g}, but must be from 0 to {MAX_SIGMA} metres")
    return sigma


def parse_luminaire(entry: dict[str, Any], default_sigma: float = 0.0) -> Luminaire:
    check_keys(entry, _KEYS)
    entry = {key: value for key, value in entry.items() if not is_null(value)}
    number = parse_number(entry.get("id"), "id")
    if not (number.is_integer() and 0 <= number <= MAX_ID):
        raise InputError(f"id must be a whole number from 0 to {MAX_ID}, not {number:g}")
    with about(f"luminaire {number:.0f}"):
        luminaire = (_disc if "diameter" in entry else _rectangle)(int(number), entry)
        modulation, frequency = _signal(entry)
        return replace(
            luminaire,
            modulation=modulation,
            frequency_hz=frequency,
            marker=_marker(entry["marker"], luminaire) if "marker" in entry else None,
            sigma=parse_sigma(entry.get("sigma"), default_sigma),
            wander=parse_sigma(entry.get("wander"), name="wander"),
            seen_within=_seen_within(entry.get("seen_within", [])),
            name=name if isinstance(name := entry.get("name"), str) else "",
        )


def _disc(luminaire_id: int, entry: dict[str, Any]) -> Luminaire:
    if others := [key for key in ("size", "vertices", "marker") if key in entry]:
        raise InputError(f"has a diameter, so it is round and cannot have {others[0]}")
    diameter = parse_number(entry["diameter"], "diameter")
    _check_metres("diameter", diameter, _MAX_DIAMETER)
    center = parse_numbers(entry.get("center"), 3, "center")
    normal = parse_numbers(entry.get("normal", ["0", "0", "-1"]), 3, "normal")
    return tilted_disc(luminaire_id, center, diameter, normal)


def _rectangle(luminaire_id: int, entry: dict[str, Any]) -> Luminaire:
    if "normal" in entry:
        raise InputError("normal needs a diameter; give a tilted rectangle by its vertices")
    if "vertices" not in entry:
        if "center" not in entry or "size" not in entry:
            raise InputError("give either vertices, or center and size, or center and diameter")
        size = parse_numbers(entry["size"], 2, "size")
        _check_sides(*sorted(size))
        yaw = math.radians(parse_number(entry.get("yaw_deg", "0"), "yaw_deg"))
        return Luminaire.level(luminaire_id, parse_numbers(entry["center"], 3, "center"), size, yaw)
    if entry.keys() & {"center", "size", "yaw_deg"}:
        raise InputError("give either vertices, or center and size, but not both")
    if not isinstance(entry["vertices"], list) or len(entry["vertices"]) != 4:
        raise InputError("vertices must be a list of four points")
    vertices = [parse_numbers(vertex, 3, "each vertex") for vertex in entry["vertices"]]
    _check_sides(*sorted(math.dist(vertices[0], vertex) for vertex in vertices)[1:3])
    return Luminaire.from_vertices(luminaire_id, vertices)


def _check_sides(width: float, length: float) -> None:
    _check_metres("side", length, _MAX_ROW_LENGTH if width <= _MAX_ROW_WIDTH else _MAX_SIDE)


def _check_metres(name: str, size: float, limit: float) -> None:
    if size > limit:
        raise InputError(f"a {name} of {size:g} looks like millimetres or centimetres: use metres")


def _signal(entry: dict[str, Any]) -> tuple[str, float | None]:
    modulation = entry.get("modulation", "packets")
    if not isinstance(modulation, str) or modulation.lower() not in MODULATIONS:
        raise InputError(f"modulation must be {' or '.join(MODULATIONS)}, not {shown(modulation)}")
    if modulation.lower() != "frequency":
        if "frequency_hz" in entry:
            raise InputError("frequency_hz needs `modulation: frequency`")
        return modulation.lower(), None
    frequency = parse_number(entry.get("frequency_hz"), "frequency_hz")
    if not 100 <= frequency <= 100_000:
        raise InputError(f"frequency_hz is {frequency:g}, but must be from 100 to 100000")
    return "frequency", frequency


def _seen_within(value: object) -> tuple[float, ...]:
    if not isinstance(value, list):
        raise InputError(f"seen_within must be a list of distances, not {shown(value)}")
    ranges = tuple(parse_number(metres, "seen_within") for metres in value)
    if min(ranges, default=0) < 0:
        raise InputError("seen_within holds a negative distance")
    return ranges


def _marker(value: object, luminaire: Luminaire) -> np.ndarray:
    marker = np.array(parse_numbers(value, 3, "marker"))
    reach = [luminaire.length / 2, luminaire.width / 2, _MARKER_OFF_FACE]
    if not (np.abs(luminaire.pose.to_child(marker.clip(-1e9, 1e9))) <= reach).all():
        raise InputError("the marker is not on the face; give its centre in map coordinates")
    return marker

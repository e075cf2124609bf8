"""The cases of `vp4l solve`: one JSON object a line."""

from __future__ import annotations

import difflib
import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vp4l_ros.errors import InputError
from vp4l_ros.formats.text import shown
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.solvers.corners import DEFAULT_PIXEL_SIGMA, CornerView, corners_from_lines
from vp4l_ros.solvers.result import Evidence

_MAX_LUMINAIRES = 64
_KEYS = {"camera_matrix", "corners", "lines", "vertices", "others", "prior", "height", "up", "rss"}
_KEYS |= {f"{name}_sigma" for name in ("pixel", "vertex", "height", "up")}


@dataclass(frozen=True, eq=False)
class Case:
    views: list[CornerView]
    evidence: Evidence
    pixel_sigma: float
    fields: dict[str, Any]

    def array(self, key: str, *shape: int) -> np.ndarray:
        return _array(self.fields, key, *shape)


def parse_case(line: str) -> Case:
    try:
        fields = json.loads(line)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"not valid JSON: {getattr(error, 'msg', 'too deep or too long')}"
        ) from None
    if not isinstance(fields, dict):
        raise InputError("a case must be a JSON object")
    for key in fields.keys() - _KEYS:  # Other keys are welcome, but not one that was meant for us.
        if close := difflib.get_close_matches(key[:40].lower(), _KEYS - fields.keys(), 1, 0.82):
            raise InputError(f"unknown key {shown(key)}; did you mean {close[0]!r}?")
    others = fields.get("others") or []
    if (
        not isinstance(others, list)
        or len(others) > _MAX_LUMINAIRES
        or not all(isinstance(each, dict) for each in others)
    ):
        raise InputError(
            f"others must be a list of at most {_MAX_LUMINAIRES} objects with corners and vertices"
        )
    matrix, sigma = _array(fields, "camera_matrix", 3, 3), _size(fields, "vertex_sigma", 0.0)
    views = [_view(matrix, each, sigma) for each in (fields, *others)]
    return Case(views, _evidence(fields), _size(fields, "pixel_sigma", DEFAULT_PIXEL_SIGMA), fields)


def _view(matrix: np.ndarray, fields: dict[str, Any], sigma: float) -> CornerView:
    if fields.get("lines") is not None:
        corners = corners_from_lines(_array(fields, "lines", 4, 2, 2))
    else:
        corners = _array(fields, "corners", 4, 2)
    view = CornerView.checked(matrix, corners, _array(fields, "vertices", 4, 3))
    return replace(view, luminaire=replace(view.luminaire, sigma=sigma))


def _evidence(fields: dict[str, Any]) -> Evidence:
    prior = fields.get("prior")
    if prior is not None:
        if not isinstance(prior, dict):
            raise InputError("prior must be an object with position and orientation")
        prior = Pose.from_quaternion(_array(prior, "position", 3), _array(prior, "orientation", 4))
    up = None if fields.get("up") is None else _array(fields, "up", 3)
    if up is not None and np.abs(up).max() < 1e-9:
        raise InputError("up must not be zero")
    height = None if fields.get("height") is None else float(_array(fields, "height"))
    sigmas = {
        key: max(_size(fields, key, 0.0), getattr(Evidence, key))
        for key in ("height_sigma", "up_sigma")
    }
    return Evidence(prior, height, up, **sigmas)


def _size(fields: dict[str, Any], key: str, default: float) -> float:
    value = default if fields.get(key) is None else float(_array(fields, key))
    if not 0 <= value <= 1000:
        raise InputError(f"{key} must be from 0 to 1000")
    return value


def _array(fields: dict[str, Any], key: str, *shape: int) -> np.ndarray:
    if key not in fields:
        raise InputError(f"{key} is missing")
    try:
        values = np.array(fields[key], dtype=float)
        values = values.reshape(shape) if values.ndim == 1 else values
    except (TypeError, ValueError, OverflowError):
        values = None
    if values is None or values.shape != shape:
        raise InputError(
            f"{key} must be {' by '.join(map(str, shape)) + ' numbers' if shape else 'a number'}"
        )
    if not (np.abs(values) < 1e9).all():
        raise InputError(f"{key} holds a number that is not finite or is out of range")
    return values

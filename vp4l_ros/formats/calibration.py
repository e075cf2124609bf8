"""Cameras from calibration files: those of ROS, Kalibr and OpenCV."""

from __future__ import annotations

import logging
import re
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from vp4l_ros.errors import InputError
from vp4l_ros.formats.calibration_ini import is_ini, parse_ini
from vp4l_ros.formats.limits import MAX_CALIBRATION_BYTES
from vp4l_ros.formats.plausibility import baseline_doubts
from vp4l_ros.formats.text import about, parse_number, parse_numbers, read_text, shown
from vp4l_ros.formats.yaml_tree import Mapping, is_null, parse_yaml
from vp4l_ros.geometry.camera import Camera

_log = logging.getLogger(__name__)
_MODELS = {
    **dict.fromkeys(("", "none", "pinhole", "radtan", "radial-tangential"), "plumb_bob"),
    **dict.fromkeys(("fisheye", "equi", "kannala_brandt"), "equidistant"),
}
_MATRIX_KEYS = ("camera_matrix", "cameramatrix", "k", "mtx")
_DISTORTION_KEYS = (
    *("distortion_coefficients", "distortion_coeffs", "dist_coeffs", "dist_coeff"),
    *("distcoeffs", "distortion", "dist", "d"),
)
_MAX_SIDE = 20  # Of a matrix that is given as rows. It is above any that a calibration has.
_CALIBRATION_KEY = re.compile(
    r"^[^#\n]*\b(camera_?matrix|intrinsics|distortion_\w+|image_width|mtx|k)[\"']?\s*:",
    re.MULTILINE | re.IGNORECASE,
)


def is_calibration(text: str) -> bool:
    """As opposed to a map."""
    return is_ini(text[:10_000]) or bool(_CALIBRATION_KEY.search(text[:10_000]))


def load_camera(path: str | Path, rectified: bool = False) -> Camera:
    """The camera of raw images or, from P, of rectified ones. Its size is 0 if not stated."""
    with about(path):
        text = read_text(Path(path), MAX_CALIBRATION_BYTES)
        document = _one_camera(parse_ini(text) if is_ini(text) else parse_yaml(text))
        projection = None
        with nullcontext() if rectified else suppress(InputError):  # Raw images need no P.
            projection = _matrix(document, ("projection_matrix", "p"), 12)
        for doubt in baseline_doubts(projection):
            _log.warning("%s: %s", path, doubt)
        width, height = _size(document)
        if rectified:
            turn = _matrix(document, ("rectification_matrix", "r"), 9)
            if projection is None:
                raise InputError("has no projection_matrix, which rectified images need")
            return rectified_camera(width, height, projection, turn)
        matrix, distortion = _camera_matrix(document), _matrix(document, _DISTORTION_KEYS)
        return raw_camera(width, height, matrix, distortion, _stated_model(document, distortion))


def sized_for(camera: Camera, image: np.ndarray) -> Camera:
    """A calibration that states no size takes the image's, if its centre fits, with a warning."""
    if camera.width:
        return camera
    height, width = image.shape[:2]
    if np.abs(camera.matrix[:2, 2] / [width, height] - 0.5).max() > 0.1:
        raise InputError(
            f"the calibration states no size, and its centre does not fit a {width}x{height} "
            "image: add image_width and image_height"
        )
    _log.warning("the calibration states no size; taking it to be for %dx%d", width, height)
    return replace(camera, width=width, height=height)


def raw_camera(
    width: int, height: int, matrix: np.ndarray, distortion: np.ndarray | None, model: str
) -> Camera:
    model = model.strip().lower()
    model = _MODELS.get(model, model)
    distortion = np.zeros(0) if distortion is None else distortion
    if model == "equidistant" and not distortion[4:].any():
        distortion = np.concatenate([distortion, np.zeros(4)])[:4]
    elif model == "rational_polynomial" and len(distortion) < 8:
        model = "plumb_bob"
    return Camera(width, height, matrix.reshape(3, 3), distortion, model)


def rectified_camera(
    width: int, height: int, projection: np.ndarray, turn: np.ndarray | None
) -> Camera:
    rectification = None
    if turn is not None and turn.any():
        rectification = turn.reshape(3, 3)
        bounded = rectification.clip(-2, 2)  # Or the product could overflow.
        if not np.allclose(bounded @ bounded.T, np.eye(3), atol=1e-3):
            raise InputError("the rectification matrix is no rotation")
    return Camera(width, height, projection.reshape(3, 4)[:, :3], rectification=rectification)


def _one_camera(document: object) -> Mapping:
    if not isinstance(document, Mapping):
        raise InputError("is no camera calibration: it has no camera_matrix")
    cameras = [
        key
        for key, value in document.items()
        if isinstance(value, Mapping) and "intrinsics" in value
    ]
    if len(cameras) > 1:
        raise InputError(f"holds several cameras ({', '.join(cameras)}): keep only the one in use")
    return document[cameras[0]] if cameras else document


def _size(document: Mapping) -> tuple[int, int]:
    for key in ("resolution", "image_size", "imagesize", "cameraresolution"):
        if key in document:
            size = parse_numbers(document[key], 2, key)
            break
    else:
        names = (
            ("image_width", "image_height") if "image_width" in document else ("width", "height")
        )
        if not document.keys() & set(names):
            return 0, 0
        size = [parse_number(document.get(name), name) for name in names]
    if not all(side.is_integer() and 0 < side < 1e6 for side in size):
        raise InputError(f"the image size {size[0]:g}x{size[1]:g} is not in whole, positive pixels")
    return int(size[0]), int(size[1])


def _camera_matrix(document: Mapping) -> np.ndarray:
    if "intrinsics" in document:
        if document.get("camera_model", "pinhole") != "pinhole":
            raise InputError(f"camera_model {shown(document['camera_model'])} is not supported")
        fx, fy, cx, cy = parse_numbers(document["intrinsics"], 4, "intrinsics")
        return np.array([fx, 0, cx, 0, fy, cy, 0, 0, 1])
    matrix = _matrix(document, _MATRIX_KEYS, 9)
    if matrix is None:
        raise InputError("is no camera calibration: it has no camera_matrix")
    return matrix


def _stated_model(document: Mapping, distortion: np.ndarray | None) -> str:
    if distortion is None:
        misspelt = [key for key in document if key.startswith("dis") and key != "distortion_model"]
        if misspelt:
            raise InputError(
                f"unknown key {shown(misspelt[0])}; did you mean 'distortion_coefficients'?"
            )
        _log.warning("the calibration has no distortion_coefficients; taking the lens to be ideal")
    for key in ("distortion_model", "camera_model"):
        if not is_null(model := document.get(key)):
            return model if isinstance(model, str) else shown(model)
    if "fisheye_model" in document:
        return "equidistant" if document["fisheye_model"] in ("1", "true") else "plumb_bob"
    if distortion is not None and len(distortion) == 4 and distortion.any():
        raise InputError(
            "four coefficients fit two models: add distortion_model: plumb_bob or equidistant"
        )
    return "plumb_bob"


def _matrix(document: Mapping, keys: tuple[str, ...], count: int = 0) -> np.ndarray | None:
    key = next((key for key in keys if key in document), None)
    if key is None:
        return None
    value = document[key]
    with about(key):
        value = value.get("data") if isinstance(value, Mapping) else value
        if isinstance(value, list) and all(isinstance(row, list) for row in value):
            value = [each for row in value[:_MAX_SIDE] for each in row[:_MAX_SIDE]]
        return np.array(parse_numbers(value, count or len(value or ()), "its data"))

"""What the nodes' parameters mean to the stages."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from vp4l_ros.formats.calibration import load_camera, raw_camera
from vp4l_ros.formats.parameters import MOUNT_AXES
from vp4l_ros.formats.text import about
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.settings import LocalizerSettings

_log = logging.getLogger(__name__)
# The names of each model's coefficients, in OpenCV's order.
LENS_COEFFICIENTS = {
    "plumb_bob": ("k1", "k2", "p1", "p2", "k3"),
    "rational_polynomial": ("k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6"),
    "equidistant": ("k1", "k2", "k3", "k4"),
}


def localizer_settings(solver: Mapping[str, Any]) -> LocalizerSettings:
    values = {
        each.name: solver[each.name] for each in fields(LocalizerSettings) if each.name in solver
    }
    for name in ("base_frame_id", "odom_frame_id"):
        values[name] = values[name].lstrip("/")
    if solver["set_initial_pose"]:
        axes = ("x", "y", "yaw", "z")
        values["initial_pose"] = Pose.from_xy_yaw(
            *(solver[f"initial_pose.{axis}"] for axis in axes)
        )
    if solver["set_mount"]:
        numbers = np.array([solver[f"mount.{axis}"] for axis in MOUNT_AXES])
        values["mount"] = Pose(Rotation.from_euler("xyz", numbers[3:]).as_matrix(), numbers[:3])
    return LocalizerSettings(**values)


def given_camera(detector: Mapping[str, Any], rectified: bool) -> Camera | None:
    """The camera that takes camera_info's place: the `lens` parameters', or else a file's."""
    if detector["lens.fx"]:
        camera, images = _lens_camera(detector), "rectified" if rectified else "raw"
        made_for = detector["lens.images"]
        if made_for == "unknown":
            made_for = "raw" if _is_distorted(camera) else images
        if made_for == images:
            return camera
        _log.warning(
            "the lens parameters were made for %s images, and these are %s, so they are not used: "
            "give the same images as then, or run `vp4l calibrate` again",
            made_for,
            images,
        )
    path = detector["calibration"]
    return load_camera(Path(path).expanduser(), rectified) if path else None


def _is_distorted(camera: Camera) -> bool:
    """More than any calibration of rectified images would be, half way to the image's corner."""
    pixel = camera.matrix[:2, 2] / 2
    ideal = Camera(camera.width, camera.height, camera.matrix).project(camera.rays(pixel))
    return bool(np.linalg.norm(ideal - pixel) > 0.01 * np.linalg.norm(pixel))


def _lens_camera(detector: Mapping[str, Any]) -> Camera:
    lens = {name.removeprefix("lens."): value for name, value in detector.items()}
    matrix = np.array([lens["fx"], lens["skew"], lens["cx"], 0, lens["fy"], lens["cy"], 0, 0, 1])
    distortion = np.array([lens[name] for name in LENS_COEFFICIENTS[lens["model"]]])
    with about("the lens parameters"):
        return raw_camera(
            int(lens["width"]), int(lens["height"]), matrix, distortion, lens["model"]
        )

"""Cameras from CameraInfo messages."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from vp4l_ros.errors import InputError
from vp4l_ros.formats.calibration import raw_camera, rectified_camera, sized_for
from vp4l_ros.formats.plausibility import baseline_doubts, judge_camera
from vp4l_ros.geometry.camera import Camera


def camera_from_info(info: Any, rectified: bool = False) -> Camera:
    """The camera of the images that a CameraInfo describes, after its ROI and binning."""
    camera = _full_camera(info, rectified)
    roi, binning = info.roi, np.array([max(info.binning_x, 1), max(info.binning_y, 1)])
    matrix = camera.matrix.copy()
    # Pixel centres are whole numbers, so binning scales about the corner at -0.5.
    matrix[:2, 2] += 0.5 - np.array([roi.x_offset, roi.y_offset])
    matrix[:2] /= binning[:, None]
    matrix[:2, 2] -= 0.5
    width, height = np.array([roi.width or info.width, roi.height or info.height]) // binning
    return replace(camera, width=int(width), height=int(height), matrix=matrix)


class CameraWatcher:
    """Keeps the latest calibration, whatever its stamp: few drivers pair it with each image.

    An implausible one gives no camera. `warnings` says what is doubtful about the one in use.
    """

    def __init__(self, rectified: bool, camera: Camera | None = None) -> None:
        """A given camera takes the place of camera_info's."""
        self._rectified, self._camera, self._is_given = rectified, camera, camera is not None
        self._numbers: list[object] = []
        self._frame_id = ""
        self._lack = "no camera_info has arrived"
        self.warnings = tuple(judge_camera(camera, may_be_cropped=True) if camera else ())

    @property
    def camera(self) -> Camera | None:
        return self._camera

    @property
    def awaits_info(self) -> bool:
        return not (self._is_given or self._numbers)

    def update(self, info: Any) -> None:
        roi = info.roi
        numbers = [info.width, info.height, info.distortion_model, info.binning_x, info.binning_y]
        numbers += [roi.x_offset, roi.y_offset, roi.width, roi.height]
        numbers += [matrix.tobytes() for matrix in _matrices(info)]
        self._frame_id = info.header.frame_id
        if self._is_given or (self._camera and numbers == self._numbers):
            return
        self._camera, self._numbers, self.warnings = None, numbers, ()
        try:
            self.warnings = _doubts(info, self._rectified)
            self._camera = camera_from_info(info, self._rectified)
        except InputError as error:
            self._lack = f"the camera_info cannot be used: {error}"
            raise

    def camera_for(self, image: np.ndarray) -> Camera:
        if self._camera is None:
            raise InputError(self._lack)
        self._camera = sized_for(self._camera, image)
        return self._camera

    def frame_of(self, image_message: Any) -> str:
        return str(image_message.header.frame_id or self._frame_id or "camera").lstrip("/")


def names_rectified_images(topic: str) -> bool:
    """By the convention of image_proc: image_rect, image_rect_color and their like."""
    return any({"rect", "rectified"} & set(part.split("_")) for part in topic.split("/"))


def are_rectified(rectification: str, topic: str) -> bool:
    """By that parameter, or else by the topic's name."""
    is_auto = rectification == "auto"
    return names_rectified_images(topic) if is_auto else rectification == "rectified"


def camera_namespace(topic: str) -> str:
    """What an image topic shares with its camera_info, with the closing slash."""
    topic = topic.removesuffix("/compressed")
    return topic[: topic.rfind("/") + 1]


def _full_camera(info: Any, rectified: bool) -> Camera:
    k, d, r, p = _matrices(info)
    if rectified:
        return rectified_camera(info.width, info.height, p, r)
    return raw_camera(info.width, info.height, k, d, info.distortion_model)


def _doubts(info: Any, rectified: bool) -> tuple[str, ...]:
    camera, roi = _full_camera(info, rectified), info.roi
    if roi.x_offset + roi.width > info.width or roi.y_offset + roi.height > info.height:
        camera = replace(camera, width=0, height=0)  # Some drivers state the ROI's size twice.
    return (*judge_camera(camera, may_be_cropped=False), *baseline_doubts(_matrices(info)[3]))


def _matrices(info: Any) -> list[np.ndarray]:
    names = "kdrp" if hasattr(info, "k") else "KDRP"  # ROS 1 spells them in capitals.
    return [np.array(getattr(info, name), float) for name in names]

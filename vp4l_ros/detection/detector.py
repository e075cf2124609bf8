"""The detector stage: an image in, sightings and row profiles out."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import cv2
import numpy as np

from vp4l_ros.detection._outlines import Blob, View
from vp4l_ros.detection._pixels import Face
from vp4l_ros.detection.levels import find_blobs
from vp4l_ros.detection.light import Light
from vp4l_ros.detection.orientation import stripes_run_down
from vp4l_ros.detection.profiles import row_profile
from vp4l_ros.detection.regions import Exposure, Region, cell_size, find_regions
from vp4l_ros.detection.selection import select_lights
from vp4l_ros.detection.tracker import Target, Tracker
from vp4l_ros.errors import InputError
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.luminaires.luminaire import Shape
from vp4l_ros.luminaires.observations import RowProfile, Sighting

_JUDGED_EVERY = 5  # Images, while the way that the sensor is read is unknown.
MIN_IMAGE_SIDE, MAX_IMAGE_ASPECT = 32, 16  # Pixels, and the longer side over the shorter.


@dataclass(frozen=True, eq=False)
class Rejection:
    outline: np.ndarray  # (n, 2) pixels.
    reason: str
    face: Face | None = None  # Of its whole region, if that has stripes, which may still be read.


@dataclass(frozen=True, eq=False)
class Detection:
    sightings: list[Sighting] = field(default_factory=list)  # The most prominent first.
    profiles: list[RowProfile] = field(default_factory=list)
    areas: list[float] = field(default_factory=list)  # Of each sighting, in pixels.
    rejections: list[Rejection] = field(default_factory=list)
    centers: list[np.ndarray] = field(default_factory=list)  # The raw pixel amid each sighting.
    outlines: list[np.ndarray] = field(default_factory=list)  # (n, 2) raw pixels round each.


class Detector:
    """Finds rectangles, strips and discs of light in 8-bit grey images, and follows them."""

    def __init__(self) -> None:
        self._tracker = Tracker()
        self._transposed: bool | None = None  # Until stripes have shown how the sensor is read.
        self._image_shape: tuple[int, ...] = ()
        self._images = 0

    def detect(self, stamp_ns: int, image: np.ndarray, camera: Camera) -> Detection:
        _check_image(image, camera)
        cell = cell_size(image)
        view, exposure, regions = self._search(np.ascontiguousarray(image), camera, cell)
        view.regions = len(regions)
        blobs = [blob for region in regions for blob in find_blobs(view, region, exposure, cell)]
        lights, rejected = select_lights(view, blobs, exposure)
        targets = [_target(view, light) for light in lights]
        tracks = self._tracker.follow(stamp_ns, targets, math.hypot(*image.shape))
        tracked = list(zip(tracks, lights, strict=True))
        return Detection(
            [light.sighting.on_track(track) for track, light in tracked],
            [row_profile(track, light.face) for track, light in tracked],
            [light.blob.area for light in lights],
            list(_rejections(view, regions, lights, rejected)),
            [view.stored(np.array([light.center.real, light.center.imag])) for light in lights],
            [view.stored(light.blob.outline.array()) for light in lights],
        )

    def _search(
        self, image: np.ndarray, camera: Camera, cell: int
    ) -> tuple[View, Exposure, list[Region]]:
        if image.shape != self._image_shape:
            self._image_shape, self._transposed, self._images = image.shape, None, 0
        self._images += 1
        if not self._transposed:
            exposure, regions = find_regions(view := View(image, camera, False), cell)
            if self._transposed is None and self._images % _JUDGED_EVERY == 1:
                self._transposed = stripes_run_down(image, regions, exposure)
            if not self._transposed:
                return view, exposure, regions
        exposure, regions = find_regions(view := View(cv2.transpose(image), camera, True), cell)
        return view, exposure, regions


def _check_image(image: np.ndarray, camera: Camera) -> None:
    if image.ndim != 2 or image.dtype != np.uint8:
        raise InputError("the image must be 8-bit grey")
    height, width = image.shape
    if (width, height) != (camera.width, camera.height):
        raise InputError(
            f"the image is {width}x{height} but the calibration is for "
            f"{camera.width}x{camera.height}: calibrate at the resolution in use"
        )
    if min(width, height) < MIN_IMAGE_SIDE or max(width, height) > MAX_IMAGE_ASPECT * min(
        width, height
    ):
        raise InputError(f"an image of {width}x{height} is too small or narrow to hold a luminaire")


def _rejections(
    view: View, regions: list[Region], lights: list[Light], rejected: list[tuple[Blob, str]]
) -> Iterator[Rejection]:
    """A striped region that gave no light is rejected as a whole, so that it can still be read."""
    lit = {light.blob.region for light in lights}
    reasons = {blob.region: reason for blob, reason in reversed(rejected)}
    for region in regions:
        if region not in lit and (region.stripes or region not in reasons):
            middle = region.outline.mean()
            if not any(light.blob.hull.depth(middle) >= 0 for light in lights):
                reason = reasons.get(region, "too small" if region.is_small else "no sharp edge")
                outline = view.stored(region.outline.array())
                yield Rejection(outline, reason, region.face if region.stripes else None)
    for blob, reason in rejected:
        if blob.region in lit or not blob.region.stripes:
            yield Rejection(view.stored(blob.outline.array()), reason)


def _target(view: View, light: Light) -> Target:
    blob, (rows, columns) = light.blob, view.image.shape
    slides = blob.is_cut and light.sighting.shape == Shape.STRIP
    return Target(
        light.center - complex(columns, rows) / 2,
        math.sqrt(blob.area),
        cmath.rect(slides, blob.heading),
    )

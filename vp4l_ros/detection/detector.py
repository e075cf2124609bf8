"""The detector stage: an image in, edges and row profiles out."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from vp4l_ros.detection.blobs import Blob, cell_size, find_blobs, shrink, stripes_run_down
from vp4l_ros.detection.edge_fit import fit_edges
from vp4l_ros.detection.light import Light, assemble_lights
from vp4l_ros.detection.outline import Outline, trace_outline
from vp4l_ros.detection.profiles import row_profile
from vp4l_ros.detection.scans import Scans
from vp4l_ros.detection.tracker import Tracker
from vp4l_ros.detection.view import View
from vp4l_ros.errors import InputError
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.luminaires.observations import RowProfile, Sighting

_MIN_IMAGE_SIDE = 32
_MIN_THICKNESS = 8.0


@dataclass(frozen=True, eq=False)
class Rejection:
    outline: np.ndarray  # (n, 2) pixels.
    reason: str


@dataclass(frozen=True, eq=False)
class Detection:
    sightings: list[Sighting] = field(default_factory=list)  # The most prominent first.
    profiles: list[RowProfile] = field(default_factory=list)
    areas: list[float] = field(default_factory=list)  # Of each sighting, in pixels.
    rejections: list[Rejection] = field(default_factory=list)


class Detector:
    """Finds rectangular lights in 8-bit grey images, and follows them from frame to frame."""

    def __init__(self) -> None:
        self._tracker = Tracker()

    def detect(self, stamp_ns: int, image: np.ndarray, camera: Camera) -> Detection:
        _check_image(image, camera)
        cell = cell_size(image)
        view, cells = View(np.ascontiguousarray(image), camera), shrink(image, cell)
        blobs = find_blobs(cells, cell)
        if stripes_run_down(view.image, blobs):
            view = View(cv2.transpose(image), camera, transposed=True)
            cells = shrink(view.image, cell)
            blobs = find_blobs(cells, cell)
        outlines, rejected = _find_outlines(view, blobs, cells, cell)
        lights = _refine(view, outlines, rejected)
        lights.sort(key=lambda light: -light.blob.area * min(light.blob.level, 2 * light.blob.step))
        tracks = self._tracker.follow(
            stamp_ns,
            [complex(*view.stored(light.blob.center)) for light in lights],
            [math.sqrt(light.blob.area) for light in lights],
        )
        tracked = list(zip(tracks, lights, strict=True))
        return Detection(
            [replace(light.sighting, track=track) for track, light in tracked],
            [row_profile(track, light.face) for track, light in tracked],
            [light.blob.area for light in lights],
            [Rejection(view.stored(blob.points), reason) for blob, reason in rejected],
        )


def _check_image(image: np.ndarray, camera: Camera) -> None:
    if image.ndim != 2 or image.dtype != np.uint8:
        raise InputError("the image must be 8-bit grey")
    height, width = image.shape
    if (width, height) != (camera.width, camera.height):
        raise InputError(
            f"the image is {width}x{height} but the calibration is for "
            f"{camera.width}x{camera.height}: calibrate at the resolution in use"
        )
    if min(width, height) < _MIN_IMAGE_SIDE or max(width, height) > 16 * min(width, height):
        raise InputError(f"an image of {width}x{height} is too small or narrow to hold a luminaire")


def _find_outlines(
    view: View, blobs: list[Blob], cells: np.ndarray, cell: int
) -> tuple[list[Outline], list[tuple[Blob, str]]]:
    outlines, rejected = [], []
    unbridged: list[Blob] | None = None
    for blob in blobs:
        if min(cv2.minAreaRect(blob.points)[1]) + cell < _MIN_THICKNESS:
            rejected.append((blob, "too thin"))
            continue
        outline = trace_outline(blob, view, cell)
        if _may_be_two_lights(blob, cell):
            unbridged = find_blobs(cells, cell, bridge=False) if unbridged is None else unbridged
            parts = [
                trace_outline(part, view, cell)
                for part in unbridged
                if 0.2 < part.area / blob.area < 0.97
                and blob.encloses(part)
                and not _is_cut_by_a_stripe(part, blob, view.image)
            ]
            if whole := [part for part in parts if part and len(part.slots) == 4]:
                outlines += whole
                continue
        if outline is None:
            rejected.append((blob, "no rectangle"))
        else:
            outlines.append(outline)
    return outlines, rejected


def _may_be_two_lights(blob: Blob, cell: int) -> bool:
    """Bridging stripes also joins a light to a close neighbour, which dents the outline."""
    if blob.area < 2500 or blob.dent < 0.035:
        return False
    # Louvres dent it a little too, but leave its hull four-sided.
    return blob.dent > 0.1 or len(cv2.approxPolyDP(cv2.convexHull(blob.points), 3 * cell, True)) > 4


def _is_cut_by_a_stripe(part: Blob, blob: Blob, image: np.ndarray) -> bool:
    """Wide dark stripes also part a light, but along the rows, and in more than one place."""
    rows, (_, top, _, bottom) = part.points[:, 1], blob.box
    flat_ends = [end for end in (rows.min(), rows.max()) if np.count_nonzero(rows == end) > 3]
    if not any(top + blob.spacing < end < bottom - blob.spacing - 1 for end in flat_ends):
        return False
    lit = image[top:bottom, int(part.center[0])] > part.level / 3
    return int(np.count_nonzero(np.diff(lit))) > 4


def _refine(view: View, outlines: list[Outline], rejected: list[tuple[Blob, str]]) -> list[Light]:
    if not outlines:
        return []
    scans = Scans(view, np.concatenate([outline.ends for outline in outlines]))
    thickness = np.array([outline.thickness for outline in outlines for _ in outline.slots])
    lights = []
    fit = fit_edges(view.image, scans, thickness)
    for outline, light in zip(outlines, assemble_lights(view, outlines, fit), strict=True):
        if isinstance(light, str):
            rejected.append((outline.blob, light))
        else:
            lights.append(light)
    return lights

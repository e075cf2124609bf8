"""Reads lights of any shape in photos and video, with no calibration."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import cv2
import numpy as np

from vp4l_ros.detection.detector import Detector
from vp4l_ros.detection.glows import find_glows
from vp4l_ros.detection.profiles import row_profile, sample_face
from vp4l_ros.detection.tracker import Tracker
from vp4l_ros.errors import InputError
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.luminaires.observations import Identity, RowProfile
from vp4l_ros.luminaires.reading_problem import Problem
from vp4l_ros.vlc.decoder import Decoder


@dataclass(frozen=True, eq=False)
class _Light:
    center: complex
    area: float
    profile: RowProfile


class StripeReader:
    def __init__(self, luminaire_map: LuminaireMap | None = None, row_time: float = 0.0) -> None:
        self._fresh_decoder = partial(Decoder, luminaire_map, row_time)
        self._tracker, self._decoder = Tracker(), self._fresh_decoder()

    def read(
        self, stamp_ns: int, image: np.ndarray, new_file: bool = True
    ) -> list[tuple[complex, Identity]]:
        """Each light's centre, as u + iv, and what it says.

        A new file may be the next frame or another scene. Earlier evidence counts, but only for
        what this image confirms.
        """
        lights = list(_find_lights(image))
        centers = [light.center for light in lights]
        tracks = self._tracker.follow(stamp_ns, centers, [math.sqrt(each.area) for each in lights])
        profiles = [
            replace(light.profile, track=track) for light, track in zip(lights, tracks, strict=True)
        ]
        identities = self._decoder.decode(stamp_ns, profiles)
        for index, identity in enumerate(identities):
            if new_file and (
                identity.frames_since_read or identity.problem == Problem.SIGNAL_CHANGED
            ):
                identities[index] = self._fresh_decoder().decode(0, [profiles[index]])[0]
        return list(zip(centers, identities, strict=True))


def _find_lights(image: np.ndarray) -> Iterator[_Light]:
    """Rectangles come from the detector, whose exact edges keep every row and see past clipping."""
    height, width = image.shape
    rectangles: list[np.ndarray] = []
    with suppress(InputError):  # An image too narrow for the detector may still hold stripes.
        detection = Detector().detect(0, image, Camera.pinhole(width, height, max(width, height)))
        for sighting, profile, area in zip(
            detection.sightings, detection.profiles, detection.areas, strict=True
        ):
            if sighting.is_whole and min(_sides(sighting.corners)) > 0.03 * max(width, height):
                rectangles.append(sighting.corners.astype(np.float32))
                yield _Light(complex(*sighting.corners.mean(0)), area, profile)
    for glow in find_glows(image):
        outline = glow.outline.astype(np.float32)
        moments = cv2.moments(outline)
        if not moments["m00"] or any(
            cv2.intersectConvexConvex(outline, each)[0] > 0.2 * glow.area for each in rectangles
        ):
            continue
        center = complex(moments["m10"], moments["m01"]) / moments["m00"]
        yield _Light(center, glow.area, _striped_profile(image, glow.outline))


def _sides(corners: np.ndarray) -> np.ndarray:
    return np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1)


def _striped_profile(image: np.ndarray, outline: np.ndarray) -> RowProfile:
    """Along rows or, in a photo that was stored rotated, along columns."""
    left, top = np.maximum(outline.min(0).astype(int) - 4, 0)
    right, bottom = outline.max(0).astype(int) + 5
    patch, outline = image[top:bottom, left:right], outline - [left, top]
    changes = [np.abs(np.diff(patch.mean(axis), 2)).mean() for axis in (1, 0)]
    if changes[1] > changes[0]:
        patch, outline = patch.T, outline[:, ::-1]
    return row_profile(0, sample_face(np.ascontiguousarray(patch), outline, exact=False))

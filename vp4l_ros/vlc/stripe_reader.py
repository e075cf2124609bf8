"""Reads the lights in photos and video, with no calibration."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from vp4l_ros.detection.detector import MAX_IMAGE_ASPECT, MIN_IMAGE_SIDE, Detection, Detector
from vp4l_ros.detection.profiles import row_profile
from vp4l_ros.detection.tracker import Target, Tracker
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.luminaires.observations import Identity, RowProfile
from vp4l_ros.luminaires.reading_problem import Problem
from vp4l_ros.vlc.decoder import Decoder

_JUDGED_BY_THE_PAST = (Problem.SIGNAL_CHANGED, Problem.NO_STRIPES)  # The latter as louvres.


def guessed_camera(image: np.ndarray) -> Camera:
    """A phone's usual lens, which is good enough to tell shapes."""
    height, width = image.shape
    return Camera.pinhole(width, height, max(width, height))


class StripeReader:
    def __init__(self, luminaire_map: LuminaireMap | None = None, row_time: float = 0.0) -> None:
        self._fresh_decoder = partial(Decoder, luminaire_map, row_time, reads_everything=True)
        self._detector, self._tracker, self._decoder = Detector(), Tracker(), self._fresh_decoder()

    def read(
        self, stamp_ns: int, image: np.ndarray, new_file: bool = True
    ) -> list[tuple[complex, Identity]]:
        """Each light's centre, as u + iv, and what it says.

        A new file may be the next frame or another scene. Earlier evidence counts, but only for
        what this image confirms.
        """
        if new_file:
            self._detector = Detector()
        image = _padded(image)
        lights = _lights(self._detector.detect(stamp_ns, image, guessed_camera(image)))
        targets = [target for target, _ in lights]
        tracks = self._tracker.follow(stamp_ns, targets, math.hypot(*image.shape))
        profiles = [
            replace(profile, track=track)
            for (_, profile), track in zip(lights, tracks, strict=True)
        ]
        identities = self._decoder.decode(stamp_ns, profiles)
        for index, identity in enumerate(identities):
            if new_file and (identity.frames_since_read or identity.problem in _JUDGED_BY_THE_PAST):
                identities[index] = self._fresh_decoder().decode(0, [profiles[index]])[0]
        return [(each.center, identity) for each, identity in zip(targets, identities, strict=True)]


def _padded(image: np.ndarray) -> np.ndarray:
    """An image too narrow for the detector may still hold stripes."""
    least = max(MIN_IMAGE_SIDE, max(image.shape) // MAX_IMAGE_ASPECT + 1)
    rows, columns = (max(least - side, 0) for side in image.shape)
    return cv2.copyMakeBorder(image, 0, rows, 0, columns, 0) if rows or columns else image


def _lights(detection: Detection) -> list[tuple[Target, RowProfile]]:
    """The sightings, and whatever has stripes but no shape to measure, as a light from close by."""
    lights = [
        (Target(complex(*center), math.sqrt(area)), profile)
        for center, area, profile in zip(
            detection.centers, detection.areas, detection.profiles, strict=True
        )
    ]
    for rejection in detection.rejections:
        if rejection.face:
            center, sides, _ = cv2.minAreaRect(np.ascontiguousarray(rejection.outline))
            target = Target(complex(*center), math.sqrt(math.prod(sides)))
            lights.append((target, row_profile(0, rejection.face)))
    return lights

"""Photographs laid flat as a simulated ceiling: real texture, seen from exactly known poses."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from vp4l_ros.detection.detector import Detector
from vp4l_ros.errors import InputError
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.observations import Sighting
from vp4l_ros.simulation.scene import PhotoCeiling

_TILE_WIDTH, _TILE_HEIGHT = 640, 480  # Pixels.
_MAX_PHOTOS = 400
_DISTANT = 20_000.0  # A focal length in pixels, at which a view is as good as a plan.


def lay_photographs(
    photos: Sequence[np.ndarray], center: Sequence[float], photo_width: float
) -> tuple[PhotoCeiling, list[Luminaire]]:
    """A level ceiling of grey photos in a grid round `center`, each `photo_width` metres wide.

    Its luminaires are the whole lights that the detector finds in each photo: plain, and numbered
    from 1. A light that a photo's border cuts is on the ceiling, but is not among them.
    """
    if not 0 < len(photos) <= _MAX_PHOTOS:
        raise InputError(f"a ceiling needs from 1 to {_MAX_PHOTOS} photographs, not {len(photos)}")
    columns = math.ceil(math.sqrt(len(photos)))
    shape = (math.ceil(len(photos) / columns) * _TILE_HEIGHT, columns * _TILE_WIDTH)
    tiles, pixel_size = [_tile(each) for each in photos], photo_width / _TILE_WIDTH
    beyond = int(np.median(tiles))
    image = np.full(shape, beyond, np.uint8)
    luminaires: list[Luminaire] = []
    corner = np.array(center, float) - pixel_size / 2 * np.array([shape[1] - 1, shape[0] - 1, 0])
    camera = Camera.pinhole(_TILE_WIDTH, _TILE_HEIGHT, _DISTANT)
    for index, tile in enumerate(tiles):
        top, left = _TILE_HEIGHT * (index // columns), _TILE_WIDTH * (index % columns)
        image[top : top + _TILE_HEIGHT, left : left + _TILE_WIDTH] = tile
        origin = corner + pixel_size * np.array([left, top, 0])
        for sighting in Detector().detect(0, tile, camera).sightings:
            if sighting.is_whole:
                luminaire = _luminaire(sighting, camera, origin, pixel_size)
                luminaires.append(replace(luminaire, id=len(luminaires) + 1, modulation="none"))
    return PhotoCeiling(image, Pose(np.eye(3), corner), pixel_size, beyond), luminaires


def _tile(photo: np.ndarray) -> np.ndarray:
    """The photo's middle, on its long side, at the size of a tile."""
    photo = np.rot90(photo) if photo.shape[0] > photo.shape[1] else photo
    scale = min(photo.shape[1] / _TILE_WIDTH, photo.shape[0] / _TILE_HEIGHT)
    rows, columns = (max(round(side * scale), 1) for side in (_TILE_HEIGHT, _TILE_WIDTH))
    middle = photo[(photo.shape[0] - rows) // 2 :, (photo.shape[1] - columns) // 2 :]
    method = cv2.INTER_AREA if scale > 1 else cv2.INTER_CUBIC
    return cv2.resize(middle[:rows, :columns], (_TILE_WIDTH, _TILE_HEIGHT), interpolation=method)


def _luminaire(
    sighting: Sighting, camera: Camera, origin: np.ndarray, pixel_size: float
) -> Luminaire:
    if spot := sighting.spot:
        center = origin + pixel_size * np.append(camera.project(spot.ray), 0)
        return Luminaire.disc(0, center, 2 * pixel_size * spot.radius / spot.pixel_angle)
    a, b, c, d = pixel_size * (sighting.corners @ [1, 1j])
    along, across = sorted([(b - a + c - d) / 2, (d - a + c - b) / 2], key=lambda side: -abs(side))
    middle, yaw = (a + b + c + d) / 4, float(np.angle(along))
    size = (abs(along), max(abs((across * np.exp(-1j * yaw)).imag), 0.005))
    return Luminaire.level(0, origin + np.array([middle.real, middle.imag, 0]), size, yaw)

"""The peers, ArUco and AprilTag 3, and tags for them to find."""

from __future__ import annotations

import multiprocessing
import os
import time
from collections.abc import Callable
from multiprocessing.connection import Connection

import cv2
import numpy as np

from vp4l_ros.geometry.pose import Pose
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.paper.methods import opencv_pose
from vp4l_ros.simulation.buildings.building import Building
from vp4l_ros.simulation.buildings.mesh import quad
from vp4l_ros.simulation.renderer import Renderer

DICTIONARY = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_APRILTAG_36h11)
_CELL, _SUPERSAMPLING = 40, 3
_GAP, _BELOW_LAMP = 0.25, 0.03  # Metres from a lamp to its tag, which must clear the ceiling.
_PAPER, _INK = 0.85, 0.05  # Albedos.
Timed = tuple[float, np.ndarray | None]  # Seconds, and the corners found: four rows for each tag.


def hang_tags(building: Building, side: float) -> None:
    """Adds a paper tag of `side` metres, with a white margin, level with and beside each lamp."""
    cell = side / 8
    across, along = np.array([cell, 0, 0]), np.array([0, cell, 0])
    for number, lamp in enumerate(building.luminaires):
        marker = np.pad(
            cv2.aruco.generateImageMarker(DICTIONARY, number, 8), 1, constant_values=255
        )
        corner = lamp.center + np.array([-5 * cell, lamp.width / 2 + _GAP, -_BELOW_LAMP])
        for (row, column), level in np.ndenumerate(marker):
            place = corner + column * across + row * along
            building.add(quad(place, along, across, _PAPER if level else _INK))


def render_tags(
    renderer: Renderer, tags: list[Luminaire], pose: Pose, ceiling: float
) -> np.ndarray:
    camera = renderer.camera
    size = (camera.width, camera.height)
    light = np.full([side * _SUPERSAMPLING for side in size[::-1]], ceiling, np.float32)
    square = np.array([[1, 1], [9, 1], [9, 9], [1, 9]]) * _CELL - 0.5
    for number, tag in enumerate(tags):
        marker = cv2.aruco.generateImageMarker(DICTIONARY, number, 8 * _CELL)
        pattern = (0.04 + 0.8 * np.pad(marker, _CELL, constant_values=255) / 255).astype(np.float32)
        fine = (camera.project(pose.to_child(tag.vertices)) + 0.5) * _SUPERSAMPLING - 0.5
        warp = cv2.getPerspectiveTransform(square.astype(np.float32), fine.astype(np.float32))
        cv2.warpPerspective(
            pattern, warp, light.shape[::-1], light, borderMode=cv2.BORDER_TRANSPARENT
        )
    light = cv2.resize(light, size, interpolation=cv2.INTER_AREA)
    return renderer.expose(cv2.GaussianBlur(light, (0, 0), renderer.sensor.blur))


def position_error(
    corners: np.ndarray | None, tag: Luminaire, pose: Pose, matrix: np.ndarray
) -> float:
    """By IPPE. The peers number their corners differently, so the best order is taken."""
    if corners is None:
        return np.inf
    points = tag.pose.to_child(tag.vertices)
    orders = [np.roll(corners[::step], turn, axis=0) for step in (1, -1) for turn in range(4)]
    poses = [
        opencv_pose(points, order.astype(float), matrix, cv2.SOLVEPNP_IPPE) for order in orders
    ]
    return min((tag.pose @ each).distance_to(pose) for each in poses)


def aruco() -> Callable[[np.ndarray], Timed]:
    settings = cv2.aruco.DetectorParameters()
    settings.cornerRefinementMethod = cv2.aruco.CORNER_REFINE_SUBPIX
    detector = cv2.aruco.ArucoDetector(DICTIONARY, settings)

    def detect(image: np.ndarray) -> Timed:
        start = time.process_time()
        corners, _, _ = detector.detectMarkers(image)
        return time.process_time() - start, np.reshape(corners, (-1, 2)) if corners else None

    return detect


def apriltag() -> Callable[[np.ndarray], Timed]:
    """With its default settings, in a process of its own, because it can crash at exit."""
    ours, theirs = multiprocessing.Pipe()
    multiprocessing.get_context("spawn").Process(target=_serve, args=[theirs], daemon=True).start()

    def detect(image: np.ndarray) -> Timed:
        ours.send(image)
        return ours.recv()

    return detect


def _serve(connection: Connection) -> None:
    from pupil_apriltags import Detector

    detector = Detector(nthreads=1)
    try:
        while True:
            image = connection.recv()
            start = time.process_time()
            found = detector.detect(image)
            # AprilTag puts pixel centres at halves.
            connection.send(
                (time.process_time() - start, found[0].corners - 0.5 if found else None)
            )
    finally:
        os._exit(0)

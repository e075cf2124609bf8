"""The room and camera of the V-P4L paper, and random views of its one luminaire."""

from __future__ import annotations

import math

import numpy as np

from vp4l_ros.geometry.camera import Camera
from vp4l_ros.geometry.pose import Pose, rotation_from_vector
from vp4l_ros.geometry.vectors import cross, unit
from vp4l_ros.luminaires.luminaire import Luminaire

CAMERA = Camera.pinhole(640, 480, 800.0)
_ROOM = np.array([5.0, 5.0, 3.0])
_MAX_CAMERA_HEIGHT = 2.0
_MAX_AIM_ERROR = math.radians(10)
_MAX_OBLIQUITY = math.radians(75)


def room_luminaire(width: float = 0.4, tilt: float = 0.0, length: float = 1.2) -> Luminaire:
    """In the middle of the ceiling, long along x, and tilted about y."""
    pose = Pose(rotation_from_vector([0, tilt, 0]), _ROOM * [0.5, 0.5, 1])
    return Luminaire(7, pose, length, width)


def random_view(
    random: np.random.Generator, luminaire: Luminaire, camera: Camera = CAMERA, margin: float = 0.0
) -> Pose:
    """A camera anywhere up to 2 m high, aimed near the luminaire, that sees all four corners."""
    while True:
        position = random.uniform(0, [*_ROOM[:2], _MAX_CAMERA_HEIGHT])
        sight = unit(luminaire.center - position)
        if sight @ luminaire.pose.rotation[:, 2] < math.cos(_MAX_OBLIQUITY):
            continue
        aside = unit(cross(sight, random.normal(size=3)))
        axis = rotation_from_vector(aside * random.uniform(0, _MAX_AIM_ERROR)) @ sight
        right = unit(cross(axis, random.normal(size=3)))
        pose = Pose(np.column_stack([right, cross(axis, right), axis]), position)
        pixels = camera.project(pose.to_child(luminaire.vertices))
        if ((pixels >= margin) & (pixels < np.array([camera.width, camera.height]) - margin)).all():
            return pose


def rough_prior(random: np.random.Generator, pose: Pose) -> Pose:
    """The pose, off by up to a metre and 40 degrees."""
    limits = np.array([[1], [math.radians(40)]])
    shift, turn = unit(random.normal(size=(2, 3))) * random.uniform(0, limits)
    return pose.moved(np.concatenate([shift, turn]))

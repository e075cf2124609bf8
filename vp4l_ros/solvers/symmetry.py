"""The poses that show a rectangle alike: its exact twins, and the planar mirror solution."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from vp4l_ros.geometry.pose import Pose, rotation_from_vector
from vp4l_ros.geometry.vectors import unit
from vp4l_ros.luminaires.luminaire import Luminaire


def turned_about(luminaire: Luminaire, pose: Pose, quarter_turns: int) -> Pose:
    """The camera carried round the luminaire's normal; each edge then shows the next one."""
    turn = rotation_from_vector(luminaire.pose.rotation[:, 2] * (quarter_turns * math.pi / 2))
    return Pose(turn @ pose.rotation, luminaire.center + turn @ (pose.position - luminaire.center))


def mirrored(luminaire: Luminaire, pose: Pose) -> Pose:
    """The pose that sees the face tilted the other way about the line of sight."""
    sight, normal = unit(pose.position - luminaire.center), luminaire.pose.rotation[:, 2]
    turn = (np.eye(3) - 2 * np.outer(normal, normal)) @ (np.eye(3) - 2 * np.outer(sight, sight))
    return Pose(turn @ pose.rotation, luminaire.center + turn @ (pose.position - luminaire.center))


def from_behind(luminaire: Luminaire) -> Luminaire:
    """The same rectangle, shining the other way."""
    pose = Pose(luminaire.pose.rotation * [1, -1, -1], luminaire.center)
    return replace(luminaire, pose=pose)

"""Round luminaires at any tilt, and outlines that show them as round."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from vp4l_ros.errors import InputError
from vp4l_ros.geometry.pose import Pose, rotation_from_vector
from vp4l_ros.luminaires.luminaire import Luminaire

_ANGLES = np.linspace(0, 2 * math.pi, 24, endpoint=False)
_UNIT_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES), 0 * _ANGLES])


def pitch_and_roll(normal: ArrayLike) -> tuple[float, float]:
    """The Ry(pitch) Rx(roll) of a face that shines downward, whichever way its normal points."""
    x, y, z = np.asarray(normal, float).tolist()
    if not 0 < math.hypot(x, y, z) < math.inf:
        raise InputError("the normal must be finite and not all zero")
    x, y, z = (-x, -y, -z) if z < 0 else (x, y, abs(z))
    return math.atan2(x, z), math.atan2(-y, math.hypot(x, z))


def tilted_disc(id: int, center: ArrayLike, diameter: float, normal: ArrayLike) -> Luminaire:
    """With no yaw, so that the same disc always has the same axes."""
    pitch, roll = pitch_and_roll(normal)
    level = Luminaire.disc(id, center, diameter)
    rotation = rotation_from_vector([0, pitch, 0]) @ rotation_from_vector([roll, 0, 0])
    return replace(level, pose=Pose(rotation, level.center))


def normal_of(luminaire: Luminaire) -> np.ndarray:
    """The unit direction in which it shines."""
    return 0.0 - luminaire.pose.rotation[:, 2]  # A plain minus would write -0.0 into maps.


def outline_of(luminaire: Luminaire) -> np.ndarray:
    """(n, 3) points in order round the face, for drawing."""
    if luminaire.is_disc:
        return luminaire.pose.to_parent(_UNIT_CIRCLE * luminaire.length / 2)
    return luminaire.vertices

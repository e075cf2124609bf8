"""Rigid transforms.

Metres and radians; quaternions are x, y, z, w. `a_from_b` names the pose of frame b in frame a.
A small change of pose is six numbers in the parent frame's axes, a shift and then a rotation
vector about the moved frame's own origin: the order and meaning of a ROS covariance.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from vp4l_ros.errors import InputError
from vp4l_ros.geometry._geometry import (
    change_between,
    composed,
    exp_rotations,
    rotation_vector,
    turn_rotation,
)

PLANAR_AXES = np.array([0, 1, 5])  # Of those six numbers: x, y and heading.
_NO_TURN = np.eye(3)


@dataclass(frozen=True, eq=False)
class Pose:
    """Maps a point x of the child frame to `rotation @ x + position` in the parent frame."""

    rotation: np.ndarray
    position: np.ndarray

    @staticmethod
    def identity() -> Pose:
        return Pose(_NO_TURN.copy(), np.zeros(3))

    @staticmethod
    def from_quaternion(position: ArrayLike, quaternion: ArrayLike) -> Pose:
        xyz, xyzw = np.array(position, dtype=float), np.array(quaternion, dtype=float)
        if xyz.shape != (3,) or xyzw.shape != (4,):
            raise InputError("a pose needs 3 numbers of position and 4 of quaternion")
        x, y, z, w = numbers = xyzw.tolist()
        if not all(map(math.isfinite, [*numbers, *xyz.tolist()])):
            raise InputError("a pose holds a number that is not finite")
        if (largest := max(map(abs, numbers))) < 1e-6:
            raise InputError("a pose's quaternion is all zero")
        axis = (x / largest, y / largest, z / largest)
        sine = math.hypot(*axis)
        scale = 2 * math.atan2(sine, w / largest) / (sine or 1)
        return Pose(rotation_from_vector([scale * part for part in axis]), xyz)

    @staticmethod
    def from_xy_yaw(x: float, y: float, yaw: float, z: float = 0.0) -> Pose:
        cosine, sine = math.cos(yaw), math.sin(yaw)
        rotation = _NO_TURN.copy()
        rotation[0, 0], rotation[0, 1], rotation[1, 0], rotation[1, 1] = cosine, -sine, sine, cosine
        return Pose(rotation, np.array((x, y, z), float))

    @property
    def quaternion(self) -> np.ndarray:
        turn = vector_from_rotation(self.rotation).tolist()
        angle = math.hypot(*turn)
        scale = math.sin(angle / 2) / angle if angle else 0.5
        return np.array([*(scale * part for part in turn), math.cos(angle / 2)])

    @property
    def yaw(self) -> float:
        return math.atan2(self.rotation[1, 0], self.rotation[0, 0])

    @property
    def axes(self) -> np.ndarray:
        """(6, 6): carries a change of pose from this frame's axes into the parent's."""
        axes = np.zeros((6, 6))
        axes[:3, :3] = axes[3:, 3:] = self.rotation
        return axes

    def levelled(self, z: float = 0.0) -> Pose:
        """The same place and heading, level and at this height."""
        x, y, _ = self.position.tolist()
        return Pose.from_xy_yaw(x, y, self.yaw, z)

    def __matmul__(self, other: Pose) -> Pose:
        return Pose(*composed(self, other))

    def inverse(self) -> Pose:
        return Pose(self.rotation.T, -self.position.dot(self.rotation))

    def to_parent(self, points: np.ndarray) -> np.ndarray:
        return points @ self.rotation.T + self.position

    def to_child(self, points: np.ndarray) -> np.ndarray:
        return (points - self.position) @ self.rotation

    def moved(self, change: np.ndarray) -> Pose:
        return Pose(turn_rotation(change[3:6], self.rotation), self.position + change[:3])

    def change_from(self, other: Pose) -> np.ndarray:
        """The six numbers with which `other.moved` gives this pose."""
        return change_between(other, self)

    def distance_to(self, other: Pose) -> float:
        return math.dist(self.position.tolist(), other.position.tolist())

    def angle_to(self, other: Pose) -> float:
        chord = math.hypot(*(self.rotation - other.rotation).ravel().tolist()) / math.sqrt(8)
        return 2 * math.asin(min(chord, 1.0))

    def towards(self, other: Pose, fraction: float) -> Pose:
        return self.moved(fraction * other.change_from(self))


def rotation_from_vector(vector: ArrayLike) -> np.ndarray:
    return turn_rotation(np.asarray(vector, float).ravel(), _NO_TURN)


def vector_from_rotation(rotation: np.ndarray) -> np.ndarray:
    return rotation_vector(rotation)


def rotations_from_vectors(vectors: np.ndarray) -> np.ndarray:
    """(n, 3, 3) from (n, 3)."""
    return exp_rotations(vectors)

"""Rigid transforms.

Metres and radians; quaternions are x, y, z, w. `a_from_b` names the pose of frame b in frame a.
A small change of pose is six numbers in the parent frame's axes, a shift and then a rotation
vector about the moved frame's own origin: the order and meaning of a ROS covariance.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from vp4l_ros.errors import InputError

_FEW = 24  # Up to this many rotations, a loop beats SciPy's overhead.


@dataclass(frozen=True, eq=False)
class Pose:
    """Maps a point x of the child frame to `rotation @ x + position` in the parent frame."""

    rotation: np.ndarray
    position: np.ndarray

    @staticmethod
    def identity() -> Pose:
        return Pose(np.eye(3), np.zeros(3))

    @staticmethod
    def from_quaternion(position: ArrayLike, quaternion: ArrayLike) -> Pose:
        xyz, xyzw = np.array(position, dtype=float), np.array(quaternion, dtype=float)
        if xyz.shape != (3,) or xyzw.shape != (4,):
            raise InputError("a pose needs 3 numbers of position and 4 of quaternion")
        if not (np.isfinite(xyz).all() and np.isfinite(xyzw).all()):
            raise InputError("a pose holds a number that is not finite")
        if np.abs(xyzw).max() < 1e-6:
            raise InputError("a pose's quaternion is all zero")
        *axis, cosine = (xyzw / np.abs(xyzw).max()).tolist()
        sine = math.hypot(*axis)
        angle = 2 * math.atan2(sine, cosine)
        return Pose(rotation_from_vector(np.array(axis) * (angle / (sine or 1))), xyz)

    @staticmethod
    def from_xy_yaw(x: float, y: float, yaw: float, z: float = 0.0) -> Pose:
        cosine, sine = math.cos(yaw), math.sin(yaw)
        rotation = np.array([[cosine, -sine, 0.0], [sine, cosine, 0.0], [0.0, 0.0, 1.0]])
        return Pose(rotation, np.array([x, y, z], dtype=float))

    @property
    def quaternion(self) -> np.ndarray:
        turn = vector_from_rotation(self.rotation).tolist()
        angle = math.hypot(*turn)
        scale = math.sin(angle / 2) / angle if angle else 0.5
        return np.array([*(scale * each for each in turn), math.cos(angle / 2)])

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
        return Pose.from_xy_yaw(self.position[0], self.position[1], self.yaw, z)

    def __matmul__(self, other: Pose) -> Pose:
        return Pose(self.rotation @ other.rotation, self.rotation @ other.position + self.position)

    def inverse(self) -> Pose:
        return Pose(self.rotation.T, -self.position @ self.rotation)

    def to_parent(self, points: np.ndarray) -> np.ndarray:
        return points @ self.rotation.T + self.position

    def to_child(self, points: np.ndarray) -> np.ndarray:
        return (points - self.position) @ self.rotation

    def moved(self, change: np.ndarray) -> Pose:
        return Pose(rotation_from_vector(change[3:6]) @ self.rotation, self.position + change[:3])

    def change_from(self, other: Pose) -> np.ndarray:
        """The six numbers with which `other.moved` gives this pose."""
        turn = vector_from_rotation(self.rotation @ other.rotation.T)
        return np.concatenate([self.position - other.position, turn])

    def distance_to(self, other: Pose) -> float:
        return math.dist(self.position.tolist(), other.position.tolist())

    def angle_to(self, other: Pose) -> float:
        chord = math.hypot(*(self.rotation - other.rotation).ravel().tolist()) / math.sqrt(8)
        return 2 * math.asin(min(chord, 1.0))

    def towards(self, other: Pose, fraction: float) -> Pose:
        return self.moved(fraction * other.change_from(self))


def rotation_from_vector(vector: ArrayLike) -> np.ndarray:
    # OpenCV's conversion costs a fraction of SciPy's, and runs in every solver step and message.
    return cv2.Rodrigues(np.array(vector, dtype=float))[0]


def vector_from_rotation(rotation: np.ndarray) -> np.ndarray:
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = rotation.tolist()
    axis = (zy - yz, xz - zx, yx - xy)
    sine, cosine = math.hypot(*axis) / 2, (xx + yy + zz - 1) / 2
    if cosine < -0.99:  # Near half a turn the antisymmetric part no longer shows the axis.
        return np.asarray(Rotation.from_matrix(np.array(rotation)).as_rotvec())
    return np.array(axis) * (math.atan2(sine, cosine) / sine / 2 if sine > 1e-12 else 0.5)


def rotations_from_vectors(vectors: np.ndarray) -> np.ndarray:
    """(n, 3, 3) from (n, 3)."""
    if len(vectors) > _FEW:
        return np.asarray(Rotation.from_rotvec(np.array(vectors)).as_matrix())
    return np.array([rotation_from_vector(each) for each in vectors]).reshape(-1, 3, 3)


def vectors_from_rotations(rotations: np.ndarray) -> np.ndarray:
    if len(rotations) > _FEW:
        return np.asarray(Rotation.from_matrix(np.array(rotations)).as_rotvec())
    return np.array([vector_from_rotation(each) for each in rotations]).reshape(-1, 3)

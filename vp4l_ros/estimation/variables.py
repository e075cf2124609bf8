"""The unknowns of every estimate, by name.

Each name holds a stack of n values, and each value changes by d numbers. A problem frees the names
that it needs. One that is left out takes its neutral value: no mount, no motion, a true lens.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vp4l_ros.geometry._geometry import move_poses, turns_between
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.luminaires.luminaire import Luminaire

POSE = "pose"  # Poses: the base in the map, one for each image.
TWIST = "twist"  # (n, 6): the base's velocity and spin in its own frame, one for each image.
MOUNT = "mount"  # Poses, one: the camera in the base frame.
ROW_TIME = "row time"  # (1, 1): seconds from row to row; negative if read from the bottom.
LENS = "lens"  # (1, k): the weights of the fields by which rays are corrected.
LUMINAIRES = "luminaires"  # Faces.


@dataclass(frozen=True, eq=False)
class Poses:
    """Each changes by six numbers, as `Pose.moved` takes them."""

    rotations: np.ndarray  # (n, 3, 3)
    positions: np.ndarray  # (n, 3)
    # Where one luminaire is all that is seen, the cost's long valley curves round it. Steps then
    # bend round this point, which changes nothing to first order.
    pivot: np.ndarray | None = None

    @staticmethod
    def of(*poses: Pose, pivot: np.ndarray | None = None) -> Poses:
        rotations = np.array([each.rotation for each in poses]).reshape(-1, 3, 3)
        return Poses(rotations, np.array([each.position for each in poses]).reshape(-1, 3), pivot)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.positions), 6

    def __getitem__(self, index: int) -> Pose:
        return Pose(self.rotations[index], self.positions[index])

    def __add__(self, changes: np.ndarray) -> Poses:
        rotations, positions = move_poses(changes, self.rotations, self.positions, self.pivot)
        return Poses(rotations, positions, self.pivot)

    def __sub__(self, other: Poses) -> np.ndarray:
        changes = np.empty(self.shape)
        changes[:, :3] = self.positions - other.positions
        changes[:, 3:] = turns_between(other.rotations, self.rotations)
        return changes


@dataclass(frozen=True, eq=False)
class Faces:
    """The lit faces of luminaires. Each changes by its pose's six numbers, its length and width.

    A disc's diameter is its length, and its width has no effect.
    """

    poses: Poses
    sizes: np.ndarray  # (n, 2)

    @staticmethod
    def of(luminaires: Sequence[Luminaire]) -> Faces:
        sizes = np.array([(each.length, each.width) for each in luminaires]).reshape(-1, 2)
        return Faces(Poses.of(*(each.pose for each in luminaires)), sizes)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.sizes), 8

    def __add__(self, changes: np.ndarray) -> Faces:
        return Faces(self.poses + changes, self.sizes + changes[:, 6:])

    def __sub__(self, other: Faces) -> np.ndarray:
        return np.concatenate([self.poses - other.poses, self.sizes - other.sizes], axis=1)

    def take(self, indices: Sequence[int] | np.ndarray) -> Faces:
        arrays = (self.poses.rotations, self.poses.positions, self.sizes)
        rotations, positions, sizes = (each.take(indices, 0) for each in arrays)
        return Faces(Poses(rotations, positions), sizes)

    def joined(self, other: Faces) -> Faces:
        rotations = np.concatenate([self.poses.rotations, other.poses.rotations])
        positions = np.concatenate([self.poses.positions, other.poses.positions])
        return Faces(Poses(rotations, positions), np.concatenate([self.sizes, other.sizes]))

    def applied_to(self, luminaire: Luminaire, index: int) -> Luminaire:
        """The luminaire with the face at `index`."""
        length, width = self.sizes[index].tolist()
        width = length if luminaire.is_disc else width
        return replace(luminaire, pose=self.poses[index], length=length, width=width)


Variables = Mapping[str, Any]  # By name: Poses, Faces, or an array (n, d).


class Layout:
    """The column of every free number. A name's mask (n, d), or (d,), frees only some."""

    def __init__(self, variables: Variables, free: Mapping[str, np.ndarray | bool]) -> None:
        self.columns: dict[str, np.ndarray] = {}  # (n, d) each, with -1 for a fixed number.
        self.size = 0
        for name, mask in free.items():
            count, width = shape = variables[name].shape
            if mask is True:
                columns = np.arange(self.size, self.size + count * width).reshape(shape)
                self.size += count * width
            else:
                mask = np.broadcast_to(mask, shape)
                columns = np.where(mask, self.size + np.cumsum(mask).reshape(shape) - 1, -1)
                self.size += int(np.count_nonzero(mask))
            self.columns[name] = columns

    def moved(self, variables: Variables, step: np.ndarray) -> Variables:
        padded = np.zeros(self.size + 1)
        padded[:-1] = step
        changed = {name: variables[name] + padded.take(at) for name, at in self.columns.items()}
        return {**variables, **changed}

    def difference(self, variables: Variables, other: Variables) -> np.ndarray:
        """The step that moves `other` to `variables`."""
        padded = np.zeros(self.size + 1)
        for name, at in self.columns.items():
            padded[at] = variables[name] - other[name]
        return padded[:-1]

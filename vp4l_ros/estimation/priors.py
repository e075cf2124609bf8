"""What is known of variables apart from any image: a value, a level face, a floor, a sameness."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vp4l_ros.estimation.least_squares import Block
from vp4l_ros.estimation.variables import LUMINAIRES, POSE, Faces, Poses, Variables
from vp4l_ros.geometry.vectors import cross, dot

FLOOR = "floor"  # (1, 1): the z at which the base drives.


@dataclass(frozen=True, eq=False)
class Linearized:
    """For a model that is cheap enough to work out all of its Jacobians at once."""

    residuals: np.ndarray
    all_blocks: Sequence[Block]

    def blocks(self, names: Iterable[str]) -> Iterator[Block]:
        wanted = set(names)
        return (each for each in self.all_blocks if each.name in wanted)


@dataclass(frozen=True, eq=False)
class Anchor:
    """Values less their means. With `apart`, each number is a group of its own for the loss."""

    name: str
    indices: np.ndarray
    means: Any  # One for each index, of the variable's own kind.
    apart: bool = False

    def linearize(self, variables: Variables) -> Linearized:
        values = variables[self.name]
        if isinstance(values, Poses):
            chosen: Any = Poses(values.rotations[self.indices], values.positions[self.indices])
        else:
            chosen = (
                values.take(self.indices) if isinstance(values, Faces) else values[self.indices]
            )
        residuals = chosen - self.means
        count, size = residuals.shape
        jacobian = np.tile(np.eye(size), (count, 1, 1))
        if isinstance(values, Poses | Faces):
            jacobian[:, 3:6, 3:6] = _inverse_left_jacobians(residuals[:, 3:6])
        if self.apart:
            block = Block(self.name, self.indices.repeat(size), jacobian.reshape(-1, 1, size))
            return Linearized(residuals.reshape(-1, 1), [block])
        return Linearized(residuals, [Block(self.name, self.indices, jacobian)])


class LevelFaces:
    """The x and y of every face's normal."""

    def linearize(self, variables: Variables) -> Linearized:
        normals = variables[LUMINAIRES].poses.rotations[..., 2]
        jacobian = np.zeros((len(normals), 2, 8))
        jacobian[..., 3:6] = -_cross_matrices(normals)[:, :2]
        return Linearized(normals[:, :2], [Block(LUMINAIRES, np.arange(len(normals)), jacobian)])


class OnFloor:
    """Every pose's height above the floor, and the x and y of its upward axis."""

    def linearize(self, variables: Variables) -> Linearized:
        poses = variables[POSE]
        ups, count = poses.rotations[..., 2], len(poses.positions)
        by_pose = np.zeros((count, 3, 6))
        by_pose[:, 0, 2], by_pose[:, 1:, 3:] = 1, -_cross_matrices(ups)[:, :2]
        by_floor = np.tile([[-1.0], [0], [0]], (count, 1, 1))
        return Linearized(
            np.column_stack([poses.positions[:, 2] - variables[FLOOR][0, 0], ups[:, :2]]),
            [Block(POSE, np.arange(count), by_pose), Block(FLOOR, np.zeros(count, int), by_floor)],
        )


@dataclass(frozen=True, eq=False)
class Ties:
    """For pairs of faces that may be one luminaire: the gap between their centres, less its due."""

    first: np.ndarray
    second: np.ndarray
    gaps: np.ndarray  # (n, 3). Not zero where an edge of either has not been seen.

    def linearize(self, variables: Variables) -> Linearized:
        centers = variables[LUMINAIRES].poses.positions
        jacobian = np.tile(np.eye(3, 8), (len(self.first), 1, 1))
        return Linearized(
            centers[self.second] - centers[self.first] - self.gaps,
            [Block(LUMINAIRES, self.first, -jacobian), Block(LUMINAIRES, self.second, jacobian)],
        )


def _cross_matrices(vectors: np.ndarray) -> np.ndarray:
    return cross(np.eye(3), vectors[:, None])


def _inverse_left_jacobians(turns: np.ndarray) -> np.ndarray:
    """How rotation vectors change with a further small turn."""
    angles = np.maximum(np.sqrt(dot(turns, turns)), 1e-4)[:, None, None]
    crossing = _cross_matrices(turns)
    curvature = (1 - angles / 2 / np.tan(angles / 2)) / angles**2
    return np.asarray(np.eye(3) - crossing / 2 + curvature * crossing @ crossing)

"""Triangle meshes of matt surfaces, some of which glow. Lengths are in metres."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from vp4l_ros.geometry.pose import Pose

_ANGLES = np.linspace(0, math.tau, 25)
CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES), np.zeros_like(_ANGLES)])


@dataclass(frozen=True, eq=False)
class Mesh:
    vertices: np.ndarray  # (n, 3)
    triangles: np.ndarray  # (m, 3) indices, anticlockwise from the side that takes light.
    albedo: np.ndarray  # (n,), the share of light that is reflected.
    emission: np.ndarray  # (n,), in cd/m².

    def placed(self, pose: Pose) -> Mesh:
        return replace(self, vertices=pose.to_parent(self.vertices))

    def normals(self) -> np.ndarray:
        """Unit normals (n, 3) at the vertices; zero at one that no triangle uses."""
        first, second, third = self.vertices[self.triangles.T]
        normals = np.zeros_like(self.vertices)
        np.add.at(normals, self.triangles, np.cross(second - first, third - first)[:, None])
        return normals / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-12)


def joined(*meshes: Mesh) -> Mesh:
    starts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes)])
    return Mesh(
        np.concatenate([mesh.vertices for mesh in meshes]),
        np.concatenate([mesh.triangles + starts[index] for index, mesh in enumerate(meshes)]),
        np.concatenate([mesh.albedo for mesh in meshes]),
        np.concatenate([mesh.emission for mesh in meshes]),
    )


def surface(points: np.ndarray, albedo: ArrayLike, emission: ArrayLike = 0.0) -> Mesh:
    """Through a grid of points (rows, columns, 3). The other two broadcast to (rows, columns)."""
    shape = points.shape[:2]
    index = np.arange(shape[0] * shape[1]).reshape(shape)
    corners = np.dstack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]])
    triangles = corners[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    albedos, emissions = (np.full(shape, values, float).ravel() for values in (albedo, emission))
    return Mesh(points.reshape(-1, 3), triangles, albedos, emissions)


def quad(
    corner: ArrayLike,
    first: ArrayLike,
    second: ArrayLike,
    albedo: float,
    emission: float = 0.0,
    step: float = 1.0,
) -> Mesh:
    """Spanned by two edges, and facing along first × second.

    Light is computed at vertices alone, so it has one at least every `step`.
    """

    def along(edge: np.ndarray) -> np.ndarray:
        count = max(math.ceil(math.hypot(*edge) / step - 1e-6), 1)
        return np.arange(count + 1)[:, None] / count * edge

    points = along(np.asarray(first))[:, None] + along(np.asarray(second)) + np.asarray(corner)
    return surface(points, albedo, emission)


def underside(
    center: ArrayLike, size: ArrayLike, albedo: float, emission: float = 0.0, step: float = 1.0
) -> Mesh:
    """A level rectangle that faces down, of this `size` along x and y."""
    length, width = np.asarray(size)
    corner = np.subtract(center, [length / 2, width / 2, 0])
    return quad(corner, [0, width, 0], [length, 0, 0], albedo, emission, step)


def box(
    center: ArrayLike, size: ArrayLike, albedo: float, emission: float = 0.0, step: float = 1.5
) -> Mesh:
    """With its edges along the axes."""
    low, edges, faces = np.asarray(center) - np.asarray(size) / 2, np.diag(np.asarray(size)), []
    for axis in range(3):
        across, first, second = edges[axis], edges[axis - 2], edges[axis - 1]
        faces.append(quad(low, second, first, albedo, emission, step))
        faces.append(quad(low + across, first, second, albedo, emission, step))
    return joined(*faces)


def lathe(radii: ArrayLike, heights: ArrayLike, albedo: float, emission: ArrayLike = 0.0) -> Mesh:
    """A profile turned about z. It faces outward where it rises, and down where it widens.

    `emission` is one value, or one for each point of the profile.
    """
    points = CIRCLE[:, None] * np.asarray(radii)[:, None] + np.outer(np.asarray(heights), [0, 0, 1])
    return surface(points, albedo, emission)


def tube(
    center: ArrayLike, length: float, radius: float, albedo: float, emission: float = 0.0
) -> Mesh:
    """A closed cylinder along x."""
    heights = np.linspace(-length / 2, length / 2, math.ceil(length / 2) + 1)
    radii = [0, *np.full_like(heights, radius), 0]
    upright = lathe(radii, np.pad(heights, 1, "edge"), albedo, emission)
    return upright.placed(Pose(np.roll(np.eye(3), 1, axis=0), np.asarray(center, float)))

"""Each shape's residuals, in the frame of the luminaire's own face. Nothing else knows the shapes.

The camera is at o, a height h = -o_z below the face, and a measured ray is d. A line on the face
has the inward normal m, and o lies a = m · o + s inside it. The ray's angle to the plane through
the camera and that line, positive inward, is

    r = (h m · d + a d_z) / sqrt(h² + a²)

A rectangle or a strip gives eight: two rays on each edge, with s half its length or width. A disc
of radius R gives three. Two are for its cone's axis, against the lines s = 0 through its centre;
that axis meets the face at o R² / |o|², which is the correction for perspective. The third is
atan(R / |o|) less the cone's half-angle.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vp4l_ros.geometry.pose import Pose
from vp4l_ros.geometry.vectors import cross, dot, following, unit
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.observations import Sighting

_ROLLS = (np.arange(4)[:, None] + np.arange(4)) % 4
_EDGE_NORMALS = np.array([[0.0, 1, 0], [-1, 0, 0], [0, -1, 0], [1, 0, 0]])
_DISC = 4  # After a rectangle's four turns.
_NORMALS = np.concatenate([_EDGE_NORMALS[_ROLLS].repeat(2, axis=1), [np.eye(8, 3) * [1, 1, 0]]])
_RIM = 2  # The residual of a disc's radius.


@dataclass(frozen=True, eq=False)
class Match:
    """Edge i of the sighting is edge i + `turn` of the luminaire."""

    sighting: Sighting
    luminaire: Luminaire
    turn: int = 0


@dataclass(frozen=True, eq=False)
class OutlineResiduals:
    """(n, 8) angles, with zeros for what was not seen, and their gradients in the face's frame."""

    values: np.ndarray
    by_ray: np.ndarray  # (n, 8, 3)
    by_origin: np.ndarray  # (n, 8, 3)
    by_size: np.ndarray  # (n, 8, 2)
    distances: np.ndarray  # (n, 8) from the camera to each line: metres a radian.

    def scaled(self, factors: np.ndarray) -> OutlineResiduals:
        gradients = (
            each * factors[..., None] for each in (self.by_ray, self.by_origin, self.by_size)
        )
        by_ray, by_origin, by_size = gradients
        return OutlineResiduals(self.values * factors, by_ray, by_origin, by_size, self.distances)


class Outlines:
    def __init__(self, sightings: Sequence[Sighting], turns: Sequence[int]) -> None:
        table = np.array([each.ray_table for each in sightings])
        self.rays, self.rows, self.pixel_angles = table[..., :3], table[..., 3], table[..., 4]
        self.seen = self.pixel_angles > 0
        kinds = [_DISC if s.spot else turn % 4 for s, turn in zip(sightings, turns, strict=True)]
        self._discs = np.array([index for index, kind in enumerate(kinds) if kind == _DISC], int)
        self._radii = np.array([each.spot.radius for each in sightings if each.spot])
        self._normals = _NORMALS.take(kinds, 0) * self.seen[..., None]
        self._shares = np.abs(self._normals[..., :2]) / 2  # Of the length and the width, in s.
        self._shares[self._discs] = 0
        self._noise = np.array([each.ray_covariance for each in sightings])

    @property
    def measured_normals(self) -> np.ndarray:
        """(n, 8, 3): the direction in which each ray's error counts, in the optical frame."""
        normals = cross(self.rays[:, ::2], self.rays[:, 1::2]).repeat(2, axis=1)
        normals[self._discs] = cross(self.rays[self._discs], _NORMALS[_DISC])
        return unit(normals)

    def residuals(
        self, rays: np.ndarray, origins: np.ndarray, sizes: np.ndarray
    ) -> OutlineResiduals:
        """From rays (n, 8, 3), their origins (n, 8 or 1, 3), and lengths and widths (n, 2)."""
        normals, discs, heights = self._normals, self._discs, -origins[..., 2]
        inside = dot(normals, origins) + (self._shares @ sizes[..., None])[..., 0]
        if len(discs):
            below, radii = np.broadcast_to(origins[discs], (len(discs), 8, 3)), sizes[discs, :1] / 2
            squares, aside = dot(below, below), inside[discs]
            narrowing = radii**2 / squares
            inside[discs] = aside * (1 - narrowing)
        distances = np.hypot(heights, inside) + 1e-300
        cosines, sines, across = heights / distances, inside / distances, dot(normals, rays)
        values = cosines * across + sines * rays[..., 2]
        by_inside = (rays[..., 2] - values * sines) / distances * self.seen
        by_ray, by_origin = cosines[..., None] * normals, by_inside[..., None] * normals
        by_ray[..., 2], by_origin[..., 2] = sines, (values * cosines - across) / distances
        by_size = by_inside[..., None] * self._shares
        if len(discs):
            pull = 2 * by_inside[discs] * aside * narrowing
            by_origin[discs] += (pull / squares)[..., None] * below
            by_origin[discs] -= (by_inside[discs] * narrowing)[..., None] * normals[discs]
            by_size[discs, :, 0] = -pull / (2 * radii)
            ranges, radii = np.sqrt(squares[:, _RIM]), radii[:, 0]
            slopes = 1 / (ranges**2 + radii**2)
            values[discs, _RIM] = np.arctan2(radii, ranges) - self._radii
            by_origin[discs, _RIM] = -(slopes * radii / ranges)[:, None] * below[:, _RIM]
            by_size[discs, _RIM, 0] = slopes * ranges / 2
            distances[discs, _RIM] = 0  # A glow's size says nothing of its place.
        return OutlineResiduals(values, by_ray, by_origin, by_size, distances)

    def sensor_noise(self, residuals: OutlineResiduals) -> np.ndarray:
        """(n, 8, 8). A disc's two planes are not square to each other, so they share an error."""
        if not len(discs := self._discs):
            return self._noise
        noise, planes = self._noise.copy(), residuals.by_ray[discs]
        noise[discs, 0, 1] = noise[discs, 1, 0] = noise[discs, 0, 0] * dot(
            *planes.swapaxes(0, 1)[:2]
        )
        return noise

    def overhangs(self, rays: np.ndarray, origins: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """(n,) metres by which a measured edge runs past the end of the mapped one."""
        reach = -origins[..., 2] / np.maximum(rays[..., 2], 1e-6)
        hits = (origins + reach[..., None] * rays)[..., :2]
        beyond = (np.abs(hits) - sizes[:, None] / 2) * (2 * self._shares[..., ::-1])
        return np.asarray(beyond.max((1, 2)))


def can_be(sighting: Sighting, luminaire: Luminaire) -> bool:
    """A strip and a rectangle differ only in degree, so either may be seen as the other."""
    return luminaire.is_disc == (sighting.spot is not None)


def best_turns(
    camera: Pose, pairs: Sequence[tuple[Sighting, Luminaire]]
) -> tuple[list[int], np.ndarray]:
    """For each pair, the turn whose edges lie nearest, and the mean cosine between their planes.

    A disc has the turn 0, and the cosine between the measured and the expected ray.
    """
    vertices = np.array([luminaire.vertices for _, luminaire in pairs]) - camera.position
    expected = unit(cross(vertices, following(vertices))) @ camera.rotation
    seen = np.array([sighting.seen_edges for sighting, _ in pairs])
    planes = np.where(seen[..., None], [sighting.edge_planes for sighting, _ in pairs], 0)
    likeness = (expected[:, _ROLLS] * planes[:, None]).sum((2, 3)) / np.maximum(seen.sum(1), 1)[
        :, None
    ]
    for index, (sighting, luminaire) in enumerate(pairs):
        if sighting.spot:
            likeness[index] = unit(camera.to_child(luminaire.center)) @ sighting.spot.ray
    return likeness.argmax(1).tolist(), likeness.max(1)

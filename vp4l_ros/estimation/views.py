"""The measurement model: how far what a camera saw lies from what the variables predict.

A measured ray u is corrected for the lens and carried into the base frame by the mount (M, m). It
was exposed Δ = row * row time after the middle row, whose pose is (R, p), while the base moved with
the velocity v and the spin ω. To first order in Δ, its direction and its origin in the map are

    d = R (b + Δ ω × b),  with  b = M (u + fields(u) lens)
    o = p + R (m + Δ (v + ω × m))

outlines.py turns these into angles. Each is divided by the lens correction's magnification, which
brings it back to where the noise was measured: otherwise a shorter lens would always fit better.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from vp4l_ros.estimation.least_squares import Block
from vp4l_ros.estimation.lens import lens_fields
from vp4l_ros.estimation.outlines import Match, Outlines
from vp4l_ros.estimation.variables import (
    LENS,
    LUMINAIRES,
    MOUNT,
    POSE,
    ROW_TIME,
    TWIST,
    Faces,
    Variables,
)
from vp4l_ros.geometry.vectors import cross, dot

# A survey misplaces a luminaire as a whole, and each of its edges by half as much again.
_WHOLE_AND_EDGES = 1 + 0.25 * np.eye(8)
_NUDGE = 1e-4


class Views:
    """Any number of matches, in any number of images.

    `images` and `faces` give each match's index into POSE and LUMINAIRES. By default there is one
    image, and each face is where its match's luminaire has it.
    """

    def __init__(
        self,
        matches: Sequence[Match],
        images: np.ndarray | None = None,
        faces: np.ndarray | None = None,
        fields: Callable[[np.ndarray], np.ndarray] = lens_fields,
    ) -> None:
        self.matches, self._fields = matches, fields
        self.outlines = Outlines(
            [each.sighting for each in matches], [each.turn for each in matches]
        )
        self.only = np.zeros(len(matches), int)  # The index of a variable that all share.
        self.images, self.faces = self.only if images is None else images, faces
        self._latest: ViewResiduals | None = None

    @cached_property
    def mapped_faces(self) -> Faces:
        return Faces.of([each.luminaire for each in self.matches])

    @cached_property
    def fields(self) -> np.ndarray:
        return self._fields(self.outlines.rays) * self.outlines.seen[..., None, None]

    @cached_property
    def magnifications(self) -> np.ndarray:
        """(n, 8, k): how each weight of the lens stretches the image across each edge."""
        normals = self.outlines.measured_normals
        change = self._fields(self.outlines.rays + _NUDGE * normals) - self.fields
        return np.asarray((normals[..., None, :] @ change)[..., 0, :] / _NUDGE)

    def linearize(self, variables: Variables) -> ViewResiduals:
        if self._latest is None or self._latest.variables is not variables:
            self._latest = ViewResiduals(self, variables)
        return self._latest


class ViewResiduals:
    """Eight residuals for each match, in radians. Jacobians are worked out on demand."""

    def __init__(self, views: Views, variables: Variables) -> None:
        self.views, self.variables = views, variables
        rays, origins = views.outlines.rays, np.zeros((1, 1, 3))
        if LENS in variables:
            rays = rays + views.fields @ variables[LENS][0]
        if MOUNT in variables:
            mount = variables[MOUNT]
            rays, origins = rays @ mount.rotations[0].T, mount.positions[None]
        self._still_rays, self._still_origins = rays, origins
        if TWIST in variables:
            delays = views.outlines.rows * variables[ROW_TIME][0, 0]
            twists = variables[TWIST].take(views.images, 0)[:, None]
            self._delays, self._spins = delays[..., None], twists[..., 3:]
            self._ray_rates = cross(self._spins, rays)
            self._origin_rates = twists[..., :3] + cross(self._spins, origins)
            rays = rays + self._delays * self._ray_rates
            origins = origins + self._delays * self._origin_rates

        poses = variables[POSE]
        faces = (
            views.mapped_faces if views.faces is None else variables[LUMINAIRES].take(views.faces)
        )
        self._face_axes, self._sizes = faces.poses.rotations, faces.sizes
        # Row vectors times this are carried from the base frame into the face's.
        self._to_face = poses.rotations.take(views.images, 0).transpose(0, 2, 1) @ self._face_axes
        offsets = poses.positions.take(views.images, 0) - faces.poses.positions
        self._rays, self._arms = rays @ self._to_face, origins @ self._to_face
        self._origins = offsets[:, None] @ self._face_axes + self._arms
        self._outline = views.outlines.residuals(self._rays, self._origins, self._sizes)
        if LENS in variables:
            self._shrinking = 1 / (1 + views.magnifications @ variables[LENS][0])
            self._outline = self._outline.scaled(self._shrinking)
        self.residuals = self._outline.values

    def blocks(self, names: Iterable[str]) -> Iterator[Block]:
        views = self.views
        for name in names:
            if name == POSE:
                yield Block(name, views.images, self._by_pose)
            elif name == LUMINAIRES and views.faces is not None:
                yield Block(name, views.faces, self._by_face)
            elif name == MOUNT:
                yield Block(name, views.only, self._by_mount)
            elif name == LENS:
                yield Block(name, views.only, self._by_lens)
            elif name == TWIST:
                yield Block(name, views.images, self._by_twist)
            elif name == ROW_TIME:
                yield Block(name, views.only, (self._by_delay * views.outlines.rows)[..., None])

    def noise(self, sigmas: np.ndarray | float = 0.0) -> np.ndarray:
        """(n, 8, 8): the sensor's, and that of luminaires misplaced by `sigmas` metres."""
        noise = self.views.outlines.sensor_noise(self._outline)
        if not np.any(sigmas):
            return noise
        by_origin = self._outline.by_origin
        spread = (by_origin @ by_origin.transpose(0, 2, 1)) * _WHOLE_AND_EDGES
        return np.asarray(noise + np.square(sigmas).reshape(-1, 1, 1) * spread)

    @property
    def misfits(self) -> np.ndarray:
        """Each match's root mean square residual, in metres at the luminaire."""
        metres = self.residuals * self._outline.distances
        return np.sqrt((metres * metres).sum(1) / self.views.outlines.seen.sum(1))

    @property
    def pixel_sizes(self) -> np.ndarray:
        """Metres that a pixel spans at each luminaire."""
        return np.asarray((self.views.outlines.pixel_angles * self._outline.distances).max(1))

    @property
    def overhangs(self) -> np.ndarray:
        return self.views.outlines.overhangs(self._rays, self._origins, self._sizes)

    def _rigid(self, arms: np.ndarray) -> np.ndarray:
        """For a shift of the camera and a turn about the point that `arms` start from."""
        outline, to_map = self._outline, self._face_axes.transpose(0, 2, 1)
        turn = cross(self._rays, outline.by_ray) + cross(arms, outline.by_origin)
        return np.concatenate([outline.by_origin @ to_map, turn @ to_map], axis=2)

    @cached_property
    def _by_pose(self) -> np.ndarray:
        return self._rigid(self._arms)

    @cached_property
    def _by_face(self) -> np.ndarray:
        return np.concatenate([-self._rigid(self._origins), self._outline.by_size], axis=2)

    @cached_property
    def _in_base(self) -> tuple[np.ndarray, np.ndarray]:
        """The gradients by a ray and by its origin, in the base frame."""
        to_base = self._to_face.transpose(0, 2, 1)
        return self._outline.by_ray @ to_base, self._outline.by_origin @ to_base

    @cached_property
    def _at_rest(self) -> tuple[np.ndarray, ...]:
        """The same, before the motion during Δ."""
        if TWIST not in self.variables:
            return self._in_base
        return tuple(each + self._delays * cross(each, self._spins) for each in self._in_base)

    @cached_property
    def _by_mount(self) -> np.ndarray:
        by_ray, by_origin = self._at_rest
        return np.concatenate([by_origin, cross(self._still_rays, by_ray)], axis=2)

    @cached_property
    def _by_lens(self) -> np.ndarray:
        by_ray, views = self._at_rest[0], self.views
        if MOUNT in self.variables:
            by_ray = by_ray @ self.variables[MOUNT].rotations[0]
        stretch = views.magnifications * (self.residuals * self._shrinking)[..., None]
        return np.asarray((by_ray[..., None, :] @ views.fields)[..., 0, :] - stretch)

    @cached_property
    def _by_twist(self) -> np.ndarray:
        by_ray, by_origin = self._in_base
        turn = cross(self._still_rays, by_ray) + cross(self._still_origins, by_origin)
        return np.concatenate([by_origin, turn], axis=2) * self._delays

    @cached_property
    def _by_delay(self) -> np.ndarray:
        by_ray, by_origin = self._in_base
        return dot(by_ray, self._ray_rates) + dot(by_origin, self._origin_rates)

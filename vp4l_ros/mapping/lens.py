"""The camera's own parameters as weights of fields over rays, which is how views take a lens."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vp4l_ros.estimation.travel import places_of
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.luminaires.observations import SILHOUETTE_POINTS, Sighting

# The weights: the focal length and the aspect as logarithms, the principal point in image widths,
# and three radial coefficients. These are their usual errors.
LENS_SIGMAS = np.array([0.005, 0.002, 0.006, 0.006, 0.01, 0.01, 0.005])
_ANGLES = np.radians(np.linspace(0, 85, 851))
_NUDGE = 1e-6


@dataclass(frozen=True, eq=False)
class Lens:
    stated: Camera
    weights: np.ndarray

    @cached_property
    def camera(self) -> Camera:
        """It has no rectification, and only the coefficients that the nodes' parameters hold."""
        stated, (focal, aspect, *_) = self.stated, self.weights
        matrix = stated.matrix.copy()
        matrix[:2, 2] += self.weights[2:4] * self.width
        matrix[:2, :2] *= np.exp([[focal + aspect], [focal - aspect]])
        distortion = np.append(stated.distortion, np.zeros(8))
        model, count = "plumb_bob", 5
        if stated.model == "equidistant":
            model, count = stated.model, 4
        elif len(stated.distortion) > 5:
            model, count = "rational_polynomial", 8
        distortion[self._radial] += self.weights[4:]
        return Camera(stated.width, stated.height, matrix, distortion[:count], model)

    @property
    def width(self) -> float:
        return float(self.stated.width or 2 * self.stated.matrix[0, 2])

    @property
    def numbers(self) -> np.ndarray:
        """What the weights stand for, with the focal length and the principal point in pixels."""
        (fx, _, cx), (_, fy, cy), _ = self.camera.matrix
        radial = self.camera.distortion[self._radial]
        return np.array([np.sqrt(fx * fy), np.log(fx / fy) / 2, cx, cy, *radial])

    @property
    def _radial(self) -> list[int]:
        return [0, 1, 2] if self.stated.model == "equidistant" else [0, 1, 4]

    def changed(self, change: np.ndarray) -> Lens:
        return Lens(self.stated, self.weights + change)

    def fields(self, rays: np.ndarray) -> np.ndarray:
        """(..., 3, 7): how the ray through a fixed pixel moves with each weight."""
        sideways = places_of(rays)
        sines = np.maximum(np.abs(sideways), 1e-9)
        outward, angles = np.exp(1j * np.angle(sideways)), np.arctan2(sines, rays[..., 2])
        radii, slopes, *radial = (np.interp(angles, _ANGLES, each) for each in self._profile)
        points = radii * outward
        x, y = (
            np.full(radii.shape, self.width / each) for each in self.camera.matrix.diagonal()[:2]
        )
        moves = [points, points.conj(), x, 1j * y, *(each * outward for each in radial)]
        local = -np.stack(moves, -1) * outward.conj()[..., None]
        tilts, swings = local.real / slopes[..., None], local.imag * (sines / radii)[..., None]
        across = (tilts * rays[..., 2:] + 1j * swings) * outward[..., None]
        return np.stack([across.real, across.imag, -tilts * sines[..., None]], -2)

    def corrected(self, sightings: Sequence[Sighting]) -> list[Sighting | None]:
        return through_camera(sightings, self.stated, self.camera)

    @cached_property
    def _profile(self) -> list[np.ndarray]:
        """By angle from the axis: the distorted radius, its slope, and its change with each k."""
        radii = self._radii()
        nudged = (self.changed(each)._radii() for each in _NUDGE * np.eye(7)[4:])
        tables = [radii, np.gradient(radii, _ANGLES), *((each - radii) / _NUDGE for each in nudged)]
        valid = np.isfinite(tables).all(0)
        return [np.interp(_ANGLES, _ANGLES[valid], each[valid]) for each in tables]

    def _radii(self) -> np.ndarray:
        """From both sides of the axis, so that tangential distortion cancels."""
        rays = np.column_stack([np.sin(_ANGLES), 0 * _ANGLES, np.cos(_ANGLES)])
        right, left = (self.camera.project(rays * [side, 1, 1])[:, 0] for side in (1, -1))
        return np.asarray((right - left) / 2 / self.camera.matrix[0, 0])


def through_camera(
    sightings: Sequence[Sighting], stated: Camera, camera: Camera
) -> list[Sighting | None]:
    """Sightings by the stated camera, as another gives them. None beyond that one's model."""
    rays = np.zeros((len(sightings), 9 + SILHOUETTE_POINTS, 3))
    for row, sighting in zip(rays, sightings, strict=True):
        row[:8] = sighting.ray_table[:, :3]
        if sighting.marker_ray is not None:
            row[8] = sighting.marker_ray
        if sighting.silhouette:
            row[9:] = sighting.silhouette.rays
    seen, turned = rays.any(2), np.full(rays.shape, np.nan)
    turned[seen] = camera.rays(stated.project(rays[seen]))
    valid = (np.isfinite(turned[..., 0]) == seen)[:, :9].all(1)
    # A silhouette may run to where the lens model ends. That part is cut, and may stay as it was.
    turned[:, 9:] = np.where(np.isfinite(turned[:, 9:]), turned[:, 9:], rays[:, 9:])
    zoom = camera.matrix[0, 0] / stated.matrix[0, 0]
    return [
        _with_rays(each, new, zoom) if is_valid else None
        for each, new, is_valid in zip(sightings, turned, valid, strict=True)
    ]


def _with_rays(sighting: Sighting, rays: np.ndarray, zoom: float) -> Sighting:
    silhouette = sighting.silhouette and replace(sighting.silhouette, rays=rays[9:])
    if spot := sighting.spot:
        spot = replace(spot, ray=rays[0], radius=spot.radius / zoom)
        return replace(sighting, spot=spot, silhouette=silhouette)
    marker = None if sighting.marker_ray is None else rays[8]
    edge_rays = rays[:8].reshape(4, 2, 3)
    return replace(sighting, edge_rays=edge_rays, marker_ray=marker, silhouette=silhouette)

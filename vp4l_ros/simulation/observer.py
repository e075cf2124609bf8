"""What the detector and the decoder would report, made without rendering: the fast mode."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from vp4l_ros.geometry.camera import Camera
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.geometry.vectors import cross, dot, following, unit
from vp4l_ros.luminaires.luminaire import Luminaire, Shape
from vp4l_ros.luminaires.observations import TRACK_TIMEOUT_NS, Identity, Sighting, Spot
from vp4l_ros.luminaires.reading_problem import Problem

_ALONG = np.linspace(0, 1, 9)
_BORDER, _MIN_EDGE = 6.0, 10.0  # Pixels.
# Pixels: each ray alone, each edge as a whole, and all of a light's edges while it is seen.
_NOISE = {Shape.RECTANGLE: (0.02, 0.02, 0.05), Shape.STRIP: (0.04, 0.04, 0.5)}
_END_NOISE, _SPOT_NOISE = 0.3, 0.06  # Pixels: of a strip's end, and of a disc's centre.
_RIM_NOISE = 0.05  # A share of a disc's radius.
_FRAMES_TO_READ, _ROWS_TO_READ = 4, 70
_NEAREST = 40  # Luminaires that are tried in each frame.
_MAX_SLANT = math.radians(75)  # Of a corner of the image that the lens model does not reach.


@dataclass
class _Track:
    number: int
    luminaire: Luminaire
    stamp_ns: int
    center: np.ndarray
    size: float
    growth: float  # In standard deviations.
    readable_frames: int = 0
    changed: bool = False  # It was another light's track, and that one's ID had been read.


class Observer:
    """Sees through the `true` lens, and reports rays through the `stated` one."""

    def __init__(
        self, hung: Sequence[Luminaire], true: Camera, stated: Camera, row_time: float, seed: int
    ) -> None:
        self._hung, self._true, self._stated, self._row_time = hung, true, stated, row_time
        self._vertices = np.reshape([each.vertices for each in hung], (-1, 4, 3))
        self._tree = cKDTree(self._vertices.mean(1))
        self._random = np.random.default_rng([seed, 17])
        self._tracks: dict[int, _Track] = {}
        self._last_number = 0
        self._twist = np.zeros((2, 3))  # The camera's velocity and spin, in its own frame.
        self._size = np.array([true.width, true.height]) - 1
        corners = true.rays(self._size * np.array([[0.0, 0], [0, 1], [1, 0], [1, 1]]))
        self._widest = np.nan_to_num(np.arccos(corners[:, 2]), nan=_MAX_SLANT).max()

    def observe(
        self, stamp_ns: int, camera: Pose, twist: np.ndarray
    ) -> tuple[list[Sighting], list[Identity]]:
        """`twist` is the camera's change of pose in a second. Identities hold no coordinates."""
        self._twist = twist.reshape(2, 3) @ camera.rotation
        near = self._tree.query(camera.position, _NEAREST)[1]
        near = near[near < len(self._hung)]
        vertices = camera.to_child(self._vertices[near])
        facing = unit(vertices)[..., 2].max(1) > math.cos(self._widest + 0.15)
        near, vertices = near[facing], vertices[facing]
        spans = following(vertices) - vertices
        pixels = self._pixels(vertices[:, :, None] + spans[:, :, None] * _ALONG[:, None])
        inside = (pixels > _BORDER) & (pixels < self._size - _BORDER)
        visible = np.asarray(inside.all(-1))
        shown = visible.any((1, 2))
        near, vertices, spans, pixels, visible = (
            each[shown] for each in (near, vertices, spans, pixels, visible)
        )
        first, last = _ALONG[visible.argmax(2)], 1 - _ALONG[visible[..., ::-1].argmax(2)]
        shares = (first + last)[..., None] / 2 + (last - first)[..., None] * [-0.28, 0.28]
        lengths = np.linalg.norm(pixels[:, :, -1] - pixels[:, :, 0], axis=-1) * (last - first)
        points = vertices[:, :, None] + spans[:, :, None] * shares[..., None]
        middles = vertices.mean(1)
        lights = [self._hung[index] for index in near.tolist()]
        for index, light in enumerate(lights):
            if light.is_disc:
                points[index] = _cone_axis(middles[index], spans[index], light.length / 2)
        measured = self._pixels(points)
        rays = self._stated.rays(measured)
        found = []
        for index, light in enumerate(lights):
            seen = visible[index].any(1)
            seen &= ~(lengths[index] < _MIN_EDGE) | visible[index].all(1)
            if not (visible[index].all() if light.is_disc else _is_enough(seen, light)):
                continue
            outline = pixels[index][visible[index]]
            track = self._track(light, stamp_ns, outline)
            rows = measured[index, ..., 1] - self._size[1] / 2
            if light.is_disc:
                sighting = self._disc(track, rays[index, 0, 0], rows[0, 0], middles[index])
            else:
                corners = pixels[index, :, 0]
                sighting = self._edges(track, rays[index], rows, seen, corners, camera)
            found.append((-track.size, sighting, _identity(track, np.ptp(outline[:, 1]))))
        found.sort(key=lambda each: each[0])
        return [each[1] for each in found], [each[2] for each in found]

    def _pixels(self, points: np.ndarray) -> np.ndarray:
        """Each point is where it was when its own row was read."""
        rates = self._twist[0] + cross(self._twist[1], points)
        rows = self._true.project(points)[..., 1:] - self._size[1] / 2
        drift = self._true.matrix[1, 1] * self._row_time * rates[..., 1:2] / points[..., 2:]
        return self._true.project(points - rows / (1 + drift) * self._row_time * rates)

    def _track(self, light: Luminaire, stamp_ns: int, outline: np.ndarray) -> _Track:
        center, size = outline.mean(0), math.sqrt(np.prod(np.ptp(outline, axis=0) + 1))
        recent = {
            key: each
            for key, each in self._tracks.items()
            if stamp_ns - each.stamp_ns <= TRACK_TIMEOUT_NS
        }
        track = recent.get(light.id)
        if track is None or math.dist(track.center, center) > 2 * max(size, track.size, 40):
            self._last_number += 1
            track = _Track(self._last_number, light, 0, center, size, self._random.normal())
            # After a jump, a tracker follows whatever now lies where a light was.
            for key, other in list(recent.items()):
                if other.stamp_ns < stamp_ns and math.dist(other.center, center) < 0.3 * size:
                    track.number = recent.pop(key).number
                    track.changed = other.readable_frames >= _FRAMES_TO_READ
                    break
        track.stamp_ns, track.center, track.size = stamp_ns, center, size
        self._tracks = {**recent, light.id: track}
        return track

    def _disc(self, track: _Track, ray: np.ndarray, row: float, middle: np.ndarray) -> Sighting:
        angle = ray[2] / self._stated.matrix[0, 0]
        radius = math.atan(track.luminaire.length / 2 / math.hypot(*middle))
        ray = unit(ray + self._random.normal(0, _SPOT_NOISE * angle, 3))
        radius *= 1 + _RIM_NOISE * track.growth
        spot = Spot(ray, _SPOT_NOISE * angle, row, angle, radius, _RIM_NOISE * radius)
        return Sighting.of_disc(track.number, spot)

    def _edges(
        self,
        track: _Track,
        rays: np.ndarray,
        rows: np.ndarray,
        seen: np.ndarray,
        corners: np.ndarray,
        camera: Pose,
    ) -> Sighting:
        light = track.luminaire
        alone, whole, growth = _NOISE[light.shape]
        shifts = np.array([whole, _END_NOISE if light.shape == Shape.STRIP else whole] * 2)
        angles = np.where(seen[:, None], rays[..., 2] / self._stated.matrix[0, 0], np.nan)
        inward = alone * self._random.normal(size=(4, 2)) + growth * track.growth
        inward += (shifts * self._random.normal(size=4))[:, None]
        planes = unit(cross(rays[:, 0], rays[:, 1]))[:, None]
        rays = unit(rays + (inward * angles)[..., None] * planes)
        marker = None
        if light.marker is not None and seen.all():
            marker = self._stated.rays(self._pixels(camera.to_child(light.marker)))
        # Which edge comes first tells nothing, except that a strip's is a long one.
        order = np.roll(np.arange(4), track.number * (2 if light.shape == Shape.STRIP else 1))
        corners, rays, rows, angles = corners[order], rays[order], rows[order], angles[order]
        # An edge that is not seen has NaN for its angles, and so for all of these.
        sigmas, rows, shifts = alone * angles, rows + 0 * angles, shifts[order] + 0 * angles[:, 0]
        return Sighting(
            track.number,
            corners,
            rays,
            sigmas,
            rows,
            angles,
            shifts,
            growth,
            marker,
            shape=light.shape,
        )


def _cone_axis(middle: np.ndarray, spans: np.ndarray, radius: float) -> np.ndarray:
    """A point on the line that halves the angle between a disc's nearest and furthest points."""
    normal = unit(cross(spans[0], spans[1]))
    aside = radius * unit(middle - normal * dot(middle, normal))
    return unit(unit(middle + aside) + unit(middle - aside)) * math.hypot(*middle)


def _is_enough(seen: np.ndarray, light: Luminaire) -> bool:
    return bool(seen[0] and seen[2]) if light.shape == Shape.STRIP else seen.sum() >= 2


def _identity(track: _Track, rows: float) -> Identity:
    light = track.luminaire
    if light.modulation == "none":
        return Identity(track.number, problem=Problem.NO_STRIPES)
    if rows < _ROWS_TO_READ and track.readable_frames < _FRAMES_TO_READ:
        return Identity(track.number, problem=Problem.TOO_FEW_ROWS)
    track.readable_frames += 1
    if track.readable_frames < _FRAMES_TO_READ:
        problem = Problem.SIGNAL_CHANGED if track.changed else Problem.READING
        return Identity(track.number, problem=problem)
    return Identity(track.number, light.id, frames_since_read=int(rows < _ROWS_TO_READ))

"""Renders fixtures as a rolling-shutter camera sees them.

Each row has its own time, and so its own pose and its own slice of every waveform. The lens blurs
the scene before the shutter slices it, so stripes are sharper than edges.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import cv2
import numpy as np

from vp4l_ros.geometry.camera import Camera
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.luminaires.luminaire import Shape
from vp4l_ros.simulation.scene import Fixture, PhotoCeiling, Sensor

Path = Callable[[float], Pose]  # The camera's pose at a time in seconds.
Region = tuple[slice, slice]
_LOUVRE_BAR = 0.012
_HALO_PIXELS = 12.0
# Sampling through a square pixel would shift a small or thin face by up to half a pixel. A tent two
# pixels wide does not, and the variance that it adds, in square pixels, is taken from the lens's.
_TENT_VARIANCE = 1 / 12
_PHOTO_VARIANCE = 0.4  # Square pixels of blur that a photograph has from its own lens.
_OUTLINE_STEPS = np.linspace(0, 1, 9)[:, None, None]


class Renderer:
    def __init__(self, camera: Camera, sensor: Sensor, seed: int = 0) -> None:
        self.camera, self.sensor = camera, sensor
        self._random = np.random.default_rng(seed)
        pixels = np.dstack(np.meshgrid(np.arange(camera.width), np.arange(camera.height)))
        self._rays = np.nan_to_num(camera.rays(pixels)).astype(np.float32)
        self._row_times = (np.arange(camera.height) - (camera.height - 1) / 2) * sensor.row_time

    def render(
        self,
        fixtures: Sequence[Fixture],
        path: Path,
        time: float = 0.0,
        ceiling: PhotoCeiling | None = None,
    ) -> np.ndarray:
        """The 8-bit image whose middle row is in the middle of its exposure at `time`."""
        sensor = self.sensor
        light = np.full(self._rays.shape[:2], sensor.ambient, dtype=np.float32)
        pose, step = path(time), max(abs(self._row_times[-1]), sensor.exposure / 2, 1e-4)
        twist = path(time + step).change_from(path(time - step)) / (2 * step)
        smear = np.abs(twist).sum() * sensor.exposure * self.camera.matrix[0, 0]
        moments = min(1 + int(smear), 16)
        offsets = ((np.arange(moments) + 0.5) / moments - 0.5) * sensor.exposure
        if ceiling:
            views = [self._photographed(ceiling, pose, twist, offset) for offset in offsets]
            light = self._through_lens(sum(views[1:], views[0]) / moments, _PHOTO_VARIANCE)
        for fixture in fixtures:
            region = self._region(fixture, pose, twist)
            if region is None:
                continue
            faces = [self._face(fixture, pose, twist, region, offset) for offset in offsets]
            sampled = _TENT_VARIANCE * (fixture.luminaire.shape != Shape.RECTANGLE)
            face = self._through_lens(sum(faces[1:], faces[0]) / moments, sampled)
            level = fixture.brightness * self._row_gains(fixture, time + self._row_times[region[0]])
            light[region] += face * (level[:, None] - (light[region] if fixture.opaque else 0))
        return self.expose(light)

    def expose(self, light: np.ndarray) -> np.ndarray:
        return expose(light, self.sensor, self._random)

    def _region(self, fixture: Fixture, pose: Pose, twist: np.ndarray) -> Region | None:
        vertices = fixture.luminaire.vertices
        outline = pose.to_child(vertices + _OUTLINE_STEPS * (vertices[[1, 2, 3, 0]] - vertices))
        pixels = self.camera.project(outline).reshape(-1, 2)
        pixels = pixels[np.isfinite(pixels[:, 0])]
        if not len(pixels):
            return None
        sweep = np.abs(twist).sum() * (abs(self._row_times[-1]) + self.sensor.exposure)
        margin = 4 + 4 * self.sensor.blur + 1.5 * sweep * self.camera.matrix[0, 0]
        margin += 3 * _HALO_PIXELS * bool(self.sensor.glare)
        if len(pixels) < outline.size // 3:
            margin += np.ptp(pixels, axis=0).max() / 4 + 20
        size = (self.camera.width, self.camera.height)
        left, top = np.clip(pixels.min(0) - margin, 0, size).astype(int)
        right, bottom = np.clip(pixels.max(0) + margin, 0, size).astype(int)
        return np.s_[top:bottom, left:right] if min(right - left, bottom - top) > 2 else None

    def _face(
        self, fixture: Fixture, pose: Pose, twist: np.ndarray, region: Region, offset: float
    ) -> np.ndarray:
        """How much of each pixel the lit face fills."""
        x, y, is_ahead = self._meet(fixture.luminaire.pose, pose, twist, region, offset)
        return _appearance(fixture, x, y) * is_ahead

    def _photographed(
        self, ceiling: PhotoCeiling, pose: Pose, twist: np.ndarray, offset: float
    ) -> np.ndarray:
        """The light that gives each pixel the photograph's own grey level."""
        x, y, is_ahead = self._meet(ceiling.pose, pose, twist, np.s_[:, :], offset)
        # Both limits lie off the photograph, and within the 16 bits that remap takes.
        u, v = (
            np.where(is_ahead, each / ceiling.pixel_size, -9).clip(-9, 32000) for each in (x, y)
        )
        grey = cv2.remap(ceiling.image, u, v, cv2.INTER_CUBIC, borderValue=ceiling.beyond)
        return cv2.LUT(grey, (np.arange(256, dtype=np.float32) / 255) ** self.sensor.gamma)

    def _meet(
        self, plane: Pose, pose: Pose, twist: np.ndarray, region: Region, offset: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where each pixel's ray meets the plane, as its x and y, and whether it does."""
        times = self._row_times[region[0]] + offset
        turned = np.cross(twist[3:], pose.rotation.T).T
        rotations = plane.rotation.T @ (pose.rotation + times[:, None, None] * turned)
        origins = plane.to_child(pose.position + times[:, None] * twist[:3]).astype("f4")
        rays = self._rays[region] @ rotations.transpose(0, 2, 1).astype(np.float32)
        ranges = -origins[:, 2:] / np.maximum(rays[..., 2], 1e-3)
        x, y = (origins[:, axis, None] + ranges * rays[..., axis] for axis in (0, 1))
        return x, y, (rays[..., 2] > 1e-3) & (ranges > 0)

    def _through_lens(self, face: np.ndarray, sampled_variance: float) -> np.ndarray:
        sensor = self.sensor
        if (variance := sensor.blur**2 - sampled_variance) > 0:
            face = cv2.GaussianBlur(face, (0, 0), math.sqrt(variance))
        if sensor.glare:
            face = face + sensor.glare * (cv2.GaussianBlur(face, (0, 0), _HALO_PIXELS) - face)
        return face

    def _row_gains(self, fixture: Fixture, times: np.ndarray) -> np.ndarray:
        """The waveform's mean level over each row's exposure."""
        if fixture.waveform is None:
            return np.ones(len(times), dtype=np.float32)
        levels, rate = fixture.waveform.levels, fixture.waveform.chip_rate_hz
        half = self.sensor.exposure * rate / 2
        chips = (times + fixture.phase) * rate
        borders = np.arange(math.floor(chips.min() - half), math.ceil(chips.max() + half) + 1)
        integral = np.concatenate([[0], np.cumsum(levels[borders[:-1] % len(levels)])])
        ends = np.interp([chips - half, chips + half], borders, integral)
        return ((ends[1] - ends[0]) / (2 * half)).astype(np.float32)


def expose(light: np.ndarray, sensor: Sensor, random: np.random.Generator) -> np.ndarray:
    """The sensor's 8-bit reading of light, given as a share of its range."""
    electrons = np.maximum(light, 0) * np.float32(sensor.full_well)
    noise = random.standard_normal(light.shape, dtype=np.float32)
    electrons += noise * np.sqrt(electrons + np.float32(sensor.read_noise**2))
    shares = np.clip(electrons / np.float32(sensor.full_well), 0, 1)
    image = cv2.convertScaleAbs(cv2.pow(shares, 1 / sensor.gamma), alpha=255)
    if not sensor.jpeg_quality:
        return image
    jpeg = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, sensor.jpeg_quality])[1]
    return np.asarray(cv2.imdecode(jpeg, cv2.IMREAD_GRAYSCALE))


def _appearance(fixture: Fixture, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The face's brightness where each pixel meets it, at (x, y) from its centre."""
    luminaire = fixture.luminaire
    change_x, change_y = np.gradient(x), np.gradient(y)
    pixel_x, pixel_y = _length(*change_x), _length(*change_y)

    def box(x: np.ndarray, y: np.ndarray, length: float, width: float) -> np.ndarray:
        if luminaire.shape == Shape.RECTANGLE:
            along = _covered(length / 2 - np.abs(x), pixel_x)
            return along * _covered(width / 2 - np.abs(y), pixel_y)
        return _band(x, length / 2, pixel_x) * _band(y, width / 2, pixel_y)

    def inset(distance: float) -> np.ndarray:
        if luminaire.is_disc:
            outward = (x * dx + y * dy for dx, dy in zip(change_x, change_y, strict=True))
            radii = _length(x, y)
            pixel = np.minimum(_length(*outward) / radii, pixel_x + pixel_y)
            return _band(radii, luminaire.length / 2 - distance, pixel)
        return box(x, y, luminaire.length - 2 * distance, luminaire.width - 2 * distance)

    face = inset(0)
    if radius := fixture.corner_radius:
        beyond_x = np.maximum(np.abs(x) - luminaire.length / 2 + radius, 0)
        beyond_y = np.maximum(np.abs(y) - luminaire.width / 2 + radius, 0)
        arc = _covered(radius - np.hypot(beyond_x, beyond_y), (pixel_x + pixel_y) / 2)
        face = np.where((beyond_x > 0) & (beyond_y > 0), arc, face)
    if fixture.rim_width:
        face = (face + inset(fixture.rim_width)) / 2
    if fixture.frame_width:
        face = face - inset(fixture.frame_width)
    if fixture.falloff:
        spread = (x / luminaire.length) ** 2 + (y / luminaire.width) ** 2
        face = face * (1 - fixture.falloff * np.minimum(4 * spread, 1.5))
    if pitch := fixture.louvre_pitch:
        from_bar = np.abs(x % pitch - pitch / 2)
        face = face * (1 - 0.85 * _covered(_LOUVRE_BAR / 2 - from_bar, pixel_x))
    if luminaire.marker is not None and (size := fixture.marker_size):
        marker_x, marker_y, _ = luminaire.pose.to_child(luminaire.marker).tolist()
        face = face * (1 - 0.95 * box(x - marker_x, y - marker_y, size, size))
    return face


def _length(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return cv2.magnitude(x, y) + np.float32(1e-9)


def _band(offset: np.ndarray, half_width: float, pixel: np.ndarray) -> np.ndarray:
    """How much of a tent, one `pixel` to each side of `offset`, lies within `half_width` of 0."""
    low, high = (np.clip((end - offset) / pixel, -1, 1) for end in (-half_width, half_width))
    return high * (1 - np.abs(high) / 2) - low * (1 - np.abs(low) / 2)


def _covered(inside_by: np.ndarray, pixel: np.ndarray) -> np.ndarray:
    return np.clip(inside_by / pixel + 0.5, 0, 1)

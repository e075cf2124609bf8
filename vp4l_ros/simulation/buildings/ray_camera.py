"""Renders a lit building as a cheap camera sees it.

The image is cast coarsely, and then again at finer levels only where it has contrast or a lamp.
Each ray leaves at its own row's time. Light is a share of the sensor's range.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from vp4l_ros.geometry.camera import Camera
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.simulation.buildings.lit_scene import LitScene
from vp4l_ros.simulation.renderer import Path, expose
from vp4l_ros.simulation.scene import Sensor

_CENTER = np.zeros((1, 2))
# No two share a row or a column, so a level or upright edge is placed to a quarter of a pixel.
_ROTATED_GRID = np.array([[-3, -1], [1, -3], [3, 1], [-1, 3]]) / 8
# Pixels a cell, its rays, the ratio of neighbours that calls for them, and the most cells to cast.
_LEVELS = ((4, _CENTER, 1.0, 1.0), (2, _CENTER, 1.12, 0.4), (1, _CENTER, 2.0, 0.12))
_LAST_LEVEL = (1, _ROTATED_GRID, 2.5, 0.02)
_DARK, _BURNT_OUT = 0.03, 3.0  # Contrast below and above these does not show.
_SHORT_FULL_SCALE = 4500.0  # cd/m², at which a diffuser is just short of clipping.
_SENSITIVITY = 1.0  # Full scale in cd/m², times the exposure in seconds.
_LONGEST_EXPOSURE = 1 / 60  # Beyond it, gain makes up the rest.
_METERED_MEAN, _METERING_SECONDS = 0.18, 0.3
_HALOS = ((4.0, 0.7), (20.0, 0.3))  # Standard deviations in pixels, and shares of the glare.
_FLOW_CELL = 16  # Pixels.


@dataclass(frozen=True, eq=False)
class _Grid:
    """The image divided into equal cells, with the same few rays through each."""

    size: tuple[int, int]  # Columns and rows.
    rays: np.ndarray  # (cells, rays in each, 3), in the optical frame.
    times: np.ndarray  # (cells,), seconds after the middle row.

    @staticmethod
    def of(camera: Camera, row_time: float, cell: int, offsets: np.ndarray) -> _Grid:
        size = (math.ceil(camera.width / cell), math.ceil(camera.height / cell))
        cells = np.dstack(np.meshgrid(*map(np.arange, size))).reshape(-1, 1, 2)
        pixels = (cells + 0.5 + offsets) * [camera.width, camera.height] / size - 0.5
        rays = camera.rays(pixels)
        rays[np.isnan(rays[..., 0])] = [0, 0, 1]  # Outside the image circle, which is masked.
        times = (pixels[..., 1].mean(axis=1) - (camera.height - 1) / 2) * row_time
        return _Grid(size, rays.astype("f4"), times.astype("f4"))


class RayCamera:
    """With automatic exposure, which lags behind the view, or a short and fixed one."""

    def __init__(
        self, scene: LitScene, camera: Camera, sensor: Sensor, short_exposure: bool, seed: int
    ) -> None:
        self._scene, self._camera, self._sensor = scene, camera, sensor
        self._is_automatic, self._random = not short_exposure, np.random.default_rng(seed)
        self._full_scale, self._metered_at = _SHORT_FULL_SCALE, -math.inf
        self._coarse, *self._finer = (
            _Grid.of(camera, sensor.row_time, *level[:2]) for level in (*_LEVELS, _LAST_LEVEL)
        )
        self._flow_grid = _Grid.of(camera, sensor.row_time, _FLOW_CELL, _CENTER)
        self._pixels = np.dstack(np.meshgrid(range(camera.width), range(camera.height))).astype(
            "f4"
        )
        cosines = np.nan_to_num(camera.rays(self._pixels.astype(float))[..., 2])
        self._vignette = ((0.55 + 0.45 * cosines**2) * (cosines > 0)).astype("f4")

    @property
    def exposure(self) -> float:
        """Of the last image, in seconds."""
        return min(_SENSITIVITY / self._full_scale, _LONGEST_EXPOSURE)

    def render(self, path: Path, time: float) -> np.ndarray:
        """The 8-bit image whose middle row is in the middle of its exposure at `time`."""
        pose, twist = path(time), path(time + 0.005).change_from(path(time - 0.005)) / 0.01
        cells = np.arange(len(self._coarse.rays))
        luminance = self._cast(self._coarse, cells, pose, twist).reshape(self._coarse.size[::-1])
        if self._is_automatic:
            self._meter(luminance, time)
        light: np.ndarray = luminance / np.float32(self._full_scale)
        lamps = self._camera.project(pose.to_child(self._scene.lamps_seen_from(pose.position)))
        lamps = (lamps + 0.5) / [self._camera.width, self._camera.height]
        lamps = lamps[((lamps >= 0) & (lamps < 1)).all(axis=1)]
        for grid, (*_, ratio, share) in zip(self._finer, (*_LEVELS[1:], _LAST_LEVEL), strict=True):
            cells = _cells_to_refine(light, lamps, grid.size, ratio, share)
            light = cv2.resize(light, grid.size)
            light.ravel()[cells] = self._cast(grid, cells, pose, twist) / self._full_scale
        light = self._through_lens(self._smeared(light, pose, twist))
        return expose(light, self._sensor, self._random)

    def _cast(self, grid: _Grid, cells: np.ndarray, pose: Pose, twist: np.ndarray) -> np.ndarray:
        """The mean luminance in each of these cells, in cd/m²."""
        count = grid.rays.shape[1]
        rays = grid.rays.take(cells, axis=0).reshape(-1, 3).T
        times = grid.times.take(cells).repeat(count)
        turning = np.cross(twist[3:], pose.rotation.T).T
        directions = pose.rotation.astype("f4") @ rays + turning.astype("f4") @ rays * times
        origins = pose.position.astype("f4")[:, None] + twist[:3, None].astype("f4") * times
        luminance = self._scene.luminance(origins.T, directions.T)
        return luminance.reshape(-1, count) @ np.full(count, 1 / count, "f4")

    def _meter(self, luminance: np.ndarray, time: float) -> None:
        """Moves the exposure towards the one that gives the clipped image a mid-grey mean."""
        wanted, sample = self._full_scale, luminance[::2, ::2]
        for _ in range(8):
            wanted = max(float(np.minimum(sample, wanted).mean()) / _METERED_MEAN, 1.0)
        lag = math.exp(-abs(time - self._metered_at) / _METERING_SECONDS)
        self._full_scale, self._metered_at = wanted * (self._full_scale / wanted) ** lag, time

    def _smeared(self, light: np.ndarray, pose: Pose, twist: np.ndarray) -> np.ndarray:
        """Motion blur: the mean of copies that are moved along the optical flow."""
        rays = self._flow_grid.rays[:, 0] @ pose.rotation.T
        ranges = self._scene.distances(pose.position, rays).clip(0.1, 100)
        points = pose.position + ranges[:, None] * rays
        start, end = (
            self._camera.project(pose.moved(twist * self.exposure * side).to_child(points))
            for side in (-0.5, 0.5)
        )
        flow = np.nan_to_num(end - start).astype("f4")
        # The lens's own blur hides a step of a pixel or two between copies.
        copies = min(math.ceil(np.percentile(np.hypot(*flow.T), 80) / 1.5 + 0.3), 6)
        if copies < 2:
            return light
        flow = cv2.resize(flow.reshape(*self._flow_grid.size[::-1], 2), light.shape[::-1])
        total = np.zeros_like(light)
        for share in (np.arange(copies) + 0.5) / copies - 0.5:
            sources = cv2.scaleAdd(flow, share, self._pixels)
            total += cv2.remap(light, sources, None, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
        return total / copies

    def _through_lens(self, light: np.ndarray) -> np.ndarray:
        """With vignetting, blur, and the halos that make a clipped lamp look larger than it is."""
        sensor, light = self._sensor, light * self._vignette
        small = cv2.resize(light, self._coarse.size, interpolation=cv2.INTER_AREA)
        cell = _LEVELS[0][0]
        halo: np.ndarray = np.zeros_like(small)
        for sigma, share in _HALOS:
            halo += share * cv2.GaussianBlur(small, (0, 0), sigma / cell)
        if sensor.blur:
            light = cv2.GaussianBlur(light, (0, 0), sensor.blur)
        halo = cv2.resize(halo, light.shape[::-1])
        return cv2.addWeighted(light, 1 - sensor.glare, halo, sensor.glare, 0)


def _cells_to_refine(
    light: np.ndarray, lamps: np.ndarray, size: tuple[int, int], ratio: float, share: float
) -> np.ndarray:
    """Flat indices into a grid of `size`, where neighbours in `light` differ by over `ratio`.

    If that is more than `share` of them, the starkest are taken. `lamps` (n, 2), as shares of the
    image's width and height, are refined too, since a small one can fall between coarse rays.
    """
    shown, around = np.minimum(light, _BURNT_OUT) + np.float32(_DARK), np.ones((3, 3), np.uint8)
    contrast = cv2.dilate(shown, around) / cv2.erode(shown, around)
    stark, most = contrast[contrast > ratio], math.ceil(share * contrast.size)
    if len(stark) > most:
        ratio = np.partition(stark, -most)[-most]
    marked = np.zeros(light.shape, np.uint8)
    columns, rows = (lamps * light.shape[::-1]).astype(int).T
    marked[rows, columns] = 1
    chosen = np.maximum(cv2.dilate(marked, around), contrast > ratio)
    return np.flatnonzero(cv2.resize(chosen, size, interpolation=cv2.INTER_NEAREST).view(bool))

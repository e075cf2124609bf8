"""A building as it is put together: its shell, its fittings and the lanes that are kept clear."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from vp4l_ros.geometry.pose import Pose
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.simulation.buildings.fittings import TILE, TILE_ALBEDO, Fitting
from vp4l_ros.simulation.buildings.mesh import Mesh, box, joined, quad, underside
from vp4l_ros.simulation.routes import Lanes

_DOOR_WIDTH, _DOOR_HEIGHT, _WALL_THICKNESS = 1.5, 2.1, 0.12
_MISSING_SHARE = 0.05  # Of the places for a fitting.
_HANGING_ERROR = 0.03  # Metres, of a fitting that no ceiling grid holds in place.
_BAR, _TEE = 0.06, 0.024  # Metres, the widths of a glazing bar and of the bar between tiles.


@dataclass(frozen=True, eq=False)
class Lamp:
    """A source of light, as a line from `start` to `end`."""

    start: np.ndarray
    end: np.ndarray
    lumens: float
    scattered: float  # The share of them that goes in all directions, and not just down.

    def points(self, spacing: float) -> np.ndarray:
        """(n, 3), evenly along it and at most `spacing` metres apart."""
        count = max(math.ceil(math.dist(self.start, self.end) / spacing), 1)
        return self.start + np.outer((np.arange(count) + 0.5) / count, self.end - self.start)


class Building:
    """It reaches from the origin to `size`, in metres. Emission is in cd/m²."""

    def __init__(self, size: ArrayLike, lanes: Lanes, random: np.random.Generator) -> None:
        self.size, self.lanes, self._random = np.asarray(size, float), lanes, random
        self.parts: list[Mesh] = []
        self.lamps: list[Lamp] = []
        self.luminaires: list[Luminaire] = []
        self._openings: list[tuple[np.ndarray, np.ndarray]] = []  # Centres and sizes in x and y.
        (x, y, z), albedo = np.diag(self.size), random.uniform(0.45, 0.7)
        self.add(quad([0, 0, 0], x, y, random.uniform(0.15, 0.3), step=0.6))
        for corner, along in ((x, -x), (0 * x, y), (y, x), (x + y, -y)):
            self.add(quad(corner, along, z, albedo, step=0.5))

    def add(self, *parts: Mesh) -> None:
        self.parts.extend(parts)

    def hang(self, fitting: Fitting, x: float, y: float, drop: float = 0.0) -> None:
        """`drop` below the ceiling. No two are equally bright, and now and then one is left out."""
        if fitting.size[0] < 2 and self._random.uniform() < _MISSING_SHARE:
            return
        center = np.array([x, y, self.size[2] - drop])
        if any(fitting.opening):
            # Whole tiles make way for it.
            half = np.array(fitting.opening) / 2
            center[:2] = np.round((center[:2] - half) / TILE) * TILE + half
            self._openings.append((center[:2], 2 * half))
        else:
            center[:2] += self._random.normal(0, _HANGING_ERROR, 2)
        output = self._random.uniform(0.8, 1.15)
        mesh = replace(fitting.mesh, emission=fitting.mesh.emission * output)
        self.add(mesh.placed(Pose(np.eye(3), center)))
        reach = np.array([0 if fitting.is_round else fitting.size[0] / 2, 0, 0])
        lumens = fitting.lumens * output
        self.lamps.append(Lamp(center - reach, center + reach, lumens, fitting.scattered))
        luminaire = Luminaire.level(len(self.luminaires) + 1, center, fitting.size)
        self.luminaires.append(replace(luminaire, is_disc=fitting.is_round, modulation="none"))

    def add_tiled_ceiling(self) -> None:
        """Round the recessed fittings, so it comes after them."""
        length, width, height = self.size
        parts = [underside(self.size * [0.5, 0.5, 1], (length, width), TILE_ALBEDO, step=TILE)]
        for x in np.arange(TILE, length - 0.1, TILE):
            parts.append(underside([x, width / 2, height - 0.002], (_TEE, width), 0.6, step=TILE))
        for y in np.arange(TILE, width - 0.1, TILE):
            parts.append(underside([length / 2, y, height - 0.002], (length, _TEE), 0.6, step=TILE))
        ceiling = joined(*parts)
        middles = ceiling.vertices[ceiling.triangles].mean(axis=1)[:, :2]
        kept = np.ones(len(middles), bool)
        for center, size in self._openings:
            kept &= (np.abs(middles - center) > size / 2 - _TEE).any(axis=1)
        self.add(replace(ceiling, triangles=ceiling.triangles[kept]))

    def add_slab(self, albedo: float, step: float) -> None:
        """A plain ceiling, whose light is computed every `step` metres."""
        self.add(underside(self.size * [0.5, 0.5, 1], self.size[:2], albedo, step=step))

    def add_beams(self, xs: ArrayLike, width: float, depth: float, albedo: float) -> None:
        """Across the building, under its ceiling."""
        _, span, height = self.size
        for x in np.asarray(xs):
            center = [x, span / 2, height - depth / 2]
            self.add(box(center, [width, span, depth], albedo, step=0.7))

    def add_partition(self, axis: int, at: float, start: float, doors: ArrayLike) -> None:
        """A wall along x (`axis` 0) or y (1) from `start` to the far side, with open doorways."""
        jambs = np.add.outer(doors, [-_DOOR_WIDTH / 2, _DOOR_WIDTH / 2]).ravel()
        ends, height = [start, *jambs, self.size[axis]], self.size[2]
        order = [axis, 1 - axis, 2]
        for index in range(len(ends) - 1):
            (low, high), bottom = ends[index : index + 2], _DOOR_HEIGHT * (index % 2)
            center = np.array([(low + high) / 2, at, (bottom + height) / 2])
            size = np.array([high - low, _WALL_THICKNESS, height - bottom])
            self.add(box(center[order], size[order], 0.65, step=0.5))

    def add_window(self, x: float, length: float, sill: float, top: float, sky: float) -> None:
        """In the wall at the far end of y."""
        y, z, height = self.size[1], (sill + top) / 2, top - sill
        self.add(box([x, y, z], [length, 0.02, height], 0, sky))
        for bar in np.linspace(x - length / 2, x + length / 2, round(length / 0.9) + 1):
            self.add(box([bar, y, z], [_BAR, 0.16, height], 0.4))

    def add_skylight(self, x: float, y: float, size: tuple[float, float], sky: float) -> None:
        """Glazing bars cut it into panes."""
        (length, width), center = size, np.array([x, y, self.size[2] - 0.01])
        self.add(underside(center, size, 0, sky))
        for bar in np.linspace(x - length / 2, x + length / 2, round(length / 0.7) + 1):
            self.add(box([bar, y, center[2]], [_BAR, width, 0.16], 0.4))
        reach = np.array([length / 2, 0, 0])
        self.lamps.append(Lamp(center - reach, center + reach, math.pi * sky * length * width, 0))

    def add_rack(self, ends: tuple[float, float], y: float, size: ArrayLike, shelves: int) -> None:
        """Along x, with goods on most shelves. `size` is a bay's length, depth and height."""
        bay, depth, height = np.asarray(size)
        posts = np.linspace(*ends, round((ends[1] - ends[0]) / bay) + 1)
        bay, pitch, random = posts[1] - posts[0], height / shelves, self._random
        for x in posts:
            for side in (-depth / 2, depth / 2):
                self.add(box([x, y + side, height / 2], [0.07, 0.07, height], 0.15))
        for z in np.arange(shelves) * pitch + 0.1:
            self.add(box([np.mean(ends), y, z], [np.ptp(ends), depth, 0.08], 0.2))
            for x in posts[:-1][random.uniform(size=len(posts) - 1) < 0.85] + bay / 2:
                goods = random.uniform([0.75, 0.85, 0.55], [0.95, 0.98, 0.9]) * [bay, depth, pitch]
                self.add(box([x, y, z + goods[2] / 2], goods, random.uniform(0.15, 0.7)))

    def mesh(self) -> Mesh:
        return joined(*self.parts)

"""A robot driving under a grid of luminaires, with whatever faults are asked for."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from vp4l_ros.geometry.camera import Camera
from vp4l_ros.geometry.pose import Pose, rotation_from_vector
from vp4l_ros.luminaires.luminaire import MAX_ID, Luminaire
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.simulation.renderer import Renderer
from vp4l_ros.simulation.scene import Fixture, Sensor
from vp4l_ros.vlc.transmitter import encode

START_NS = 1_700_000_000_000_000_000
_PITCH, _HEIGHT, _SIDE = 1.8, 2.8, 0.6
_COLUMNS, _ROWS = 5, 4
_ODOMETRY_HZ = 50
_CAMERA = Camera(
    640,
    480,
    np.array([[450.0, 0, 322], [0, 450, 237], [0, 0, 1]]),
    np.array([-0.2, 0.05, 0.0005, -0.0003, 0]),
)


@dataclass(frozen=True)
class DriveSettings:
    seed: int = 0
    seconds: float = 12.0
    speed: float = 1.0
    frame_rate: float = 30.0
    camera: Camera = _CAMERA
    sensor: Sensor = field(default_factory=Sensor)
    odometry_error: float = 0.02  # Of each distance; half as many radians drift in each metre.
    mount_error: float = 0.0  # Radians by which the true mount is tilted from the stated one.
    plain_share: float = 0.0
    markers: bool = False
    unmapped: bool = False  # One luminaire near the route is missing from the map...
    moved: bool = False  # ...and one hangs 40 cm from its mapped place.
    blind_at: float | None = None  # The lens is covered for a second from this time.
    carried_at: float | None = None  # The robot is set down elsewhere; odometry does not notice.


@dataclass(frozen=True, eq=False)
class Moment:
    stamp_ns: int
    odometry: Pose | None = None  # Either the base in the odom frame...
    image: np.ndarray | None = None  # ...or an image, with the base's true pose.
    truth: Pose | None = None


class Drive:
    """A figure of eight, begun at a random place."""

    mount = Pose(rotation_from_vector([0, 0, -math.pi / 2]), np.array([0.1, 0, 0.3]))

    def __init__(self, settings: DriveSettings) -> None:
        self.settings = settings
        random = np.random.default_rng(settings.seed)
        self._start, self._jump = random.uniform(0, math.tau), random.uniform(1.5, math.tau - 1.5)
        self._center = np.array([_COLUMNS - 1, _ROWS - 1]) * _PITCH / 2 + random.uniform(
            -0.4, 0.4, 2
        )
        heading = random.uniform(0, math.tau)
        tilt = settings.mount_error * np.array([0, 0, 0, math.cos(heading), math.sin(heading), 0])
        self._true_mount = self.mount.moved(tilt)
        self._drift = random.choice([-0.5, 0.5]) * settings.odometry_error
        self._angles = np.linspace(0, math.tau, 20001)
        steps = np.linalg.norm(np.diff(self._place(self._angles), axis=0), axis=1)
        self._distances = np.concatenate([[0], np.cumsum(steps)])
        self.map, self.fixtures = self._build_ceiling(random)

    def base_pose(self, time: float) -> Pose:
        carried_at = self.settings.carried_at
        return self._on_route(time, carried_at is not None and time >= carried_at)

    def moments(self) -> Iterator[Moment]:
        """Odometry and images in the order of their stamps, odometry first and last."""
        settings = self.settings
        renderer = Renderer(settings.camera, settings.sensor, settings.seed)
        odometry, tick = Pose.identity(), -3
        for index in range(round(settings.seconds * settings.frame_rate) + 1):
            time = index / settings.frame_rate
            last = index == round(settings.seconds * settings.frame_rate)
            while tick / _ODOMETRY_HZ <= time + last * 0.1:
                odometry = odometry @ self._measured_step(tick / _ODOMETRY_HZ)
                yield Moment(START_NS + round(tick * 1e9 / _ODOMETRY_HZ), odometry=odometry)
                tick += 1
            if not last:
                image = self._render(renderer, time)
                yield Moment(START_NS + round(time * 1e9), image=image, truth=self.base_pose(time))

    def _render(self, renderer: Renderer, time: float) -> np.ndarray:
        blind_at, carried_at = self.settings.blind_at, self.settings.carried_at
        blind = blind_at is not None and 0 <= time - blind_at < 1
        carried = carried_at is not None and time >= carried_at
        return renderer.render(
            [] if blind else self.fixtures,
            lambda row_time: self._on_route(row_time, carried) @ self._true_mount,
            time,
        )

    def _place(self, angle: np.ndarray) -> np.ndarray:
        return self._center + np.stack([3.0 * np.sin(angle), 1.7 * np.sin(2 * angle)], axis=-1)

    def _on_route(self, time: float, carried: bool) -> Pose:
        lap = self._distances[-1]
        distance = (
            self._start + carried * self._jump
        ) / math.tau * lap + self.settings.speed * time
        angle = np.interp(distance % lap, self._distances, self._angles)
        heading = math.atan2(3.4 * math.cos(2 * angle), 3.0 * math.cos(angle))
        x, y = self._place(np.asarray(angle))
        return Pose.from_xy_yaw(x, y, heading)

    def _measured_step(self, time: float) -> Pose:
        carried = self.settings.carried_at is not None and time >= self.settings.carried_at
        step = self._on_route(time - 1 / _ODOMETRY_HZ, carried).inverse() @ self._on_route(
            time, carried
        )
        x, y, _ = step.position * (1 + self.settings.odometry_error)
        return Pose.from_xy_yaw(x, y, step.yaw + self._drift * math.hypot(x, y))

    def _build_ceiling(self, random: np.random.Generator) -> tuple[LuminaireMap, list[Fixture]]:
        settings, count = self.settings, _COLUMNS * _ROWS
        ids = [(settings.seed * count + index) % MAX_ID + 1 for index in range(count)]
        plain = random.permutation(count) < settings.plain_share * count
        hung = []
        for index, luminaire_id in enumerate(ids):
            center = np.array([index % _COLUMNS * _PITCH, index // _COLUMNS * _PITCH, _HEIGHT])
            luminaire = Luminaire.level(luminaire_id, center, (_SIDE, _SIDE))
            marker = center + np.array([0.2, 0.2, 0]) if settings.markers else None
            modulation = "none" if plain[index] else "packets"
            hung.append(replace(luminaire, modulation=modulation, marker=marker))
        mapped = list(hung)

        def passed(share: float) -> Luminaire:
            place = self.base_pose(share * settings.seconds).position
            return min(mapped, key=lambda luminaire: math.dist(luminaire.center, place))

        if settings.unmapped:
            mapped.remove(passed(random.uniform(0, 1)))
        if settings.moved:
            index = hung.index(passed(random.uniform(0.2, 1)))
            shift = rotation_from_vector([0, 0, random.uniform(0, math.tau)]) @ [0.4, 0, 0]
            marker = hung[index].marker
            hung[index] = replace(
                hung[index],
                pose=Pose(hung[index].pose.rotation, hung[index].center + shift),
                marker=None if marker is None else marker + shift,
            )
        # A moved luminaire still sends what it was flashed with.
        flashed = {luminaire.id: luminaire for luminaire in hung + mapped}
        fixtures = [Fixture(each, encode(flashed[each.id]), random.uniform(0, 2)) for each in hung]
        return LuminaireMap(mapped), fixtures

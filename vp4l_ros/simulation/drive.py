"""A robot driving under a grid of luminaires, with whatever faults are asked for."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from vp4l_ros.errors import InputError
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.geometry.pose import Pose, rotation_from_vector
from vp4l_ros.luminaires.luminaire import MAX_ID, Luminaire
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.luminaires.observations import Identity, Sighting
from vp4l_ros.simulation.ceiling import Ceiling, rehung, surveyed
from vp4l_ros.simulation.installation import Floor, Installation, true_camera, true_mount
from vp4l_ros.simulation.observer import Observer
from vp4l_ros.simulation.photographs import lay_photographs
from vp4l_ros.simulation.renderer import Path, Renderer
from vp4l_ros.simulation.routes import Route, make_route
from vp4l_ros.simulation.scene import Fixture, PhotoCeiling, Sensor
from vp4l_ros.vlc.transmitter import encode

START_NS = 1_700_000_000_000_000_000
_ODOMETRY_HZ = 50
_ODOMETRY_TAIL_NS = 140_000_000  # It goes on so long after the last frame.
_STANDING_SECONDS, _SPEEDING_UP_SECONDS = 1.0, 0.6
_SLIP_SECONDS = 0.2
_MOVED_METRES = 0.4
_CAMERA = Camera(
    640,
    480,
    np.array([[450.0, 0, 322], [0, 450, 237], [0, 0, 1]]),
    np.array([-0.2, 0.05, 0.0005, -0.0003, 0]),
)


@dataclass(frozen=True)
class DriveSettings:
    seed: int = 0  # Of the site, and of the two below unless they are given.
    route_seed: int | None = None  # Of the route and the noise.
    robot_seed: int | None = None  # Of the robot's own errors.
    seconds: float = 12.0
    speed: float = 1.0
    frame_rate: float = 30.0
    route: str = "eight"
    standing_start: bool = False  # Otherwise it is at full speed from the first image.
    fast: bool = False  # Observations in place of images.
    camera: Camera = _CAMERA  # As its calibration states it.
    sensor: Sensor = field(default_factory=Sensor)
    ceiling: Ceiling = field(default_factory=Ceiling)
    photographs: Sequence[np.ndarray] = ()  # Laid flat round the route, in place of the grid.
    photo_width: float = 6.0
    installation: Installation = field(default_factory=Installation)
    unmapped: bool = False  # One luminaire near the route is missing from the map...
    moved: bool = False  # ...and one hangs 40 cm from its mapped place.
    off_share: float = 0.0  # Of the luminaires, which are switched off...
    changed_share: float = 0.0  # ...and which were moved or added after the map was made.
    blind_at: float | None = None  # The lens is covered from this time...
    blind_seconds: float = 1.0  # ...for so long.
    carried_at: float | None = None  # The robot is set down elsewhere; odometry does not notice.


@dataclass(frozen=True, eq=False)
class Moment:
    """Either odometry, or one frame with the base's true pose at its stamp."""

    stamp_ns: int
    arrival_ns: int
    odometry: Pose | None = None  # The base in the odom frame.
    truth: Pose | None = None
    image: np.ndarray | None = None
    sightings: list[Sighting] = field(default_factory=list)  # In the fast mode.
    identities: list[Identity] = field(default_factory=list)
    jpeg: np.ndarray | None = None  # The bytes of a file, in place of the image.
    map_from_odom: Pose | None = None  # With odometry, what another localizer publishes.


# Fills in a frame, given the camera's mount, the time of its stamp and that of its exposure.
Eye = Callable[[Moment, Pose, float, float], Moment]


class Drive:
    """The robot is told `map` and `mount`. The truth is `hung`, `true_mount` and `true_camera`."""

    mount = Pose(rotation_from_vector([0, 0, -math.pi / 2]), np.array([0.1, 0, 0.3]))

    def __init__(self, settings: DriveSettings) -> None:
        self.settings, errors = settings, settings.installation
        self._route_seed = settings.seed if settings.route_seed is None else settings.route_seed
        robot_seed = settings.seed if settings.robot_seed is None else settings.robot_seed
        route = np.random.default_rng(self._route_seed)
        robot = np.random.default_rng([robot_seed, 7])
        site = np.random.default_rng([settings.seed, 13])
        self._routes = [
            self._make_route(route) for _ in range(1 + (settings.carried_at is not None))
        ]
        self._slip_at = route.uniform(0.2, 0.8) * settings.seconds
        self._floor = Floor(errors.floor_waves, site)
        self.true_mount = true_mount(self.mount, errors, robot)
        self.true_camera = true_camera(settings.camera, errors, robot)
        self._drift = robot.choice([-0.5, 0.5]) * errors.odometry_error
        self._photos: PhotoCeiling | None = None
        self.map, self.hung = self._build_site(site)

    @cached_property
    def fixtures(self) -> list[Fixture]:
        """A luminaire sends the place that the map has for it, even after it was moved."""
        phases = np.random.default_rng([self.settings.seed, 19]).uniform(0, 2, len(self.hung))
        return [
            Fixture(each, encode(self.map.get(each.id) or each), phase)
            for each, phase in zip(self.hung, phases.tolist(), strict=True)
        ]

    def base_pose(self, time: float) -> Pose:
        return self._floor.under(self._on_route(time, self._is_carried(time)))

    def moments(self, wants_image: Callable[[int], bool] = lambda _: True) -> Iterator[Moment]:
        """Odometry and frames in the order of their arrival, odometry first and last.

        `wants_image` is asked with each stamp, and may spare that frame's rendering.
        """
        settings, errors = self.settings, self.settings.installation
        random = np.random.default_rng([self._route_seed, 23])
        odometry = self._odometry(np.random.default_rng([self._route_seed, 29]))
        see = self._make_eye()
        waiting, arrival_ns = next(odometry), START_NS
        for index in range(round(settings.seconds * settings.frame_rate)):
            time = index / settings.frame_rate
            exposed = time - errors.stamp_delay + random.normal(0, errors.stamp_jitter)
            arrival_ns = START_NS + round(max(time, time - errors.stamp_delay) * 1e9)
            while waiting.stamp_ns <= arrival_ns:
                yield waiting
                waiting = next(odometry)
            frame = Moment(START_NS + round(time * 1e9), arrival_ns, truth=self.base_pose(time))
            shake = random.normal(0, errors.vibration * bool(settings.speed), 2)
            mount = self.true_mount.moved(np.array([0, 0, 0, *shake, 0]))
            if wants_image(frame.stamp_ns):
                yield see(frame, mount, time, exposed)
        while waiting.stamp_ns <= arrival_ns + _ODOMETRY_TAIL_NS:
            yield waiting
            waiting = next(odometry)

    def _make_route(self, random: np.random.Generator) -> Route:
        settings = self.settings
        extent = settings.ceiling.extent
        return make_route(settings.route, extent, settings.speed, settings.seconds, random)

    def _make_eye(self) -> Eye:
        settings = self.settings
        lenses = (self.true_camera, settings.camera)
        eye = (
            Observer(self.hung, *lenses, settings.sensor.row_time, self._route_seed)
            if settings.fast
            else Renderer(self.true_camera, settings.sensor, self._route_seed)
        )
        return lambda frame, mount, time, exposed: self._seen(frame, eye, mount, time, exposed)

    def _camera_path(self, mount: Pose, carried: bool) -> Path:
        return lambda time: self._floor.under(self._on_route(time, carried)) @ mount

    def _seen(
        self, frame: Moment, eye: Observer | Renderer, mount: Pose, time: float, exposed: float
    ) -> Moment:
        blind_at, path = self.settings.blind_at, self._camera_path(mount, self._is_carried(time))
        blind = blind_at is not None and 0 <= time - blind_at < self.settings.blind_seconds
        if isinstance(eye, Renderer):
            fixtures = [] if blind or self._photos else self.fixtures
            photos = None if blind else self._photos
            return replace(frame, image=eye.render(fixtures, path, exposed, ceiling=photos))
        if blind:
            return frame
        camera = path(exposed)
        twist = path(exposed + 1e-3).change_from(camera) / 1e-3
        sightings, read = eye.observe(frame.stamp_ns, camera, twist)
        identities = [
            each if each.id is None else replace(each, luminaire=self.map.get(each.id))
            for each in read
        ]
        return replace(frame, sightings=sightings, identities=identities)

    def _is_carried(self, time: float) -> bool:
        return self.settings.carried_at is not None and time >= self.settings.carried_at

    def _on_route(self, time: float, carried: bool) -> Pose:
        if self.settings.standing_start:
            driven = max(time - _STANDING_SECONDS, 0)
            time = driven - _SPEEDING_UP_SECONDS * math.tanh(driven / _SPEEDING_UP_SECONDS)
        return self._routes[int(carried)](time)

    def _odometry(self, random: np.random.Generator) -> Iterator[Moment]:
        errors, odometry = self.settings.installation, Pose.identity()
        tick = -3 - math.ceil(max(errors.stamp_delay, 0) * _ODOMETRY_HZ)
        was_carried, before = False, self._on_route((tick - 1) / _ODOMETRY_HZ, False)
        while True:
            time = tick / _ODOMETRY_HZ
            if self._is_carried(time) and not was_carried:
                was_carried, before = True, self._on_route(time - 1 / _ODOMETRY_HZ, True)
            now = self._on_route(time, was_carried)
            step, before = before.inverse() @ now, now
            x, y, _ = step.position * (1 + errors.odometry_error)
            distance = math.hypot(x, y)
            noise = random.normal(0, errors.odometry_noise * math.sqrt(distance), 3)
            if distance and 0 <= time - self._slip_at < _SLIP_SECONDS:
                x += errors.slip / (_SLIP_SECONDS * _ODOMETRY_HZ)
            turn = step.yaw * (1 + errors.turn_error) + self._drift * distance
            odometry = odometry @ Pose.from_xy_yaw(x + noise[0], y + noise[1], turn + noise[2])
            stamp_ns = START_NS + round(tick * 1e9 / _ODOMETRY_HZ)
            yield Moment(stamp_ns, stamp_ns, odometry)
            tick += 1

    def _build_site(self, random: np.random.Generator) -> tuple[LuminaireMap, list[Luminaire]]:
        settings = self.settings
        luminaires = settings.ceiling.luminaires(settings.seed)
        if settings.photographs:
            center = [*settings.ceiling.extent / 2, settings.ceiling.height]
            self._photos, luminaires = lay_photographs(
                settings.photographs, center, settings.photo_width
            )
        hung = {each.id: each for each in luminaires}
        error = settings.installation.survey_error
        mapped = {key: surveyed(each, error, random) for key, each in hung.items()}

        def overhead(share: float) -> int:
            """The mapped luminaire that is nearest after this share of the drive."""
            if not mapped:
                raise InputError("the ceiling has too few luminaires to unmap or move one")
            place = self.base_pose(share * settings.seconds).position
            return min(mapped, key=lambda key: math.dist(mapped[key].center, place))

        if settings.unmapped:
            del mapped[overhead(random.uniform(0, 1))]
        if settings.moved:
            key = overhead(random.uniform(0.2, 1))
            hung[key] = rehung(hung[key], _MOVED_METRES, random)
        free_ids = (key for key in range(MAX_ID, 0, -1) if key not in hung)
        for key, fate in zip(list(hung), random.uniform(size=len(hung)).tolist(), strict=True):
            if fate < settings.off_share:
                del hung[key]
            elif fate > 1 - settings.changed_share / 2:
                hung[key] = rehung(hung[key], random.uniform(0.1, 0.6), random)
            elif fate > 1 - settings.changed_share:
                added = replace(rehung(hung[key], 1.0, random), id=next(free_ids))
                hung[added.id] = added
        return LuminaireMap(mapped.values()), list(hung.values())

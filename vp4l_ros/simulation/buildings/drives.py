"""A survey and a working drive through one building, by a robot that is a little off."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np

from vp4l_ros.errors import InputError
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.geometry.pose import Pose, rotation_from_vector
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.simulation.buildings.building import Building
from vp4l_ros.simulation.buildings.lit_scene import LitScene
from vp4l_ros.simulation.buildings.ray_camera import RayCamera
from vp4l_ros.simulation.drive import START_NS, Drive, DriveSettings, Eye, Moment
from vp4l_ros.simulation.installation import AS_INSTALLED
from vp4l_ros.simulation.routes import Route
from vp4l_ros.simulation.scene import Sensor

_WIDE = Camera(
    640,
    480,
    np.array([[340.0, 0, 318], [0, 340, 243], [0, 0, 1]]),
    np.array([-0.13, 0.025, 0.0004, -0.0002, 0]),
)
_FISHEYE = Camera(
    640,
    480,
    np.array([[235.0, 0, 323], [0, 235, 238], [0, 0, 1]]),
    np.array([-0.015, 0.003, 0, 0]),
    "equidistant",
)
LENSES = {"upward": _WIDE, "fisheye": _FISHEYE, "forward": _WIDE}
IN_A_BUILDING = DriveSettings(
    seconds=32.0,
    speed=0.9,
    frame_rate=10.0,
    standing_start=True,
    camera=_WIDE,
    sensor=Sensor(blur=0.7, glare=0.045, full_well=3000.0, gamma=2.2),
    installation=AS_INSTALLED,
)
_JPEG_QUALITY = 80
_HIGH_ROOF, _HIGH_ROOF_TILT = 5.0, math.radians(25)
_REFERENCE_SIGMAS = np.array([0.014, 0.014, 0.004])  # Metres in x and y, and radians.
_REFERENCE_PERIOD_NS, _REFERENCE_MEMORY_SECONDS = 100_000_000, 2.0


def mount_for(view: str, building: Building) -> Pose:
    """A forward camera is level, except under a roof so high that it would see no lamp."""
    if view not in LENSES:
        raise InputError(f"view {view!r} is not one of {', '.join(LENSES)}")
    if view != "forward":
        return Drive.mount
    tilt = _HIGH_ROOF_TILT if building.size[2] > _HIGH_ROOF else 0.0
    rotation = rotation_from_vector([0, math.pi / 2 - tilt, 0]) @ Drive.mount.rotation
    return Pose(rotation, np.array([0.15, 0, 0.5]))


def survey_seconds(building: Building, speed: float) -> float:
    """Long enough to drive every lane, and to go on a little along one that is known."""
    return float(math.ceil(1.1 * building.lanes.survey_length() / speed + 4))


class BuildingDrive(Drive):
    """If `settings.route` is "survey", it drives every lane and also has a lidar's map to odom.

    Otherwise it turns at random. Frames are JPEG files, and `map` holds the true luminaires.
    """

    def __init__(
        self,
        settings: DriveSettings,
        building: Building,
        scene: LitScene,
        view: str = "upward",
        short_exposure: bool = False,
    ) -> None:
        self._building, self._is_survey = building, settings.route == "survey"
        self._scene, self._short_exposure = scene, short_exposure
        self.mount = mount_for(view, building)
        super().__init__(settings)

    def _make_route(self, random: np.random.Generator) -> Route:
        lanes, settings = self._building.lanes, self.settings
        return lanes.route(self._is_survey, settings.speed, settings.seconds, random)

    def _build_site(self, _: np.random.Generator) -> tuple[LuminaireMap, list[Luminaire]]:
        return LuminaireMap(self._building.luminaires), self._building.luminaires

    def _make_eye(self) -> Eye:
        lens, sensor = self.true_camera, self.settings.sensor
        camera = RayCamera(self._scene, lens, sensor, self._short_exposure, self._route_seed)

        def see(frame: Moment, mount: Pose, _: float, exposed: float) -> Moment:
            image = camera.render(self._camera_path(mount, carried=False), exposed)
            jpeg = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])[1]
            return replace(frame, jpeg=jpeg.ravel())

        return see

    def _odometry(self, random: np.random.Generator) -> Iterator[Moment]:
        """The reference's error is a Gauss-Markov process, since a scan matcher's error lasts."""
        noise = np.random.default_rng([self._route_seed, 37])
        kept = math.exp(-_REFERENCE_PERIOD_NS / 1e9 / _REFERENCE_MEMORY_SECONDS)
        error = noise.normal(0, _REFERENCE_SIGMAS)
        for moment in super()._odometry(random):
            if self._is_survey and moment.odometry and moment.stamp_ns % _REFERENCE_PERIOD_NS == 0:
                error = kept * error + math.sqrt(1 - kept**2) * noise.normal(0, _REFERENCE_SIGMAS)
                truth = self.base_pose((moment.stamp_ns - START_NS) / 1e9).levelled()
                believed = truth @ Pose.from_xy_yaw(*error)
                moment = replace(moment, map_from_odom=believed @ moment.odometry.inverse())
            yield moment

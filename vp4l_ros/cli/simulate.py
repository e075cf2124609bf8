"""vp4l simulate"""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from vp4l_ros import messages
from vp4l_ros.bags.writer import bag_writer, check_new_bag
from vp4l_ros.cli.common import number, whole_number
from vp4l_ros.errors import InputError
from vp4l_ros.formats.calibration import load_camera
from vp4l_ros.formats.image_files import load_image
from vp4l_ros.formats.maps import map_as_yaml
from vp4l_ros.formats.outputs import check_outputs, staged
from vp4l_ros.formats.trajectories import tum_line
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.simulation.buildings.drives import (
    IN_A_BUILDING,
    LENSES,
    BuildingDrive,
    survey_seconds,
)
from vp4l_ros.simulation.buildings.layouts import BUILDINGS, lay_out
from vp4l_ros.simulation.buildings.lit_scene import LitScene
from vp4l_ros.simulation.ceiling import SHAPES, Ceiling
from vp4l_ros.simulation.drive import START_NS, Drive, DriveSettings
from vp4l_ros.simulation.drive_messages import drive_messages
from vp4l_ros.simulation.installation import AS_INSTALLED, Installation
from vp4l_ros.simulation.routes import ROUTES
from vp4l_ros.simulation.scene import Sensor

_DRIVE = {
    "seconds": (number(0.1, 3600), "length of the drive"),
    "speed": (number(0, 5), "metres a second; 0 parks"),
    "frame_rate": (number(1, 240), "images a second"),
    "seed": (whole_number(0, 2**31), "chooses the site, and by default the route and the robot"),
    "route_seed": (whole_number(0, 2**31), "another route and other noise under the same site"),
    "robot_seed": (whole_number(0, 2**31), "another robot, with errors of its own"),
    "photo_width": (number(0.5, 100), "metres that each of --photographs spans"),
    "off_share": (number(0, 1), "share of the luminaires that are switched off"),
    "changed_share": (number(0, 1), "share of the luminaires moved or added since the map"),
    "blind_at": (number(0), "cover the lens from this time"),
    "blind_seconds": (number(0), "for so long"),
    "carried_at": (number(0), "set the robot down elsewhere at this time"),
}
_CEILING = {
    "columns": (whole_number(1, 250), "of the grid of luminaires"),
    "rows": (whole_number(1, 250), "of that grid"),
    "height": (number(1, 30), "of the ceiling, in metres"),
    "plain_share": (number(0, 1), "share of the luminaires that send nothing"),
    "fitting_error": (number(0, 0.2), "metres by which each misses its place in the grid"),
    "missing_share": (number(0, 0.9), "share of the grid's places that are empty"),
    "shifted_share": (number(0, 1), "share of the luminaires that hang one tile aside"),
}
_INSTALLATION = {
    "odometry_error": (number(0, 0.5), "share by which odometry is off"),
    "turn_error": (number(-0.5, 0.5), "share by which its turns are off"),
    "odometry_noise": (number(0, 0.1), "metres and radians, after a metre"),
    "slip": (number(0, 1), "metres by which the wheels spin, once"),
    "floor_waves": (number(0, 0.05), "their amplitude in metres"),
    "vibration": (number(0, 0.05), "radians of tilt in each image"),
    "mount_error": (number(0, math.pi / 8), "radians by which the camera is tilted from its mount"),
    "mount_yaw_error": (number(0, math.pi), "radians by which it is turned"),
    "mount_shift": (number(0, 0.5), "metres by which it is displaced"),
    "focal_error": (number(0, 0.3), "share by which the focal length is off"),
    "center_error": (number(0, 100), "pixels by which the principal point is off"),
    "k1_error": (number(0, 0.1), "of the lens's first coefficient"),
    "stamp_delay": (number(-2, 2), "seconds from an image's exposure to its stamp"),
    "stamp_jitter": (number(0, 0.01), "seconds"),
    "survey_error": (number(0, 0.2), "metres by which the map is off, along each axis"),
}
_SWITCHES = {
    "unmapped": "leave one luminaire out of the map",
    "moved": "hang one luminaire 40 cm from its mapped place",
    "standing_start": "stand for a second, and then drive off",
    "fast": "write the detector's and the decoder's topics in place of images",
}
_GRID_ONLY = ("fast", "moved", "off_share", "changed_share")
_PHOTO_GAMMA = 2.2
_SENSOR = {
    "row_time": (number(-1e-3, 1e-3), "seconds from row to row"),
    "exposure": (number(1e-6, 0.1), "seconds"),
    "blur": (number(0, 10), "pixels"),
    "full_well": (number(10, 1e9), "electrons at full scale; fewer give more noise"),
    "gamma": (number(0.3, 4), "of the sensor's response"),
}

_GRID = (*_CEILING, "shapes", "pitch", "markers")
_BUILDING_DRIVE = ("seconds", "speed", "frame_rate", "seed", "route_seed", "robot_seed")
_NOT_IN_A_BUILDING = (
    *(name for name in (*_DRIVE, *_SWITCHES) if name not in (*_BUILDING_DRIVE, "standing_start")),
    *_GRID,
    *("route", "photographs", "exposure", "survey_error"),
)
_MAX_BUILDING_PIXELS = 2.1e6
_MAX_BUILDING_SPEED = 1.1  # Metres a second. A faster robot would swing out of its lane in bends.
_TRUTH_HZ = 50


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("output", type=Path, help="a new folder for the bag, map.yaml and ground_truth.tum")
    for options, defaults in (
        (_DRIVE, DriveSettings()),
        (_CEILING, Ceiling()),
        (_INSTALLATION, Installation()),
        (_SENSOR, Sensor()),
    ):
        for name, (kind, purpose) in options.items():
            default = getattr(defaults, name)
            text = purpose if default is None else f"{purpose} ({default})"
            add(_flag(name), type=kind, metavar="N", help=text)
    add("--as-installed", action="store_true", help="give every error a size that robots have")
    add("--route", choices=ROUTES, help=f"default: {DriveSettings.route}")
    add("--shapes", choices=SHAPES, help=f"default: {Ceiling.shapes}")
    add("--pitch", nargs=2, type=number(0.7, 30), metavar=("X", "Y"), help="of the grid (1.8 1.8)")
    add(
        "--photographs",
        nargs="+",
        type=Path,
        metavar="PHOTO",
        help="lay these flat, side by side, as the ceiling; the map holds the lights found in them",
    )
    add("--markers", action="store_true", default=None, help="give each panel a marker")
    for name, purpose in _SWITCHES.items():
        add(_flag(name), action="store_true", default=None, help=purpose)
    add("--camera", type=Path, metavar="CAMERA.yaml", help="default: VGA with a barrel lens")
    add("--odometry", choices=("tf", "topic", "none"), default="tf", help="default: %(default)s")
    add("--storage", choices=("mcap", "sqlite3"), default="mcap", help="default: %(default)s")
    add = parser.add_argument_group("a building with depth, in place of the grid").add_argument
    add("--building", choices=BUILDINGS, help="write the bags survey and work, with their truth")
    add("--view", choices=LENSES, help="the camera and its mount; default: upward")
    add("--short-exposure", action="store_true", help="in place of an automatic one")


def run(arguments: argparse.Namespace) -> int:
    check_new_bag(arguments.output)
    check_outputs([arguments.output])
    if arguments.building:
        _simulate_building(arguments)
    else:
        _simulate_grid(arguments)
    return 0


def _simulate_grid(arguments: argparse.Namespace) -> None:
    if arguments.view or arguments.short_exposure:
        raise InputError("--view and --short-exposure need --building")
    camera = _camera(arguments, DriveSettings().camera, 2e7)
    if arguments.photographs and any(_given(arguments, _GRID_ONLY).values()):
        raise InputError(
            f"--photographs cannot be combined with {', '.join(map(_flag, _GRID_ONLY))}"
        )
    sensor = Sensor(gamma=_PHOTO_GAMMA) if arguments.photographs else Sensor()
    settings = DriveSettings(
        camera=camera,
        sensor=replace(sensor, **_given(arguments, _SENSOR)),
        photographs=[load_image(path) for path in arguments.photographs or ()],
        ceiling=Ceiling(**_given(arguments, _GRID)),
        installation=replace(
            AS_INSTALLED if arguments.as_installed else Installation(),
            **_given(arguments, _INSTALLATION),
        ),
        **_given(arguments, [*_DRIVE, *_SWITCHES, "route"]),
    )
    drive = Drive(settings)
    times = [index / settings.frame_rate for index in range(_image_count(drive))]
    with staged(arguments.output) as folder:
        _write_bag(folder, drive, arguments)
        (folder / "map.yaml").write_text(map_as_yaml(drive.map))
        _write_truth(folder / "ground_truth.tum", drive, times)
    print(f"{arguments.output}: a bag of {len(times)} images, with map.yaml and ground_truth.tum")


def _simulate_building(arguments: argparse.Namespace) -> None:
    if unfit := _given(arguments, _NOT_IN_A_BUILDING):
        raise InputError(f"--building cannot be combined with {', '.join(map(_flag, unfit))}")
    if arguments.odometry != "tf":
        raise InputError("--building needs --odometry tf, since the survey's reference is in TF")
    view = arguments.view or "upward"
    work = replace(
        IN_A_BUILDING,
        camera=_camera(arguments, LENSES[view], _MAX_BUILDING_PIXELS),
        sensor=replace(IN_A_BUILDING.sensor, **_given(arguments, _SENSOR)),
        installation=replace(IN_A_BUILDING.installation, **_given(arguments, _INSTALLATION)),
        **_given(arguments, _BUILDING_DRIVE),
    )
    if not 0.1 <= work.speed <= _MAX_BUILDING_SPEED:
        raise InputError(
            f"--speed must be from 0.1 to {_MAX_BUILDING_SPEED} m/s in a building, not {work.speed}"
        )
    building = lay_out(arguments.building, work.seed)
    scene = LitScene(building)
    survey = replace(
        work,
        route="survey",
        seconds=arguments.seconds or survey_seconds(building, work.speed),
        route_seed=work.seed + 2**32,  # Its noise is then that of no working drive.
    )
    counts = []
    with staged(arguments.output) as folder:
        folder.mkdir()
        for name, settings in (("survey", survey), ("work", work)):
            drive = BuildingDrive(settings, building, scene, view, arguments.short_exposure)
            _write_bag(folder / name, drive, arguments)
            ticks = range(round(settings.seconds * _TRUTH_HZ) + 1)
            _write_truth(folder / f"{name}.tum", drive, [tick / _TRUTH_HZ for tick in ticks])
            counts.append(_image_count(drive))
        (folder / "map.yaml").write_text(map_as_yaml(drive.map))
    start = drive.base_pose(0)
    print(
        f"{arguments.output}: the bags survey and work, of {counts[0]} and {counts[1]} images, "
        "with survey.tum, work.tum and map.yaml\n"
        f"work starts at {start.position[0]:.2f} {start.position[1]:.2f} {start.yaw:.2f}"
    )


def _camera(arguments: argparse.Namespace, default: Camera, max_pixels: float) -> Camera:
    camera = load_camera(arguments.camera) if arguments.camera else default
    if not 0 < camera.width * camera.height <= max_pixels:
        raise InputError(
            f"{arguments.camera}: must state an image size of at most "
            f"{max_pixels / 1e6:g} megapixels"
        )
    return camera


def _image_count(drive: Drive) -> int:
    return round(drive.settings.seconds * drive.settings.frame_rate)


def _write_bag(path: Path, drive: Drive, arguments: argparse.Namespace) -> None:
    with (
        tqdm(total=_image_count(drive), unit=" images", leave=False, disable=None) as progress,
        bag_writer(path, arguments.storage) as write,
    ):
        for topic, kind, stamp_ns, fields in drive_messages(drive, arguments.odometry):
            write(f"/{topic}", kind, stamp_ns, fields)
            if kind == messages.POSE:
                progress.update()


def _write_truth(path: Path, drive: Drive, times: Iterable[float]) -> None:
    lines = (tum_line(START_NS + round(time * 1e9), drive.base_pose(time)) for time in times)
    path.write_text("".join(lines))


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _given(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}

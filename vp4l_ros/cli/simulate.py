"""vp4l simulate"""

from __future__ import annotations

import argparse
import math
from pathlib import Path

from tqdm import tqdm

from vp4l_ros import messages
from vp4l_ros.bags.writer import bag_writer
from vp4l_ros.cli.common import number, whole_number
from vp4l_ros.errors import InputError
from vp4l_ros.formats.calibration import load_camera
from vp4l_ros.formats.maps import map_as_yaml
from vp4l_ros.formats.outputs import check_outputs, staged
from vp4l_ros.formats.trajectories import tum_line
from vp4l_ros.simulation.drive import Drive, DriveSettings
from vp4l_ros.simulation.drive_messages import drive_messages
from vp4l_ros.simulation.scene import Sensor

_DRIVE = {
    "seconds": (number(0.1, 3600), "length of the drive"),
    "speed": (number(0, 5), "metres a second; 0 parks"),
    "frame_rate": (number(1, 240), "images a second"),
    "seed": (
        whole_number(0, 2**31),
        "chooses the start, the IDs, the faults' places and the noise",
    ),
    "odometry_error": (number(0, 0.5), "share by which odometry is off"),
    "mount_error": (
        number(0, math.pi / 8),
        "radians by which the camera is tilted from its stated mount",
    ),
    "plain_share": (number(0, 1), "share of the luminaires that send nothing"),
    "blind_at": (number(0), "cover the lens for a second from this time"),
    "carried_at": (number(0), "set the robot down elsewhere at this time"),
}
_SWITCHES = {
    "markers": "give each luminaire a marker",
    "unmapped": "leave one luminaire out of the map",
    "moved": "hang one luminaire 40 cm from its mapped place",
}
_SENSOR = {
    "row_time": (number(0, 1e-3), "seconds from row to row"),
    "exposure": (number(1e-6, 0.1), "seconds"),
    "blur": (number(0, 10), "pixels"),
    "full_well": (number(10, 1e9), "electrons at full scale; fewer give more noise"),
    "gamma": (number(0.3, 4), "of the sensor's response"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("output", type=Path, help="a new folder for the bag, map.yaml and ground_truth.tum")
    for options, defaults in ((_DRIVE, DriveSettings()), (_SENSOR, Sensor())):
        for name, (kind, purpose) in options.items():
            flag, default = "--" + name.replace("_", "-"), getattr(defaults, name)
            add(flag, type=kind, default=default, metavar="N", help=f"{purpose} (%(default)s)")
    for name, purpose in _SWITCHES.items():
        add(f"--{name}", action="store_true", help=purpose)
    add("--camera", type=Path, metavar="CAMERA.yaml", help="default: VGA with a barrel lens")
    add("--odometry", choices=("tf", "topic", "none"), default="tf", help="default: %(default)s")
    add("--storage", choices=("mcap", "sqlite3"), default="mcap", help="default: %(default)s")


def run(arguments: argparse.Namespace) -> int:
    output: Path = arguments.output
    if output.exists():
        raise InputError(f"{output}: exists already, and a bag is never overwritten")
    check_outputs([output])
    camera = load_camera(arguments.camera) if arguments.camera else DriveSettings().camera
    if not 0 < camera.width * camera.height <= 2e7:
        raise InputError(f"{arguments.camera}: must state an image size of at most 20 megapixels")
    settings = DriveSettings(
        camera=camera,
        sensor=Sensor(**{name: getattr(arguments, name) for name in _SENSOR}),
        **{name: getattr(arguments, name) for name in (*_DRIVE, *_SWITCHES)},
    )
    drive = Drive(settings)
    truth: list[str] = []
    total = round(settings.seconds * settings.frame_rate)
    with (
        staged(output) as folder,
        tqdm(total=total, unit=" images", leave=False, disable=None) as progress,
    ):
        with bag_writer(folder, arguments.storage) as write:
            for topic, kind, stamp_ns, fields in drive_messages(drive, arguments.odometry):
                write(f"/{topic}", kind, stamp_ns, fields)
                if kind == messages.IMAGE:
                    truth.append(
                        tum_line(stamp_ns, drive.base_pose(len(truth) / settings.frame_rate))
                    )
                    progress.update()
        (folder / "map.yaml").write_text(map_as_yaml(drive.map))
        (folder / "ground_truth.tum").write_text("".join(truth))
    print(f"{output}: a bag of {total} images, with map.yaml and ground_truth.tum")
    return 0

"""The options for reading a bag or footage, and the nodes' parameters that they override."""

from __future__ import annotations

import argparse
from pathlib import Path

from vp4l_ros import messages
from vp4l_ros.bags.footage import Footage
from vp4l_ros.bags.journal import journal_parameters
from vp4l_ros.bags.reader import Bag
from vp4l_ros.bags.recording import Recording, Sources
from vp4l_ros.bags.topics import find_camera_info_topic, find_image_topic, named_topic
from vp4l_ros.cli.common import number
from vp4l_ros.errors import InputError
from vp4l_ros.formats.calibration import load_camera
from vp4l_ros.formats.node_settings import given_camera
from vp4l_ros.formats.parameter_files import Values, load_parameters
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.messages.cameras import are_rectified
from vp4l_ros.messages.events import CLOUD

# Each flag, and the solver's parameter that it sets.
_FLAGS = {"base_frame": "base_frame_id", "odom_frame": "odom_frame_id"}
_FLAGS |= {name: name for name in ("planar", "row_time", "stamp_offset")}


def add_bag_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--params-file",
        type=Path,
        action="append",
        default=[],
        metavar="ROBOT.yaml",
        help="the nodes' parameters; a later file wins, and flags win over all",
    )
    add("--camera", type=Path, metavar="CAMERA.yaml", help="use in place of a bag's camera_info")
    add(
        "--frame-rate",
        type=number(0.01, 1000, "hertz"),
        metavar="HERTZ",
        help="of a folder of images (default: 30), or in place of a video's own times",
    )
    add("--rectified", action=argparse.BooleanOptionalAction, help="default: by the topic's name")
    for topic in ("image", "camera-info", "odom"):
        add(f"--{topic}-topic", metavar="TOPIC", help="where the bag has several")
    add("--base-frame", metavar="FRAME", help="default: base_link")
    add("--odom-frame", metavar="FRAME", help="default: odom")
    parser.set_defaults(row_time=None)


def parameters_of(arguments: argparse.Namespace) -> Values:
    """The flags that were given win over the files' values, and those over a journal's."""
    recorded = journal_parameters(arguments.bags[0]) if "bags" in arguments else {}
    values = load_parameters(arguments.params_file, recorded)
    solver, decoder = values["solver"], values["decoder"]
    for flag, name in _FLAGS.items():
        if (value := getattr(arguments, flag, None)) is not None:
            solver[name] = value
    if getattr(arguments, "row_time", None) is not None:
        decoder["row_time"] = solver["row_time"]
    if start := getattr(arguments, "initial_pose", None):
        names = (f"initial_pose.{axis}" for axis in ("x", "y", "yaw"))
        solver |= {"set_initial_pose": True, **dict(zip(names, start, strict=True))}
    return values


def map_path_of(arguments: argparse.Namespace, values: Values) -> Path | None:
    """--map, or else the solver's parameter."""
    stated = values["solver"]["map"]
    return arguments.map or (Path(stated).expanduser() if stated else None)


def map_frame_of(values: Values, luminaire_map: LuminaireMap | None) -> str:
    """The frame in which the solver would publish."""
    stated: str = values["solver"]["global_frame_id"].lstrip("/")
    return stated or (luminaire_map.frame_id if luminaire_map else "map")


def open_recording(
    bag: Bag, arguments: argparse.Namespace, values: Values, map_frame: str
) -> Recording:
    corners = [name for name in bag.named(CLOUD) if name.rpartition("/")[2] == "corners"]
    has_images = arguments.image_topic or bag.named(messages.IMAGE, messages.COMPRESSED_IMAGE)
    from_corners = len(corners) == 1 and not has_images
    frames = corners[0] if from_corners else find_image_topic(bag, arguments.image_topic)
    rectified = arguments.rectified
    if rectified is None:
        rectified = are_rectified(values["detector"]["rectification"], frames)
    camera = (
        load_camera(arguments.camera, rectified)
        if arguments.camera
        else given_camera(values["detector"], rectified)
    )
    if isinstance(bag, Footage):
        if camera is None:
            raise InputError(f"{bag.path}: holds no calibration: give one with --camera")
        bag.calibrated_size = (camera.width, camera.height)
    info = None
    if from_corners and not arguments.camera_info_topic:
        info = next(iter(bag.named(messages.CAMERA_INFO)), None)
    elif from_corners or camera is None:
        info = find_camera_info_topic(bag, frames, arguments.camera_info_topic)
    odometry = arguments.odom_topic and named_topic(bag, arguments.odom_topic, messages.ODOMETRY)
    odom_frame = values["solver"]["odom_frame_id"].lstrip("/")
    return Recording(bag, Sources(frames, info, rectified, camera, odometry, odom_frame, map_frame))

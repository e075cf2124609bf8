"""The options that say how to read a bag."""

from __future__ import annotations

import argparse
from pathlib import Path

from vp4l_ros.bags.reader import Bag
from vp4l_ros.bags.recording import Recording
from vp4l_ros.bags.topics import (
    CameraTopics,
    find_camera_info_topic,
    find_image_topic,
    named_topic,
)
from vp4l_ros.formats.calibration import load_camera
from vp4l_ros.localization.settings import LocalizerSettings
from vp4l_ros.messages import ODOMETRY
from vp4l_ros.messages.cameras import names_rectified_images


def add_bag_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--camera", type=Path, metavar="CAMERA.yaml", help="use in place of a bag's camera_info")
    add("--rectified", action=argparse.BooleanOptionalAction, help="default: by the topic's name")
    for topic in ("image", "camera-info", "odom"):
        add(f"--{topic}-topic", metavar="TOPIC", help="where the bag has several")
    add("--base-frame", default="base_link", metavar="FRAME", help="default: %(default)s")
    add("--odom-frame", default="odom", metavar="FRAME", help="default: %(default)s")


def open_recording(
    bag: Bag, arguments: argparse.Namespace, settings: LocalizerSettings, map_frame: str
) -> Recording:
    image = find_image_topic(bag, arguments.image_topic)
    rectified = (
        names_rectified_images(image) if arguments.rectified is None else arguments.rectified
    )
    camera = load_camera(arguments.camera, rectified) if arguments.camera else None
    info = None if camera else find_camera_info_topic(bag, image, arguments.camera_info_topic)
    odometry = arguments.odom_topic and named_topic(bag, arguments.odom_topic, ODOMETRY)
    return Recording(
        bag, CameraTopics(image, info, rectified), settings, map_frame, camera, odometry
    )

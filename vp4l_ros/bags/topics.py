"""Finds the topics that a replay needs, or says what the bag has and what it lacks."""

from __future__ import annotations

from typing import NoReturn

from vp4l_ros.bags.reader import Bag
from vp4l_ros.errors import InputError
from vp4l_ros.messages import CAMERA_INFO, COMPRESSED_IMAGE, IMAGE, TRANSFORMS, is_static_tf
from vp4l_ros.messages.cameras import camera_namespace, names_rectified_images


def refuse(bag: Bag, problem: str) -> NoReturn:
    raise InputError(f"{bag.path}: {problem}; {bag.listing()}")


def named_topic(bag: Bag, name: str, *types: str) -> str:
    """The topic that the user named, with or without its leading slash."""
    for candidate in bag.named(*types):
        if candidate.lstrip("/") == name.lstrip("/"):
            return candidate
    refuse(bag, f"has no {' or '.join(kind.rpartition('/')[2] for kind in types)} on {name}")


def find_image_topic(bag: Bag, image: str | None = None) -> str:
    if image:
        return named_topic(bag, image, IMAGE, COMPRESSED_IMAGE)
    images = bag.named(IMAGE, COMPRESSED_IMAGE)
    if not images:
        refuse(bag, "has no image topic (sensor_msgs Image or CompressedImage)")
    infos = {_namespace(name) for name in bag.named(CAMERA_INFO)}
    raw = set(bag.named(IMAGE))
    for preferred in (
        lambda name: "depth" not in name.lower() and not name.endswith("debug_image"),
        lambda name: _namespace(name) in infos,
        lambda name: not names_rectified_images(name),
        lambda name: name in raw or name.removesuffix("/compressed") not in raw,
    ):
        images = list(filter(preferred, images)) or images
    if len(images) > 1:
        lacking = "" if infos else ", and no camera_info: give a calibration with --camera"
        refuse(bag, f"has several image topics: choose one with --image-topic{lacking}")
    return images[0]


def find_camera_info_topic(bag: Bag, image: str, camera_info: str | None = None) -> str:
    if camera_info:
        return named_topic(bag, camera_info, CAMERA_INFO)
    infos = bag.named(CAMERA_INFO)
    beside = [name for name in infos if _namespace(name) == _namespace(image)]
    cameras = {_namespace(name) for name in bag.named(IMAGE, COMPRESSED_IMAGE)}
    infos = beside or [name for name in infos if _namespace(name) not in cameras]
    if not infos:
        refuse(bag, f"has no camera_info for {image}: give a calibration with --camera")
    if len(infos) > 1:
        refuse(bag, "has several camera_info topics: choose one with --camera-info-topic")
    return infos[0]


def tf_topics(bag: Bag, beside: str = "") -> tuple[list[str], list[str]]:
    """Moving and static transforms. Of several robots', those in the namespace of `beside`."""
    names = bag.named(TRANSFORMS)
    names = [name for name in names if beside.lstrip("/").startswith(_namespace(name))] or names
    static = [name for name in names if is_static_tf(name)]
    return [name for name in names if name not in static], static


def _namespace(topic: str) -> str:
    return camera_namespace(topic.lstrip("/"))

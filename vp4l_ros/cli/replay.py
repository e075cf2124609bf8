"""vp4l replay"""

from __future__ import annotations

import argparse
import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from tqdm import tqdm

from vp4l_ros import messages
from vp4l_ros.bags.reader import Bag
from vp4l_ros.bags.recording import Recording
from vp4l_ros.bags.topics import (
    refuse,
)
from vp4l_ros.bags.writer import bag_writer
from vp4l_ros.cli.bag_options import add_bag_options, open_recording
from vp4l_ros.cli.common import add_json, add_row_time, number, print_json
from vp4l_ros.formats.maps import load_map
from vp4l_ros.formats.outputs import check_outputs, staged
from vp4l_ros.formats.trajectories import tum_line
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.estimate import Estimate
from vp4l_ros.localization.settings import LocalizerSettings
from vp4l_ros.pipeline import Pipeline

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bag", type=Path, help="a rosbag2 folder, or an .mcap, .db3 or ROS 1 .bag file")
    add("--map", type=Path, help="without one, coordinates are read from the light")
    add(
        "--initial-pose",
        nargs=3,
        type=number(),
        metavar=("X", "Y", "YAW"),
        help="the base's, roughly",
    )
    add("--planar", action="store_true", help="the base moves on the level floor z = 0")
    add_row_time(parser, "estimated if not given")
    add("--trajectory", type=Path, metavar="OUT.tum", help="write the poses as a TUM file")
    add("--output-bag", type=Path, metavar="FOLDER", help="write them as a bag, with covariance")
    add_bag_options(parser)
    add(
        "--stamp-offset",
        type=number(-1, 1),
        default=0.0,
        metavar="SECONDS",
        help="from a stamp to the middle row",
    )
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    outputs = [arguments.trajectory, arguments.output_bag]
    check_outputs(outputs, [arguments.bag, arguments.map, arguments.camera])
    luminaire_map = load_map(arguments.map) if arguments.map else None
    frame_id = luminaire_map.frame_id if luminaire_map else "map"
    settings = LocalizerSettings(
        base_frame_id=arguments.base_frame,
        odom_frame_id=arguments.odom_frame,
        planar=arguments.planar,
        row_time=arguments.row_time,
        stamp_offset=arguments.stamp_offset,
    )
    start = Pose.from_xy_yaw(*arguments.initial_pose) if arguments.initial_pose else None
    images, poses, reasons = 0, 0, Counter[str]()
    with ExitStack() as stack:
        bag = stack.enter_context(Bag(arguments.bag))
        recording = open_recording(bag, arguments, settings, frame_id)
        tum = write = None
        if arguments.trajectory:
            tum = stack.enter_context(stack.enter_context(staged(arguments.trajectory)).open("w"))
        if arguments.output_bag:
            write = stack.enter_context(bag_writer(arguments.output_bag))
        for estimate in _estimates(recording, Pipeline(luminaire_map, settings, start)):
            images += 1
            if estimate.pose is None or estimate.covariance is None:
                reasons[estimate.reason] += 1
                continue
            poses += 1
            where = (estimate.stamp_ns, frame_id, estimate.pose)
            if tum:
                tum.write(tum_line(estimate.stamp_ns, estimate.pose))
            if write:
                write("/pose", messages.POSE, estimate.stamp_ns, messages.pose_stamped(*where))
                fields = messages.pose_with_covariance(*where, estimate.covariance)
                write(
                    "/pose_with_covariance",
                    messages.POSE_WITH_COVARIANCE,
                    estimate.stamp_ns,
                    fields,
                )
        if not images:
            cause = next(reversed(recording.dropped), "none could be read")
            refuse(bag, f"no image could be used ({cause})")

    dropped = sum(recording.dropped.values())
    if arguments.json:
        print_json(
            {
                "bag": str(bag.path),
                "images": images,
                "poses": poses,
                "dropped": dropped,
                "reasons": reasons,
            }
        )
        return 0
    print(
        f"{bag.path}: {poses} poses from {images} images"
        + f", {dropped} bad messages" * bool(dropped)
    )
    for reason, count in reasons.most_common(3):
        print(f"  no pose in {count}: {reason}")
    return 0


def _estimates(recording: Recording, pipeline: Pipeline) -> Iterator[Estimate]:
    warned: set[str] = set()
    for shot in tqdm(
        recording.shots(), total=recording.image_count, unit=" images", leave=False, disable=None
    ):
        estimate = None
        with recording.guard(recording.topics.image):
            estimate = pipeline.process(
                shot.stamp_ns, shot.image, shot.camera, shot.frame_id, recording.transforms
            )
        if estimate:
            for warning in sorted(set(estimate.warnings) - warned):
                _log.warning("%s", warning)
            warned.update(estimate.warnings)
            yield estimate

"""vp4l evaluate"""

from __future__ import annotations

import argparse
import logging
from pathlib import Path

import numpy as np

from vp4l_ros.bags.reader import Bag, is_bag
from vp4l_ros.bags.trajectories import bag_trajectory, image_stamps, likely_topic, names_truth
from vp4l_ros.cli.common import add_json, number, print_json
from vp4l_ros.errors import InputError
from vp4l_ros.evaluation.metrics import compare
from vp4l_ros.evaluation.report import html_report, text_report
from vp4l_ros.formats.maps import load_map
from vp4l_ros.formats.outputs import check_outputs, write_text
from vp4l_ros.formats.text import about
from vp4l_ros.formats.trajectories import Trajectory, load_tum

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("estimate", type=Path, help="a TUM file or a bag")
    add("--truth", type=Path, help="a TUM file or a bag; default: the same bag")
    for flag, whose in (("--topic", "estimate"), ("--truth-topic", "truth")):
        add(flag, metavar="TOPIC", help=f"the {whose}'s pose or Odometry topic, or tf:PARENT:CHILD")
    add(
        "--max-time-difference",
        type=number(0),
        default=0.01,
        metavar="SECONDS",
        help="between paired stamps (%(default)s)",
    )
    add("--interpolate", action="store_true", help="take the truth at each pose's own time")
    add("--align", action="store_true", help="first fit the estimate to the truth, rigidly")
    add("--report", type=Path, metavar="OUT.html", help="write a page with plots")
    add("--map", type=Path, help="draw its luminaires in the report")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    truth_path = arguments.truth or arguments.estimate
    check_outputs([arguments.report], [arguments.estimate, truth_path, arguments.map])
    estimate = _load(arguments.estimate, arguments.topic, truth=False)
    if not arguments.truth and not is_bag(truth_path):
        raise InputError(f"{truth_path}: a TUM file holds no ground truth: give --truth")
    truth = _load(truth_path, arguments.truth_topic, truth=True)
    subject = f"{arguments.estimate} against {truth_path}"
    interpolate = arguments.interpolate or (arguments.truth_topic or "").startswith("tf:")
    with about(subject):
        if not arguments.align:
            _check_frames(estimate.frame_id, truth.frame_id, truth_path, arguments.truth_topic)
        images = _image_stamps([truth_path, arguments.estimate])
        comparison = compare(
            estimate, truth, arguments.max_time_difference, interpolate, arguments.align, images
        )
    if arguments.report:
        luminaire_map = load_map(arguments.map) if arguments.map else None
        write_text(
            arguments.report,
            html_report(comparison, subject + ", aligned" * arguments.align, luminaire_map),
        )
    if arguments.json:
        print_json(comparison.summary())
    else:
        print(text_report(comparison))
    return 0


def _load(path: Path, source: str | None, truth: bool) -> Trajectory:
    if not is_bag(path):
        return load_tum(path)
    with Bag(path) as bag:
        return bag_trajectory(bag, source, truth)


def _check_frames(frame: str, true_frame: str, truth_path: Path, topic: str | None) -> None:
    """Two names may be one frame, as a simulator's world is the map, but a guess must not pass."""
    if not (frame and true_frame) or frame == true_frame:
        return
    problem = f"the frames differ: the poses are in {frame!r} and the truth is in {true_frame!r}"
    if not topic:
        with Bag(truth_path) as bag:
            guess = likely_topic(bag, truth=True)
        if not names_truth(guess):
            raise InputError(
                f"{problem} ({guess}); name the truth with --truth-topic, or use --align"
            )
    _log.warning("%s; unless these coincide, use --align", problem)


def _image_stamps(paths: list[Path]) -> np.ndarray | None:
    for path in filter(is_bag, paths):
        with Bag(path) as bag:
            if len(stamps := image_stamps(bag)):
                return stamps
    return None

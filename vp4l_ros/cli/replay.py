"""vp4l replay"""

from __future__ import annotations

import argparse
import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field
from pathlib import Path

from tqdm import tqdm

from vp4l_ros import messages
from vp4l_ros.bags.footage import open_bag
from vp4l_ros.bags.writer import bag_writer
from vp4l_ros.cli.bag_options import (
    add_bag_options,
    map_frame_of,
    map_path_of,
    open_recording,
    parameters_of,
)
from vp4l_ros.cli.common import add_initial_pose, add_json, add_row_time, number, print_json
from vp4l_ros.formats.maps import load_map
from vp4l_ros.formats.node_settings import localizer_settings
from vp4l_ros.formats.outputs import check_outputs, staged
from vp4l_ros.formats.trajectories import tum_line
from vp4l_ros.localization.engine import Diagnosis, Engine
from vp4l_ros.localization.estimate import Estimate
from vp4l_ros.localization.events import Transform
from vp4l_ros.localization.playback import Output, play_back
from vp4l_ros.messages import events
from vp4l_ros.pipeline import FrontEnd

_log = logging.getLogger(__name__)
_LEVELS = ("ok", "warning", "error")  # In DiagnosticStatus's order.


@dataclass
class _Tally:
    images: int = 0
    poses: int = 0
    reasons: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)

    def count(self, estimate: Estimate) -> None:
        self.images += 1
        self.poses += estimate.pose is not None
        if estimate.pose is None:
            self.reasons[estimate.reason] += 1

    def warn(self, *warnings: str) -> None:
        for warning in (each for each in warnings if each not in self.warnings):
            _log.warning("%s", warning)
            self.warnings.append(warning)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bag", type=Path, help="a ROS 1 or 2 bag, a video, or a folder of images")
    add("--map", type=Path, help="without one, coordinates are read from the light")
    add_initial_pose(parser, "the base's, roughly")
    add("--planar", action=argparse.BooleanOptionalAction, help="the base moves on a level floor")
    add_row_time(parser, "estimated if not given")
    add("--trajectory", type=Path, metavar="OUT.tum", help="write the poses as a TUM file")
    add(
        "--output-bag", type=Path, metavar="FOLDER", help="write poses, TF and diagnostics as a bag"
    )
    add_bag_options(parser)
    add(
        "--stamp-offset",
        type=number(-1, 1),
        metavar="SECONDS",
        help="from a stamp to the middle row",
    )
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    values = parameters_of(arguments)
    solver = values["solver"]
    site = map_path_of(arguments, values)
    inputs = [arguments.bag, site, arguments.camera, *arguments.params_file]
    check_outputs([arguments.trajectory, arguments.output_bag], inputs)
    luminaire_map = load_map(site) if site else None
    frame_id = map_frame_of(values, luminaire_map)
    engine, tally = Engine(luminaire_map, localizer_settings(solver), frame_id), _Tally()
    with ExitStack() as stack:
        bag = stack.enter_context(open_bag(arguments.bag, arguments.frame_rate))
        recording = open_recording(bag, arguments, values, frame_id)
        tum = write = None
        if arguments.trajectory:
            tum = stack.enter_context(stack.enter_context(staged(arguments.trajectory)).open("w"))
        if arguments.output_bag:
            write = stack.enter_context(bag_writer(arguments.output_bag))
        progress = stack.enter_context(
            tqdm(total=recording.image_count, unit=" images", leave=False, disable=None)
        )
        recorded = recording.events(FrontEnd(luminaire_map, values["decoder"]["row_time"]))
        for output, now in play_back(engine, recorded, solver["tf_rate"]):
            if isinstance(output, Estimate):
                tally.count(output)
                tally.warn(*recording.cameras.warnings, *output.warnings)
                progress.update()
                if tum and output.pose:
                    tum.write(tum_line(output.stamp_ns, output.pose))
            if write:
                for topic, kind, fields in _messages(output, now.clock_ns, frame_id):
                    if solver["tf_broadcast"] or topic != "/tf":
                        write(topic, kind, now.clock_ns, fields)
        if not tally.images:
            recording.refuse_as_unusable()
    assert isinstance(output, Diagnosis)  # Playing back ends with one.
    _report(bag.path, tally, sum(recording.dropped.values()), output, arguments.json)
    return 0


def _messages(
    output: Output, clock_ns: int, frame_id: str
) -> Iterator[tuple[str, str, messages.Fields]]:
    if isinstance(output, Diagnosis):
        status = (_LEVELS.index(output.level), output.message, output.values)
        fields = events.diagnostics_fields(clock_ns, "solver", *status)
        yield "/diagnostics", events.DIAGNOSTICS, fields
    elif isinstance(output, Transform):
        yield "/tf", messages.TRANSFORMS, events.transform_fields(output)
    elif output.pose and output.covariance is not None:
        where = (output.stamp_ns, frame_id, output.pose)
        yield "/pose", messages.POSE, messages.pose_stamped(*where)
        fields = messages.pose_with_covariance(*where, output.covariance)
        yield "/pose_with_covariance", messages.POSE_WITH_COVARIANCE, fields
        if output.transform:
            yield from _messages(output.transform, clock_ns, frame_id)


def _report(bag: Path, tally: _Tally, dropped: int, last: Diagnosis, as_json: bool) -> None:
    if as_json:
        print_json(
            {"bag": str(bag), **vars(tally), "dropped": dropped, "diagnostics": asdict(last)}
        )
        return
    counts = f"{tally.poses} poses from {tally.images} images"
    print(f"{bag}: {counts}" + f", {dropped} bad messages" * bool(dropped))
    for reason, count in tally.reasons.most_common(3):
        print(f"  no pose in {count}: {reason}")

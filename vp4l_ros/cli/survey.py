"""What `map` and `calibrate` share: from bags to a mapping, and from that to its files."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from vp4l_ros.bags.footage import open_bag
from vp4l_ros.bags.reader import Bag
from vp4l_ros.bags.recording import Recording
from vp4l_ros.bags.trajectories import bag_trajectory
from vp4l_ros.cli.bag_options import add_bag_options, open_recording, parameters_of
from vp4l_ros.cli.common import add_initial_pose, add_json, add_row_time, print_json
from vp4l_ros.cli.progress import tqdm
from vp4l_ros.errors import InputError
from vp4l_ros.estimation.travel import places_of
from vp4l_ros.evaluation.map_report import mapping_as_html, mapping_as_text
from vp4l_ros.formats.maps import load_map
from vp4l_ros.formats.node_settings import localizer_settings
from vp4l_ros.formats.outputs import check_outputs, staged
from vp4l_ros.formats.robot_file import robot_as_yaml
from vp4l_ros.formats.text import about
from vp4l_ros.formats.trajectories import Trajectory, load_tum, tum_line
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.localization.events import Event, Now, Sightings
from vp4l_ros.mapping.mapper import STAGES, Mapping, build_map
from vp4l_ros.mapping.runs import Run, gather_runs
from vp4l_ros.mapping.settings import MappingSettings
from vp4l_ros.messages.cameras import camera_from_info
from vp4l_ros.pipeline import FrontEnd

_log = logging.getLogger(__name__)


def add_survey_options(parser: argparse.ArgumentParser, needs_params: bool) -> None:
    add = parser.add_argument
    add(
        "bags",
        nargs="+",
        type=Path,
        metavar="BAG",
        help="bags, journals, videos or folders of images of one robot, in the order of recording",
    )
    add(
        "--params-output",
        type=Path,
        required=needs_params,
        metavar="ROBOT.yaml",
        help="write the calibration as the nodes' parameters",
    )
    add("--planar", action=argparse.BooleanOptionalAction, help="the base moves on a level floor")
    add_initial_pose(parser, "the base's at the start; with --map, a rough one will do")
    add(
        "--report",
        type=Path,
        metavar="REPORT.html",
        help="write a page with the plan, the residuals and the calibration",
    )
    add("--trajectory", type=Path, metavar="OUT.tum", help="write the base's poses as a TUM file")
    add_row_time(parser, "estimated in any case")
    add_bag_options(parser)
    add_json(parser)


def survey(
    arguments: argparse.Namespace,
    output: Path | None = None,
    reference: str | None = None,
    ceiling_height: float | None = None,
) -> Mapping:
    reference_file = Path(reference) if reference and _names_a_file(reference) else None
    check_outputs(
        [output, arguments.params_output, arguments.report, arguments.trajectory],
        [*arguments.bags, arguments.map, arguments.camera, reference_file, *arguments.params_file],
    )
    values = parameters_of(arguments)
    robot = localizer_settings(values["solver"])
    known = load_map(arguments.map) if arguments.map else None
    with ExitStack() as stack:
        bags = [
            stack.enter_context(open_bag(path, arguments.frame_rate)) for path in arguments.bags
        ]
        references = _references(bags, reference_file or reference)
        names = [known and known.frame_id, *(each.frame_id for each in references if each)]
        frame_id = next(
            filter(None, [*names, values["solver"]["global_frame_id"].lstrip("/")]), "map"
        )
        recordings = [open_recording(bag, arguments, values, frame_id) for bag in bags]
        total = sum(each.image_count for each in recordings)
        with tqdm(total=total, unit=" images", leave=False, disable=None) as progress:
            # With no map, since what a light sends must be read whatever a map says of it.
            front_end = FrontEnd(None, robot.row_time)
            runs = gather_runs(
                (_events(each, front_end, progress) for each in recordings), robot, frame_id
            )
        camera = _camera(recordings)
        arguments.rectified = recordings[0].sources.rectified  # As resolved, for the robot file.
    with about(", ".join(map(str, arguments.bags))):
        height = _refer(runs, references, reference) if reference else None
        settings = MappingSettings(
            robot,
            camera,
            known,
            is_known_complete=output is None,
            ceiling_height=ceiling_height,
            base_height=None if robot.planar else height,
            frame_id=frame_id,
        )
        with tqdm(
            total=len(STAGES), leave=False, disable=None, bar_format="{l_bar}{bar}| {elapsed}"
        ) as progress:

            def on_stage(stage: str) -> None:
                progress.n = STAGES.index(stage)
                progress.set_description(stage)

            mapping = build_map(runs, settings, on_stage)
    for warning in mapping.warnings:
        _log.warning("%s", warning)
    return mapping


def write_results(arguments: argparse.Namespace, mapping: Mapping, texts: dict[Path, str]) -> None:
    """All of the files, with these further ones, or none."""
    if arguments.params_output:
        texts[arguments.params_output] = robot_as_yaml(mapping.calibration, arguments.rectified)
    if arguments.report:
        texts[arguments.report] = mapping_as_html(mapping, ", ".join(map(str, arguments.bags)))
    if arguments.trajectory:
        texts[arguments.trajectory] = "".join(tum_line(*each) for each in mapping.trajectory())
    with ExitStack() as stack:
        for path, text in texts.items():
            stack.enter_context(staged(path)).write_text(text, encoding="utf-8", errors="replace")
    if arguments.json:
        print_json(_as_json(mapping))
    else:
        print(mapping_as_text(mapping), f"Wrote {', '.join(map(str, texts))}", sep="\n")


def _as_json(mapping: Mapping) -> dict[str, Any]:
    return {
        "luminaires": len(mapping.site),
        "distance_m": mapping.distance,
        "frame": mapping.frame,
        "median_residual_px": float(np.median(mapping.residuals)),
        "left_out": mapping.left_out,
        **asdict(mapping.changes),
        "calibration": [asdict(each) for each in mapping.calibration.quantities],
        "warnings": mapping.warnings,
    }


def _names_a_file(source: str) -> bool:
    """A topic's name holds no dot."""
    return not source.startswith("tf:") and ("." in source or Path(source).is_file())


def _references(bags: list[Bag], source: Path | str | None) -> list[Trajectory | None]:
    """Some bags may lack it, and are then placed by their lights."""
    if isinstance(source, Path):
        return [load_tum(source)] * len(bags)
    found, lack = list[Trajectory | None](), None
    for bag in bags if source else ():
        try:
            found.append(bag_trajectory(bag, source, truth=False))
        except InputError as error:
            found.append(None)
            lack = lack or error
    if lack and not any(found):
        raise lack
    if lack:
        _log.warning("%s", lack)
    return found


def _refer(runs: list[Run], references: list[Trajectory | None], source: str) -> float:
    """Gives each run its reference, and returns the base's z in it."""
    heights = []
    for run in runs:
        if poses := references[run.recording]:
            headings = np.angle(places_of(poses.rotations.apply([1, 0, 0])))
            run.refer_to(poses.stamps_ns, places_of(poses.positions), headings)
            heights.append(np.median(poses.positions[:, 2]))
    if runs and not any(run.reference for run in runs):
        raise InputError(f"the reference {source} has no poses at the times of the images")
    return float(np.median(heights or 0))


def _events(
    recording: Recording, front_end: FrontEnd, progress: tqdm
) -> Iterator[tuple[Event, Now]]:
    images = 0
    for event, now in recording.events(front_end):
        if isinstance(event, Sightings):
            images += 1
            progress.update()
        yield event, now
    if not images:
        recording.refuse_as_unusable()
    for warning in recording.cameras.warnings:
        _log.warning("%s: %s", recording.bag.path, warning)


def _camera(recordings: list[Recording]) -> Camera | None:
    first, *others = (each.camera or _stated_camera(each) for each in recordings)
    for recording, camera in zip(recordings[1:], others, strict=True):
        if _numbers(camera) != _numbers(first):
            raise InputError(
                f"{recording.bag.path}: has another camera than the first bag: map with one "
                "robot, and then extend that map with --map"
            )
    return first


def _stated_camera(recording: Recording) -> Camera | None:
    """For a bag of corners, in which no image has called for one."""
    bag, sources = recording.bag, recording.sources
    for topic, _, data in bag.records([sources.camera_info] if sources.camera_info else []):
        with about(f"{bag.path}: {topic}"):
            return camera_from_info(bag.decode(topic, data), sources.rectified)
    return None


def _numbers(camera: Camera | None) -> list[object]:
    return [camera.model, *camera.matrix.ravel(), *camera.distortion] if camera else []

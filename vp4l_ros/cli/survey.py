"""What `map` and `calibrate` share: from bags to a mapping, and from that to its files."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict, replace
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
from vp4l_ros.evaluation.map_report import audit_as_html, audit_as_text
from vp4l_ros.formats.maps import load_map, map_as_yaml
from vp4l_ros.formats.node_settings import localizer_settings
from vp4l_ros.formats.outputs import check_outputs, staged
from vp4l_ros.formats.robot_file import robot_as_yaml
from vp4l_ros.formats.text import about
from vp4l_ros.formats.trajectories import Trajectory, load_tum, tum_line
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.localization.events import Event, Identities, Now, Sightings
from vp4l_ros.localization.settings import LocalizerSettings
from vp4l_ros.mapping.audit import Audit, audit_survey
from vp4l_ros.mapping.mapper import STAGES, Mapping
from vp4l_ros.mapping.mosaic import Snapshots, stitch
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
        help="write a page with the verdict, the stitched ceiling and the calibration",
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
    """Writes all of the files or, for a drive that is refused, only the report."""
    check_outputs(
        [output, arguments.params_output, arguments.report, arguments.trajectory],
        [
            *arguments.bags,
            arguments.map,
            arguments.camera,
            _file_of(reference),
            *arguments.params_file,
        ],
    )
    snapshots, subject = Snapshots(), ", ".join(map(str, arguments.bags))
    try:
        runs, settings = read_survey(arguments, reference, snapshots if arguments.report else None)
    except InputError as error:
        _write(_report(arguments, Audit([], [], str(error)), snapshots, subject))
        raise
    settings = replace(settings, is_known_complete=output is None, ceiling_height=ceiling_height)
    with tqdm(
        total=len(STAGES), leave=False, disable=None, bar_format="{l_bar}{bar}| {elapsed}"
    ) as progress:

        def on_stage(stage: str) -> None:
            progress.n = STAGES.index(stage)
            progress.set_description(stage)

        audit = audit_survey(runs, settings, on_stage)
    for warning in audit.warnings:
        _log.warning("%s", warning)
    mapping, texts = None if audit.refusal else audit.mapping, dict[Path, str]()
    if mapping and output:
        texts[output] = map_as_yaml(mapping.site)
    if mapping and arguments.params_output:
        texts[arguments.params_output] = robot_as_yaml(mapping.calibration, arguments.rectified)
    if mapping and arguments.trajectory:
        texts[arguments.trajectory] = "".join(tum_line(*each) for each in mapping.trajectory())
    texts |= _report(arguments, audit, snapshots, subject)
    _write(texts)
    if arguments.json:
        print_json(_as_json(audit))
    else:
        print(audit_as_text(audit))
        if texts:
            print(f"Wrote {', '.join(map(str, texts))}")
    if mapping is None:
        raise InputError(f"{subject}: {audit.refusal}")
    return mapping


def settings_for(
    recordings: list[Recording],
    runs: list[Run],
    robot: LocalizerSettings,
    references: list[Trajectory | None],
) -> MappingSettings:
    """For recordings that have been read. It also gives each run its reference."""
    height = _refer(runs, references) if references else None
    if references and runs and not any(run.reference for run in runs):
        bags = ", ".join(str(recording.bag.path) for recording in recordings)
        raise InputError(f"{bags}: the reference has no poses at the times of the images")
    return MappingSettings(
        robot,
        _camera(recordings),
        base_height=None if robot.planar else height,
        frame_id=recordings[0].sources.map_frame,
    )


class _SnapshottingFrontEnd(FrontEnd):
    """With no map, since what a light sends must be read whatever a map says of it."""

    def __init__(self, robot: LocalizerSettings, snapshots: Snapshots | None) -> None:
        super().__init__(None, robot.row_time)
        self.recording = 0  # The index of the one that is being read.
        self._snapshots, self._offset_ns = snapshots, round(robot.stamp_offset * 1e9)

    def observe(
        self, stamp_ns: int, camera_frame: str, image: np.ndarray, camera: Camera
    ) -> tuple[Identities, Sightings]:
        if self._snapshots:
            self._snapshots.add(self.recording, stamp_ns + self._offset_ns, image)
        return super().observe(stamp_ns, camera_frame, image, camera)


def read_survey(
    arguments: argparse.Namespace, reference: str | None, snapshots: Snapshots | None = None
) -> tuple[list[Run], MappingSettings]:
    values = parameters_of(arguments)
    robot = localizer_settings(values["solver"])
    known = load_map(arguments.map) if arguments.map else None
    with ExitStack() as stack:
        bags = [
            stack.enter_context(open_bag(path, arguments.frame_rate)) for path in arguments.bags
        ]
        references = references_in(bags, reference)
        names = [known and known.frame_id, *(each.frame_id for each in references if each)]
        frame_id = next(
            filter(None, [*names, values["solver"]["global_frame_id"].lstrip("/")]), "map"
        )
        recordings = [open_recording(bag, arguments, values, frame_id) for bag in bags]
        total = sum(each.image_count for each in recordings)
        with tqdm(total=total, unit=" images", leave=False, disable=None) as progress:
            front_end = _SnapshottingFrontEnd(robot, snapshots)
            events = (_events(*each, front_end, progress) for each in enumerate(recordings))
            runs = gather_runs(events, robot, frame_id)
        arguments.rectified = recordings[0].sources.rectified  # As resolved, for the robot file.
        return runs, replace(settings_for(recordings, runs, robot, references), known=known)


def _report(
    arguments: argparse.Namespace, audit: Audit, snapshots: Snapshots, subject: str
) -> dict[Path, str]:
    if not arguments.report:
        return {}
    mosaic = stitch(audit.mapping, snapshots) if audit.mapping else None
    return {arguments.report: audit_as_html(audit, mosaic, subject)}


def _write(texts: dict[Path, str]) -> None:
    """All of them, or none."""
    with ExitStack() as stack:
        for path, text in texts.items():
            stack.enter_context(staged(path)).write_text(text, encoding="utf-8", errors="replace")


def _as_json(audit: Audit) -> dict[str, Any]:
    result = {
        "verdict": audit.verdict,
        "grade": audit.grade,
        "coverage": [each._asdict() for each in audit.coverage],
        "warnings": audit.warnings,
    }
    if audit.refusal or not (mapping := audit.mapping):
        return result
    return result | {
        "luminaires": len(mapping.site),
        "distance_m": mapping.distance,
        "frame": mapping.frame,
        "scale_doubt": mapping.scale_doubt,
        "assumed": mapping.assumptions,
        "median_residual_px": float(np.median(mapping.residuals)),
        "left_out": mapping.left_out,
        **asdict(mapping.changes),
        "calibration": [asdict(each) for each in mapping.calibration.quantities],
    }


def _file_of(source: str | None) -> Path | None:
    """A topic's name holds no dot."""
    if source and not source.startswith("tf:") and ("." in source or Path(source).is_file()):
        return Path(source)
    return None


def references_in(bags: list[Bag], source: str | None) -> list[Trajectory | None]:
    """Some bags may lack it, and are then placed by their lights."""
    if file := _file_of(source):
        return [load_tum(file)] * len(bags)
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


def _refer(runs: list[Run], references: list[Trajectory | None]) -> float:
    """Gives each run its reference, and returns the base's z in it."""
    heights = []
    for run in runs:
        if poses := references[run.recording]:
            headings = np.angle(places_of(poses.rotations.apply([1, 0, 0])))
            run.refer_to(poses.stamps_ns, places_of(poses.positions), headings)
            heights.append(np.median(poses.positions[:, 2]))
    return float(np.median(heights or 0))


def _events(
    index: int, recording: Recording, front_end: _SnapshottingFrontEnd, progress: tqdm
) -> Iterator[tuple[Event, Now]]:
    images, front_end.recording = 0, index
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

"""vp4l check"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import cv2
import numpy as np

from vp4l_ros.bags.footage import is_footage, open_bag
from vp4l_ros.bags.reader import is_bag
from vp4l_ros.checks.camera import check_camera
from vp4l_ros.checks.finding import Finding
from vp4l_ros.checks.photo import check_photo
from vp4l_ros.checks.recording import check_recording, foretell_mapping
from vp4l_ros.checks.site import check_map
from vp4l_ros.cli.bag_options import (
    add_bag_options,
    map_frame_of,
    map_path_of,
    open_recording,
    parameters_of,
)
from vp4l_ros.cli.common import add_json, add_reference, add_row_time, print_json
from vp4l_ros.cli.photo_options import camera_for, picture_paths
from vp4l_ros.detection.debug_image import draw_detection
from vp4l_ros.detection.detector import Detection, Detector
from vp4l_ros.errors import InputError
from vp4l_ros.formats.calibration import is_calibration, load_camera
from vp4l_ros.formats.image_files import load_image
from vp4l_ros.formats.limits import MAX_MAP_BYTES
from vp4l_ros.formats.maps import load_map
from vp4l_ros.formats.node_settings import given_camera, localizer_settings
from vp4l_ros.formats.outputs import check_outputs, staged, write_image
from vp4l_ros.formats.parameter_files import Values
from vp4l_ros.formats.text import about, read_text
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.mapping.audit import audit_survey
from vp4l_ros.mapping.runs import gather_runs
from vp4l_ros.pipeline import FrontEnd
from vp4l_ros.vlc.stripe_reader import StripeReader, guessed_camera

_PHOTO_ENDINGS = (".png", ".jpg", ".jpeg")
_Photo = tuple[np.ndarray, Camera, Detection]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="a map, calibration, photo, bag, video or folder of images",
    )
    add(
        "--draw",
        type=Path,
        metavar="OUT.png",
        help="draw the map from above (also as .svg or .pdf) or, with no map, each photo's lights",
    )
    add("--map", type=Path, help="judge a photo or bag against it")
    add_reference(parser)
    add("--planar", action=argparse.BooleanOptionalAction, help="the base moves on a level floor")
    add_row_time(parser, "needed for frequency IDs")
    add_bag_options(parser)
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    check_outputs([arguments.draw], [*arguments.files, arguments.map, arguments.camera])
    maps = [load_map(arguments.map)] if arguments.map else []
    photos: list[_Photo] = []
    status = 0
    for path in arguments.files:
        findings: list[Finding] = []
        try:
            findings.extend(_check(path, arguments, maps, photos))
        except InputError as error:
            findings.append(Finding("error", str(error).removeprefix(f"{path}: ")))
        status |= any(each.level == "error" for each in findings)
        if arguments.json:
            print_json({"file": str(path), "findings": [asdict(each) for each in findings]})
        else:
            print(path, *(f"  {each.level}: {each.text}" for each in findings), sep="\n")
    if arguments.draw and not status:
        if maps:
            _draw_map(maps[-1], arguments.draw)
        else:
            _draw_photos(photos, arguments)
    return status


def _check(
    path: Path, arguments: argparse.Namespace, maps: list[LuminaireMap], photos: list[_Photo]
) -> Iterator[Finding]:
    """A map that is checked joins `maps`, and later photos and bags are judged against it."""
    luminaire_map = maps[-1] if maps else None
    is_drive = is_bag(path) or is_footage(path)
    if is_drive or path.suffix.lower() in _PHOTO_ENDINGS or _is_image(path):
        values = parameters_of(arguments)
        if luminaire_map is None and (site := map_path_of(arguments, values)):
            luminaire_map = load_map(site)
        if is_drive:
            yield from _check_drive(path, arguments, values, luminaire_map)
            return
        camera = _given_camera(arguments, values)
        image = load_image(path, (camera.width, camera.height) if camera else None)
        camera = camera_for(image, camera) if camera else guessed_camera(image)
        detection = Detector().detect(0, image, camera)
        lights = StripeReader(luminaire_map, values["decoder"]["row_time"]).read(0, image)
        if arguments.draw:
            photos.append((image, camera, detection))
        yield from check_photo(image, detection, lights, luminaire_map)
    else:
        with about(path):
            text = read_text(path, MAX_MAP_BYTES)
        if is_calibration(text):
            yield from check_camera(load_camera(path))
        else:
            maps.append(load_map(path))
            yield from check_map(maps[-1])


def _is_image(path: Path) -> bool:
    return path.is_file() and bool(cv2.haveImageReader(str(path)))


def _given_camera(arguments: argparse.Namespace, values: Values) -> Camera | None:
    rectified = arguments.rectified
    if rectified is None:
        rectified = values["detector"]["rectification"] == "rectified"
    if arguments.camera:
        return load_camera(arguments.camera, rectified)
    return given_camera(values["detector"], rectified)


def _check_drive(
    path: Path, arguments: argparse.Namespace, values: Values, luminaire_map: LuminaireMap | None
) -> Iterator[Finding]:
    from vp4l_ros.cli.survey import references_in, settings_for  # Matplotlib is slow to import.

    robot = localizer_settings(values["solver"])
    with open_bag(path, arguments.frame_rate) as bag:
        references = references_in([bag], arguments.reference)
        recording = open_recording(bag, arguments, values, map_frame_of(values, luminaire_map))
        events = list(recording.events(FrontEnd(luminaire_map, values["decoder"]["row_time"])))
        findings = list(check_recording(recording, events, luminaire_map, robot))
        yield from findings
        yield from (Finding("warning", fault) for fault in bag.faults)
        if not any(finding.level == "error" for finding in findings):
            runs = gather_runs([events], robot, recording.sources.map_frame)
            audit = audit_survey(runs, settings_for([recording], runs, robot, references))
            yield from foretell_mapping(audit, is_mapped=luminaire_map is not None)


def _draw_photos(photos: list[_Photo], arguments: argparse.Namespace) -> None:
    if not photos:
        raise InputError("--draw needs a map or a photo")
    paths = picture_paths(arguments.draw, len(photos))
    check_outputs(paths, [*arguments.files, arguments.camera])
    for path, photo in zip(filter(None, paths), photos, strict=True):
        write_image(path, draw_detection(*photo))


def _draw_map(luminaire_map: LuminaireMap, path: Path) -> None:
    from vp4l_ros.evaluation.plots import map_figure  # Matplotlib is slow to import.

    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: the drawing must end in .png, .svg or .pdf")
    with staged(path) as draft:
        map_figure(luminaire_map).savefig(draft)

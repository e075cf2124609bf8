"""vp4l locate"""

from __future__ import annotations

import argparse
import math
import sys
from pathlib import Path

import numpy as np

from vp4l_ros.cli.common import add_json, add_row_time, print_json, whole_number
from vp4l_ros.cli.photo_options import camera_for, picture_paths
from vp4l_ros.detection.debug_image import draw_detection
from vp4l_ros.errors import InputError
from vp4l_ros.formats.calibration import load_camera
from vp4l_ros.formats.image_files import load_image
from vp4l_ros.formats.maps import load_map
from vp4l_ros.formats.outputs import check_outputs, write_image
from vp4l_ros.formats.text import about
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.luminaires.luminaire import MAX_ID
from vp4l_ros.pipeline import Location, locate
from vp4l_ros.solvers.result import Solution


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("images", nargs="+", metavar="IMAGE")
    add("--camera", type=Path, required=True, metavar="CAMERA.yaml")
    add("--map", type=Path, required=True)
    add(
        "--luminaire",
        type=whole_number(0, MAX_ID),
        metavar="ID",
        help="the most prominent rectangle is this one",
    )
    add("--rectified", action="store_true", help="the images are rectified")
    add(
        "--debug-image",
        type=Path,
        metavar="OUT.png",
        help="save what was seen; numbered for several images",
    )
    add_row_time(parser, "needed for frequency IDs")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    pictures = picture_paths(arguments.debug_image, len(arguments.images))
    check_outputs(pictures, [*map(Path, arguments.images), arguments.camera, arguments.map])
    calibration = load_camera(arguments.camera, arguments.rectified)
    luminaire_map = load_map(arguments.map)
    named = None if arguments.luminaire is None else luminaire_map.get(arguments.luminaire)
    if named is None and arguments.luminaire is not None:
        raise InputError(f"{arguments.map}: has no luminaire {arguments.luminaire}")
    status = 0
    for name, picture in zip(arguments.images, pictures, strict=True):
        try:
            image = load_image(name, (calibration.width, calibration.height))
            with about(f"{name} with {arguments.camera}"):
                camera = camera_for(image, calibration)
                location = locate(image, camera, luminaire_map, named, arguments.row_time)
        except InputError as error:
            status = 1
            print(f"vp4l locate: error: {error}", file=sys.stderr)
            if arguments.json:
                print_json(
                    {"image": name, **Solution.failed(str(error)).as_dict(), "luminaires": []}
                )
            continue
        (_print_json if arguments.json else _print_text)(name, location)
        if picture:
            write_image(
                picture, draw_detection(image, camera, location.detection, location.identities)
            )
    return status


def _print_json(name: str, location: Location) -> None:
    detection = location.detection
    luminaires = [
        {
            "id": identity.id,
            "shape": sighting.shape.name.lower(),
            "coarse": sighting.is_coarse,
            "center": center.tolist(),
            "corners": sighting.corners.tolist() if np.isfinite(sighting.corners).all() else None,
        }
        for sighting, center, identity in zip(
            detection.sightings, detection.centers, location.identities, strict=True
        )
    ]
    print_json({"image": name, **location.solution.as_dict(), "luminaires": luminaires})


def _print_text(name: str, location: Location) -> None:
    solution = location.solution
    if solution.pose and solution.covariance is not None:
        sigma = math.sqrt(solution.covariance[:3, :3].trace())
        print(f"{name}: {_described(solution.pose)}, within about {1000 * sigma:.1f} mm")
        return
    print(f"{name}: {solution.status}: {solution.reason}")
    for pose in solution.candidates:
        print(f"  {_described(pose)}")


def _described(pose: Pose) -> str:
    position, orientation = (
        " ".join(f"{value:.4f}" for value in part) for part in (pose.position, pose.quaternion)
    )
    return f"position {position}, orientation {orientation}"

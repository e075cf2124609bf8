"""vp4l decode"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import Any

from vp4l_ros.cli.common import add_json, add_row_time, print_json
from vp4l_ros.errors import InputError
from vp4l_ros.formats.image_files import load_frames
from vp4l_ros.formats.maps import load_map
from vp4l_ros.luminaires.observations import Identity
from vp4l_ros.luminaires.reading_problem import Problem
from vp4l_ros.vlc.stripe_reader import StripeReader

# Frames are followed by their order alone, so a time-lapse works as well as a video.
_FRAME_NS = 33_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", metavar="IMAGE_OR_VIDEO")
    add("--sequence", action="store_true", help="the images are successive frames of one camera")
    add(
        "--map", type=Path, help="compare broadcast coordinates with it, and name frequency beacons"
    )
    add_row_time(parser, "turns a beacon's period into its frequency")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    luminaire_map = load_map(arguments.map) if arguments.map else None
    reader, stamp_ns, status = StripeReader(luminaire_map, arguments.row_time), 0, 0
    for name in arguments.inputs:
        try:
            for index, image in enumerate(load_frames(name)):
                stamp_ns += _FRAME_NS
                lights = reader.read(stamp_ns, image, new_file=not (index or arguments.sequence))
                (_print_json if arguments.json else _print_text)(name, index, lights)
        except InputError as error:
            status = 1
            print(f"vp4l decode: error: {error}", file=sys.stderr)
            if arguments.json:
                print_json({"image": name, "error": str(error), "lights": []})
    return status


def _print_json(name: str, frame: int, lights: list[tuple[complex, Identity]]) -> None:
    print_json({"image": name, "frame": frame, "lights": [_as_dict(*each) for each in lights]})


def _print_text(name: str, frame: int, lights: list[tuple[complex, Identity]]) -> None:
    print(f"{name}, frame {frame}: {len(lights)} light{'s' * (len(lights) != 1)}")
    for center, identity in lights:
        print(f"  at {center.real:.0f}, {center.imag:.0f}: {_described(identity)}")


def _as_dict(center: complex, identity: Identity) -> dict[str, Any]:
    is_beacon, luminaire = identity.period_rows is not None, identity.luminaire
    return {
        "u": center.real,
        "v": center.imag,
        "id": None if is_beacon else identity.id,
        "frequency_hz": identity.frequency_hz,
        "period_px": identity.period_rows,
        "beacon_id": identity.id if is_beacon else None,
        "vertices": luminaire.vertices.tolist() if luminaire else None,
        "marker": luminaire.marker.tolist() if luminaire and luminaire.marker is not None else None,
        "contradicts_map": identity.contradicts_map,
        "reason": _reason(identity),
    }


def _reason(identity: Identity) -> str | None:
    """Why nothing was read. A frequency that no map names has still been read."""
    is_read = identity.problem in (Problem.NONE, Problem.UNKNOWN_FREQUENCY)
    return None if is_read else identity.problem.advice


def _described(identity: Identity) -> str:
    facts = [] if identity.id is None else [f"ID {identity.id}"]
    if identity.frequency_hz:
        facts.append(f"{identity.frequency_hz:.0f} Hz")
    if identity.period_rows:
        facts.append(f"a stripe every {identity.period_rows:.2f} px")
    if identity.luminaire:
        facts.append("centred on {:.3f} {:.3f} {:.3f}".format(*identity.luminaire.center))
    if identity.contradicts_map:
        facts.append("but it broadcasts other coordinates")
    if reason := _reason(identity):
        facts.append(reason)
    return ", ".join(facts)

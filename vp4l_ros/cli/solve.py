"""vp4l solve"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from vp4l_ros.cli.common import print_json
from vp4l_ros.errors import InputError
from vp4l_ros.formats.cases import Case, parse_case
from vp4l_ros.formats.limits import MAX_TRAJECTORY_BYTES
from vp4l_ros.formats.text import about, decode_text, read_text
from vp4l_ros.solvers.eca_rssr import eca_rssr_position
from vp4l_ros.solvers.p4l import solve_p4l
from vp4l_ros.solvers.refined import solve_sightings
from vp4l_ros.solvers.result import Solution
from vp4l_ros.solvers.vp4l import solve_vp4l

_SOLVERS: dict[str, Callable[[Case], Solution]] = {
    "refined": lambda case: solve_sightings(
        [(view.sighting(case.pixel_sigma), view.luminaire) for view in case.views], case.evidence
    ),
    "vp4l": lambda case: solve_vp4l(case.views[0], case.evidence),
    "vp4l-basic": lambda case: solve_vp4l(case.views[0], case.evidence, "basic"),
    "vp4l-dh": lambda case: solve_vp4l(case.views[0], case.evidence, "dh"),
    "p4l": lambda case: solve_p4l(case.views[0], case.evidence),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "cases", metavar="CASES.jsonl", help="one case a line; - for standard input"
    )
    parser.add_argument(
        "--method", choices=[*_SOLVERS, "eca-rssr"], default="refined", help="default: %(default)s"
    )
    parser.add_argument("--json", action="store_true", help="the output is JSON in any case")


def run(arguments: argparse.Namespace) -> int:
    with about(arguments.cases):
        if arguments.cases == "-":
            text = decode_text(sys.stdin.buffer.read())
        else:
            text = read_text(Path(arguments.cases), MAX_TRAJECTORY_BYTES)
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip():
            continue
        try:
            with np.errstate(all="ignore"):
                print_json(_solve(parse_case(line), arguments.method))
        except InputError as error:
            print_json(Solution.failed(f"{arguments.cases}: line {number}: {error}").as_dict())
        except (ValueError, ArithmeticError):
            print_json(Solution.failed("the view does not determine a pose").as_dict())
    return 0


def _solve(case: Case, method: str) -> dict[str, Any]:
    if method in _SOLVERS:
        return _SOLVERS[method](case).as_dict()
    strengths = case.array("rss", 4)
    if strengths.min() <= 0:
        raise InputError("rss must be positive")
    rays = case.views[0].camera.rays(case.array("corners", 4, 2))
    position = {
        "position": eca_rssr_position(rays, case.array("vertices", 4, 3), strengths).tolist()
    }
    return {"status": "ok", **position, "candidates": [position]}

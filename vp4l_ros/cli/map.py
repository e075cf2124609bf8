"""vp4l map"""

from __future__ import annotations

import argparse
from pathlib import Path

from vp4l_ros.bags.journal import journal_parameters
from vp4l_ros.cli.common import add_reference, number
from vp4l_ros.cli.survey import add_survey_options, survey


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--output", type=Path, required=True, metavar="SITE.yaml", help="the map to write")
    add_reference(parser)
    add(
        "--map",
        type=Path,
        metavar="KNOWN.yaml",
        help="luminaires known to their sigma: two measured ones, a plan, or an earlier map",
    )
    add(
        "--ceiling-height",
        type=number(0.2, 50, "metres"),
        metavar="METRES",
        help="the z of most luminaires; it gives the scale where there is no odometry",
    )
    add_survey_options(parser, needs_params=False)


def run(arguments: argparse.Namespace) -> int:
    recorded = journal_parameters(arguments.bags[0])
    for name, kind in (("reference", str), ("map", Path), ("ceiling_height", float)):
        if getattr(arguments, name) is None and recorded.get(name):
            setattr(arguments, name, kind(recorded[name]))
    survey(arguments, arguments.output, arguments.reference, arguments.ceiling_height)
    return 0

"""vp4l calibrate"""

from __future__ import annotations

import argparse
import logging
from pathlib import Path

from vp4l_ros.cli.survey import add_survey_options, survey

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--map",
        type=Path,
        required=True,
        metavar="SITE.yaml",
        help="a finished map; it stays as it is",
    )
    add_survey_options(parser, needs_params=True)


def run(arguments: argparse.Namespace) -> int:
    mapping = survey(arguments)
    if mapping.changes.moved or mapping.changes.vanished:
        _log.warning("the ceiling has changed since this map: renew it with `vp4l map --map`")
    return 0

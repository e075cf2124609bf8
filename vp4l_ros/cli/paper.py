"""vp4l paper"""

from __future__ import annotations

import argparse
import logging
import os
from pathlib import Path

from vp4l_ros.cli.common import whole_number
from vp4l_ros.formats.outputs import staged, write_text
from vp4l_ros.paper.experiments import run_experiments
from vp4l_ros.paper.figures import figures
from vp4l_ros.paper.table import results_as_markdown

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--output",
        type=Path,
        default=Path("out/paper"),
        metavar="FOLDER",
        help="for the figures (%(default)s)",
    )
    add("--runs", type=whole_number(1, 10**6), default=1000, help="at each point (%(default)s)")
    add("--seed", type=whole_number(0, 2**31), default=0)
    add(
        "--jobs",
        type=whole_number(1, 256),
        default=os.cpu_count() or 1,
        help="processes (%(default)s)",
    )


def run(arguments: argparse.Namespace) -> int:
    arguments.output.mkdir(parents=True, exist_ok=True)
    results = run_experiments(arguments.runs, arguments.seed, arguments.jobs)
    if "PoseLib" not in results.methods:
        _log.warning("PoseLib is left out; `pip install poselib` adds it")
    table = results_as_markdown(results)
    print(table, end="")
    write_text(arguments.output / "table.md", table)
    for name, figure in figures(results):
        with staged(arguments.output / f"paper-{name}.png") as draft:
            figure.savefig(draft, dpi=80)
    return 0

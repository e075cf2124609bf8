"""The vp4l command: finds the subcommand, and turns bad input into a message."""

from __future__ import annotations

import argparse
import importlib
import logging
import os
import re
import sys
from collections.abc import Sequence
from decimal import Decimal

from vp4l_ros import __version__
from vp4l_ros.errors import InputError

# Each is a module of this package with add_arguments(parser) and run(arguments) -> exit status.
_COMMANDS = {
    "map": "build the map and calibrate the robot from a recorded drive",
    "calibrate": "calibrate a further robot under a finished map",
    "replay": "localize through a recorded bag or a video",
    "locate": "find the camera's pose in single images",
    "decode": "read IDs and frequencies from photos or video",
    "encode": "give the waveform that a luminaire transmits",
    "solve": "solve poses from given corners",
    "simulate": "render a drive into a bag, with ground truth",
    "evaluate": "compare a trajectory with ground truth",
    "check": "say what is wrong with a map, calibration, photo or bag",
    "play": "publish a bag where `ros2 bag play` is absent",
    "paper": "rerun the experiments of the V-P4L paper",
}
_INSTALLING = """\
The offline commands need libraries that rosdep lacks. An environment of their own leaves the
system's Python alone:
    sudo apt-get install python3-venv
    python3 -m venv ~/vp4l_env && ~/vp4l_env/bin/pip install PATH_TO_THE_CLONE
Then use ~/vp4l_env/bin/vp4l.
"""


def main(argv: Sequence[str] | None = None) -> int:
    try:
        return _run([_as_decimal(word) for word in (sys.argv[1:] if argv is None else argv)])
    except KeyboardInterrupt:
        return 130


def _as_decimal(word: str) -> str:
    """argparse takes -30e-6 for a flag, but not -0.000030."""
    return f"{Decimal(word):f}" if re.fullmatch(r"-\d*\.?\d+[eE][+-]?\d{1,2}", word) else word


def _run(words: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="vp4l", description="Find a camera's pose from the luminaires on the ceiling."
    )
    parser.add_argument("--version", action="version", version=f"vp4l {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        subparser = subparsers.add_parser(name, help=summary, description=summary)
        if words[:1] == [name]:  # Import only what this command needs.
            try:
                module = importlib.import_module(f"vp4l_ros.cli.{name}")
            except ModuleNotFoundError as error:  # rosdep installs only what the nodes need.
                parser.exit(1, f"vp4l {name}: error: {error}\n{_INSTALLING}")
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    arguments = parser.parse_args(words)
    logging.basicConfig(format=f"vp4l {arguments.command}: warning: %(message)s", force=True)
    try:
        return int(arguments.run(arguments))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except ModuleNotFoundError as error:  # Only a bag calls for the libraries that read one.
        parser.exit(1, f"vp4l {arguments.command}: error: {error}\n{_INSTALLING}")
    except (InputError, OSError) as error:
        print(f"vp4l {arguments.command}: error: {error}", file=sys.stderr)
        return 1

"""Argument types and printing that the commands share."""

from __future__ import annotations

import argparse
import json
import math
from collections.abc import Callable
from typing import Any


def number(lowest: float = -1e9, highest: float = 1e9, unit: str = "") -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not lowest <= value <= highest:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not from {lowest:g} to {highest:g} {unit}".strip()
            )
        return value

    return parse


def whole_number(lowest: int, highest: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (value := number(lowest, highest)(text)).is_integer():
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
        return int(value)

    return parse


def add_row_time(parser: argparse.ArgumentParser, purpose: str) -> None:
    parser.add_argument(
        "--row-time",
        type=number(-1e-3, 1e-3, "seconds"),
        default=0.0,
        metavar="SECONDS",
        help="from one sensor row to the next, such as 30e-6; negative if rows are read from the "
        f"bottom; {purpose}",
    )


def add_initial_pose(parser: argparse.ArgumentParser, purpose: str) -> None:
    parser.add_argument(
        "--initial-pose", nargs=3, type=number(), metavar=("X", "Y", "YAW"), help=purpose
    )


def add_reference(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--reference",
        metavar="SOURCE",
        help="the base's poses by another localizer: a topic, tf:map:base_link, or a TUM file",
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps(result, allow_nan=False), flush=True)

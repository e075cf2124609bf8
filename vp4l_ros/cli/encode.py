"""vp4l encode"""

from __future__ import annotations

import argparse
import logging
from pathlib import Path

from vp4l_ros.cli.common import add_json, number, print_json, whole_number
from vp4l_ros.errors import InputError
from vp4l_ros.formats.maps import load_map
from vp4l_ros.formats.outputs import check_outputs, write_text
from vp4l_ros.formats.text import about
from vp4l_ros.luminaires.luminaire import MAX_ID
from vp4l_ros.vlc.c_header import c_header
from vp4l_ros.vlc.protocol import VERSION
from vp4l_ros.vlc.transmitter import DEFAULT_CHIP_RATE_HZ, DEFAULT_DEPTH, encode

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--map", type=Path, required=True)
    add("--id", type=whole_number(0, MAX_ID), required=True)
    add(
        "--depth",
        type=number(0.01, 1),
        default=DEFAULT_DEPTH,
        help="1 is full on-off (%(default)s)",
    )
    add(
        "--chip-rate",
        type=number(100, 1e7, "Hz"),
        default=DEFAULT_CHIP_RATE_HZ,
        metavar="HZ",
        help="of packets (%(default)g)",
    )
    add("--header", type=Path, metavar="OUT.h", help="write a C header for the driver in firmware/")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    check_outputs([arguments.header], [arguments.map])
    luminaire = load_map(arguments.map).get(arguments.id)
    with about(arguments.map):
        if luminaire is None:
            raise InputError(f"has no luminaire {arguments.id}")
        waveform = encode(luminaire, arguments.chip_rate, arguments.depth)
    flicker = waveform.flicker_ratio()
    if flicker > 1:
        raise InputError(
            f"this waveform would flicker {flicker:.1f} times more than IEEE 1789 calls low risk: "
            "raise its rate or lower --depth"
        )
    if luminaire.modulation == "none":
        _log.warning("luminaire %d has `modulation: none`, so its level is constant", luminaire.id)
    if arguments.header:
        write_text(arguments.header, c_header(luminaire.id, waveform))
    rate, levels = waveform.chip_rate_hz, waveform.levels
    if arguments.json:
        print_json(
            {
                "id": luminaire.id,
                "version": VERSION,
                "chip_rate_hz": rate,
                "levels": levels.tolist(),
            }
        )
    else:
        print(
            f"luminaire {luminaire.id}: {len(levels)} chips at {rate:g} Hz, "
            f"levels {levels.min():g} and {levels.max():g}, "
            f"flicker at {flicker:.1%} of the low-risk limit"
        )
        print(
            f"written to {arguments.header}"
            if arguments.header
            else "add --json or --header for the waveform"
        )
    return 0

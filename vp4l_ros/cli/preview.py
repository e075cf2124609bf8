"""Maps a stretch of a journal as `vp4l map` would, and prints what the mapper node shows of it.

The node runs this as a process of its own, and no user does.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from vp4l_ros.bags.journal import journal_parameters
from vp4l_ros.bags.journal_blocks import FIRST_LINE
from vp4l_ros.cli.common import print_json
from vp4l_ros.cli.survey import add_survey_options, read_survey
from vp4l_ros.errors import InputError
from vp4l_ros.estimation.variables import POSE
from vp4l_ros.luminaires.discs import outline_of
from vp4l_ros.mapping.mapper import Mapping, build_map

_WEAK_SIGMAS = 3.0  # Times the median. A light that is less certain is worth another pass.
_FEW_SIGHTS = 0.25  # Likewise for one with this share of the median number of sights.


def main(journal: str, start: str, end: str, *options: str) -> None:
    """`start` and `end` are offsets in the file, and `options` are those of `vp4l map`."""
    parser = argparse.ArgumentParser()
    add_survey_options(parser, needs_params=False)
    # The known luminaires are left out, since a stretch need not pass under any of them.
    parser.set_defaults(map=None)
    with tempfile.TemporaryDirectory() as folder, Path(journal).open("rb") as file:
        file.seek(int(start))
        stretch = Path(folder, "stretch")
        stretch.write_bytes(FIRST_LINE + file.read(int(end) - int(start)))
        arguments = parser.parse_args([str(stretch), *options])
        try:
            stated = journal_parameters(stretch)
            reference, height = stated["reference"] or None, stated["ceiling_height"] or None
            runs, settings = read_survey(arguments, reference)
            print_json(_shown(build_map(runs, replace(settings, ceiling_height=height))))
        except InputError as error:
            print_json({"problem": str(error).removeprefix(f"{stretch}: ").split("\n")[0]})


def _shown(mapping: Mapping) -> dict[str, Any]:
    luminaires = [light.luminaire for light in mapping.lights]
    sigmas = np.array([luminaire.sigma for luminaire in luminaires])
    sights = np.array([light.sights for light in mapping.lights])
    is_weak = sigmas > _WEAK_SIGMAS * np.median(sigmas)
    is_weak |= sights < _FEW_SIGHTS * np.median(sights)
    centers = np.array([luminaire.center for luminaire in luminaires])
    *_, end = mapping.base_poses[-1]
    return {
        "frame_id": mapping.site.frame_id,
        "path": mapping.graph.variables[POSE].positions.tolist(),
        "end": [*end.position[:2].tolist(), end.yaw],
        "outlines": [outline_of(luminaire).tolist() for luminaire in luminaires],
        "sound": centers[~is_weak, :2].tolist(),
        "weak": centers[is_weak, :2].tolist(),
        "glimpsed": list(_glimpsed(mapping)),
        "lacks": dict(_lacks(mapping)),
    }


def _glimpsed(mapping: Mapping) -> Iterator[list[float]]:
    """x and y of each light that was left out only because too little of it was seen."""
    graph, bases = mapping.graph, {(run, image): pose for run, image, pose in mapping.base_poses}
    for (cause, _), (run, image, place) in zip(graph.left_out, graph.left_out_places, strict=True):
        if cause.startswith("was seen only") and (run, image) in bases:
            yield bases[run, image].to_parent(place)[:2].tolist()


def _lacks(mapping: Mapping) -> Iterator[tuple[str, str]]:
    """Each quantity that is not shown yet, and how to drive for it."""
    has_odometry = any(run.odometry.stamps_ns for run in mapping.graph.runs)
    for quantity in mapping.calibration.quantities:
        if advice := quantity.advice:
            is_half_done = has_odometry and advice.startswith("record odometry")
            yield quantity.name, advice.partition(", and ")[2] if is_half_done else advice


if __name__ == "__main__":
    main(*sys.argv[1:])

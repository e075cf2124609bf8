"""Mapping and calibration from one as-installed drive, judged on another route with no alignment.

Give the names of parts to run only those: tied, rendered, photographs, scale.
"""

from __future__ import annotations

import math
import resource
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.ceilings import FOLDER, load_photos
from benchmarks.common import in_parallel, print_table
from benchmarks.runs import PLANAR
from benchmarks.surveys import SURVEY, Outcome, calibrate, localize, record, refer, rms, tied_to_two
from vp4l_ros.errors import InputError
from vp4l_ros.estimation.travel import places_of
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.mapping.mapper import build_map
from vp4l_ros.mapping.settings import MappingSettings
from vp4l_ros.simulation.drive import Drive, DriveSettings
from vp4l_ros.simulation.scene import Sensor

SEEDS = range(100, 110)  # None of them was used in tuning.
TIED, SECOND = "two lights", "second robot"
_SAME_LIGHT = 0.1  # Metres.


@dataclass(frozen=True)
class Score:
    once: bool
    map_errors: np.ndarray  # (lights, 3) metres.
    distances: np.ndarray
    inside: np.ndarray
    availability: float
    clock_error: float
    heading_error: float


def score(outcome: Outcome, site: LuminaireMap | None = None) -> Score:
    offsets, run = outcome.offsets(), localize(outcome, site)
    nearest = np.linalg.norm(offsets, axis=2).argmin(0)
    errors = offsets[nearest, np.arange(len(nearest))]
    if outcome.drive.settings.photographs:  # The truth lacks the lights that a photo's border cuts.
        errors = errors[np.linalg.norm(errors, axis=1) < _SAME_LIGHT]
    return Score(
        outcome.is_each_mapped_once,
        errors,
        run.distances,
        run.inside,
        run.availability,
        outcome.clock_error,
        outcome.heading_error,
    )


def trial(settings: DriveSettings, frames: list[str]) -> dict[str, Score]:
    """Without a score for a frame in which the drive was refused."""
    drive, scores = Drive(settings), {}
    recorded = record(drive)
    for frame in (each for each in frames if each != SECOND):
        given = (
            tied_to_two(drive) if frame == TIED else refer(drive, recorded, float(frame.split()[1]))
        )
        try:
            outcome = Outcome(drive, build_map(recorded, given))
            scores[frame] = score(outcome)
            if frame == TIED and SECOND in frames:
                scores[SECOND] = score(calibrate(outcome), outcome.mapping.site)
        except InputError as error:
            print(f"seed {settings.seed}, {frame}: {error}", file=sys.stderr)
    return scores


def rows(name: str, drives: list[DriveSettings], frames: list[str]) -> Iterator[list[object]]:
    def spread(values: list[np.ndarray]) -> str:
        return f"{1000 * rms(np.concatenate(values)):.1f} ({1000 * max(map(rms, values)):.1f})"

    trials = in_parallel(trial, [(each, frames) for each in drives])
    for frame in frames:
        scores = [each[frame] for each in trials if frame in each]
        has_map = frame != SECOND
        yield [
            f"{name}, {frame}",
            f"{len(scores)} of {len(drives)}",
            sum(each.once for each in scores) if has_map and not drives[0].photographs else "",
            spread([np.linalg.norm(e.map_errors[:, :2], axis=1) for e in scores])
            if has_map
            else "",
            spread([np.linalg.norm(e.map_errors, axis=1) for e in scores]) if has_map else "",
            spread([each.distances for each in scores]),
            f"{np.mean([each.availability for each in scores]):.1%}",
            f"{np.concatenate([each.inside for each in scores]).mean():.1%}",
            f"{1000 * max(abs(each.clock_error) for each in scores):.1f}",
            f"{math.degrees(max(abs(each.heading_error) for each in scores)):.3f}",
        ]


def sites(shapes: str, seeds: range, **changes: object) -> list[DriveSettings]:
    ceiling = replace(SURVEY.ceiling, shapes=shapes, plain_share=0.7 if shapes == "mixed" else 1.0)
    return [replace(SURVEY, seed=seed, ceiling=ceiling, **changes) for seed in seeds]


def tied() -> Iterator[list[object]]:
    yield from rows("Panels", sites("panels", SEEDS), [TIED, "reference 2 s", "reference 10 s"])
    yield from rows("Mixed", sites("mixed", SEEDS), [TIED, SECOND, "reference 2 s"])


def rendered() -> Iterator[list[object]]:
    for shapes in ("panels", "mixed"):
        yield from rows(f"Rendered {shapes}", sites(shapes, SEEDS[:2], fast=False), [TIED])


def photographs() -> Iterator[list[object]]:
    if FOLDER.is_dir():
        images = [each.image for each in load_photos()]
        drives = [
            replace(each, photographs=[images[n] for n in order[:9]])
            for each in sites(
                "panels", SEEDS[:4], fast=False, photo_width=4.0, sensor=Sensor(gamma=2.2)
            )
            for order in [np.random.default_rng(each.seed).permutation(len(images))]
        ]
        yield from rows("Photographs", drives, [TIED])


def large_drive(columns: int, lanes: int, seconds: float, route: str) -> list[object]:
    """Plain panels on a perfect grid, with no reference. A false closure would fold the grid."""
    ceiling = replace(SURVEY.ceiling, columns=columns, rows=lanes)
    drive = Drive(replace(SURVEY, seed=SEEDS[0], ceiling=ceiling, seconds=seconds, route=route))
    recorded, robot = record(drive), replace(PLANAR, initial_pose=drive.base_pose(0).levelled())
    start = time.process_time()
    mapping = build_map(
        recorded, MappingSettings(robot, drive.settings.camera, ceiling_height=ceiling.height)
    )
    seconds = time.process_time() - start
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    mapped, true = (
        places_of(np.array([e.center for e in each])) for each in (mapping.site, drive.hung)
    )
    nearest = np.abs(mapped[:, None] - true).argmin(1)
    terms = np.column_stack([mapped**0, mapped])
    errors = np.abs(terms @ np.linalg.lstsq(terms, true[nearest], rcond=None)[0] - true[nearest])
    return [
        f"{route}, {mapping.distance:.0f} m",
        f"{len(mapped)} of {len(true)}",
        len(mapped) - len(set(nearest.tolist())),
        f"{1000 * errors.max():.1f}",
        f"{seconds:.0f}",
        f"{gigabytes:.2f}",
    ]


def scale() -> None:
    jobs = [(8, 6, 76, "survey"), (25, 20, 730, "survey"), (25, 20, 780, "wander")]
    heading = [
        "Drive",
        "Lights mapped",
        "Twice",
        "Worst after a similarity (mm)",
        "CPU (s)",
        "Peak (GB)",
    ]
    # Each in a new process, for its peak of memory.
    print_table(heading, (in_parallel(large_drive, [job])[0] for job in jobs))


def main() -> None:
    parts = sys.argv[1:] or ["tied", "rendered", "photographs", "scale"]
    heading = ["Site and frame", "Mapped", "Each light once", "Map x, y (mm)", "Map (mm)"]
    heading += ["Localization (mm)", "Poses", "Inside 95 %", "Clock (ms)", "Heading (°)"]
    for part in (tied, rendered, photographs):
        if part.__name__ in parts:
            print_table(heading, part())
    if "scale" in parts:
        scale()


if __name__ == "__main__":
    main()

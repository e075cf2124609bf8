"""Starting with no pose under plain lights, and going on when the ceiling has changed."""

from __future__ import annotations

import argparse
import math
import time
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.common import in_parallel, percentile, print_table
from benchmarks.runs import WRONG, Run, run
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.localization.settings import LocalizerSettings
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.simulation.ceiling import Ceiling
from vp4l_ros.simulation.drive import Drive, DriveSettings
from vp4l_ros.simulation.installation import CALIBRATED

SURVEY = 0.005
ODD = Ceiling(
    10, 10, (2.4, 1.8), plain_share=1, fitting_error=0.01, missing_share=0.1, shifted_share=0.2
)
PERFECT = Ceiling(10, 10, (2.4, 1.8), plain_share=1)
# They see about five and about two of those lights.
WIDE, NARROW = Camera.pinhole(640, 480, 280), DriveSettings().camera
BASE = DriveSettings(
    seconds=12,
    frame_rate=8,
    route="wander",
    fast=True,
    camera=WIDE,
    ceiling=ODD,
    installation=replace(CALIBRATED, survey_error=SURVEY),
)
# What `vp4l calibrate` would state.
ROBOT = LocalizerSettings(
    planar=True,
    row_time=30e-6,
    mount_sigma=0.002,
    mount_angle_sigma=0.001,
    stamp_sigma=0.001,
    lens_sigma=0.0005,
)
CARRIED_AT = 1.0


@dataclass(frozen=True)
class Case:
    settings: DriveSettings
    other_building: bool = False


@dataclass(frozen=True)
class Outcome:
    metres: float  # Driven before the first right pose; infinite for none.
    poses: int
    wrong: bool
    seconds_a_frame: float


def surveyed_drive(case: Case, seed: int) -> Drive:
    drive = Drive(replace(case.settings, seed=seed))
    mapped = Drive(replace(case.settings, seed=seed + 10**6)) if case.other_building else drive
    drive.map = LuminaireMap(replace(each, sigma=SURVEY) for each in mapped.map)
    return drive


def start(case: Case, seed: int) -> Outcome:
    """The drive ends a few images after its fix. One that is carried begins with its true pose."""
    drive = surveyed_drive(case, seed)
    carried = case.settings.carried_at
    first = math.ceil((carried or 0) * case.settings.frame_rate)

    def is_fixed(result: Run) -> bool:
        return len(result.estimates) > first + 3 and all(e.pose for e in result.estimates[-3:])

    began = time.process_time()
    result = run(drive, ROBOT, drive.base_pose(0) if carried else None, until=is_fixed)
    seconds = (time.process_time() - began) / len(result.estimates)
    errors = np.linalg.norm(result.errors, axis=1)[first:]
    path = np.linalg.norm(
        np.diff([each.position for each in result.truths[first:]], axis=0), axis=1
    )
    right = np.flatnonzero(errors < WRONG)
    metres = float(path[: right[0]].sum()) if len(right) else math.inf
    return Outcome(metres, int(np.isfinite(errors).sum()), bool(result.wrong_times), seconds)


def changed_ceiling(seed: int, camera: Camera = WIDE) -> Run:
    changed = replace(BASE, off_share=1 / 3, changed_share=0.05, camera=camera)
    drive = surveyed_drive(Case(changed), seed)
    return run(drive, ROBOT, drive.base_pose(0))


def _sized(columns: int, rows: int) -> Case:
    return Case(replace(BASE, seconds=20, ceiling=replace(ODD, columns=columns, rows=rows)))


MIXED = replace(BASE, ceiling=replace(ODD, shapes="mixed"))
# Each with the number of starts. The narrow lens gets half as many.
CASES = {
    "panels": (Case(BASE), 500),
    "mixed shapes": (Case(MIXED), 500),
    "panels, carried": (Case(replace(BASE, carried_at=CARRIED_AT)), 500),
    "mixed shapes, carried": (Case(replace(MIXED, carried_at=CARRIED_AT)), 500),
    "panels, rendered": (Case(replace(BASE, fast=False)), 10),
    "mixed shapes, rendered": (Case(replace(MIXED, fast=False)), 10),
    "a regular grid": (Case(replace(BASE, ceiling=replace(PERFECT, fitting_error=0.01))), 80),
    "a perfect grid": (Case(replace(BASE, seconds=8, ceiling=PERFECT)), 500),
    "another building's map": (Case(replace(BASE, seconds=8), other_building=True), 500),
    "30 luminaires": (_sized(6, 6), 40),
    "1,000 luminaires": (_sized(33, 34), 40),
    "10,000 luminaires": (_sized(105, 106), 20),
}
LENSES = {"wide": (WIDE, 1.0), "narrow": (NARROW, 0.5)}
CHANGED_DRIVES = 200


def _start_row(name: str, lens: str, first_seed: int) -> list[object]:
    (case, count), (camera, share) = CASES[name], LENSES[lens]
    case = replace(case, settings=replace(case.settings, camera=camera))
    seeds = range(first_seed, first_seed + round(count * share))
    outcomes = in_parallel(start, [(case, seed) for seed in seeds])
    metres = [each.metres for each in outcomes]
    return [
        f"{name} ({len(seeds)})",
        f"{np.mean(np.array(metres) <= 5):.1%}",
        f"{percentile(metres, 0.5):.1f} / {percentile(metres, 0.95):.1f}",
        sum(each.poses > 0 for each in outcomes),
        [seed for seed, each in zip(seeds, outcomes, strict=True) if each.wrong],
        f"{1000 * np.median([each.seconds_a_frame for each in outcomes]):.1f}",
    ]


def _changed_row(lens: str, first_seed: int) -> list[object]:
    seeds = range(first_seed, first_seed + CHANGED_DRIVES)
    runs = in_parallel(changed_ceiling, [(seed, LENSES[lens][0]) for seed in seeds])
    distances = 1000 * np.concatenate([each.distances for each in runs])
    is_lit = [bool(each.matches) for result in runs for each in result.estimates if each.pose]
    return [
        f"{lens} lens ({len(runs)})",
        f"{np.mean([each.availability for each in runs]):.1%}",
        *(f"{np.sqrt(np.mean(each**2)):.1f}" for each in (distances, distances[is_lit])),
        [seed for seed, each in zip(seeds, runs, strict=True) if each.wrong_times],
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[*CASES, "changed"])
    parser.add_argument("--seed", type=int, default=50_000, help="the first")
    arguments = parser.parse_args()
    if "changed" in arguments.cases:
        heading = ["Images with a pose", "RMS mm", "With a light in view", "Seeds with a wrong one"]
        rows = (_changed_row(lens, arguments.seed) for lens in LENSES)
        print_table(["A third off, a twentieth changed", *heading], rows)
    heading = ["Within 5 m", "Metres, median / 95 %", "With a pose", "Seeds with a wrong one"]
    for lens in LENSES:
        rows = (_start_row(name, lens, arguments.seed) for name in arguments.cases if name in CASES)
        print_table([f"Starts, {lens} lens", *heading, "CPU ms an image"], rows)


if __name__ == "__main__":
    main()

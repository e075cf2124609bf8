"""Rendered drives under each shape, with a true map and calibration, on a floor that is not."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from benchmarks.common import in_parallel, print_table
from benchmarks.runs import Run, run
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.simulation.ceiling import SHAPES, Ceiling
from vp4l_ros.simulation.drive import Drive, DriveSettings
from vp4l_ros.simulation.installation import CALIBRATED

SEEDS = range(500, 510)
BASE = DriveSettings(seconds=10, speed=0.8, frame_rate=15, installation=CALIBRATED)


def shaped_run(shapes: str, seed: int, **changes: object) -> Run:
    ceiling = Ceiling(7, 6, shapes=shapes, plain_share=1)
    route = "wander" if seed % 2 else "eight"
    drive = Drive(replace(BASE, seed=seed, ceiling=ceiling, route=route, **changes))
    return run(drive, initial_pose=drive.base_pose(0) @ Pose.from_xy_yaw(0.15, -0.1, 0.1))


def _row(name: str, runs: list[Run]) -> list[object]:
    distances = 1000 * np.concatenate([each.distances for each in runs])
    return [
        f"{name} ({len(runs)})",
        f"{np.mean([each.availability for each in runs]):.1%}",
        f"{np.median(distances):.1f}",
        f"{np.sqrt(np.mean(distances**2)):.1f}",
        f"{distances.max():.0f}",
        f"{np.concatenate([each.inside for each in runs]).mean():.1%}",
    ]


def print_errors(title: str, groups: dict[str, list[Run]]) -> None:
    print_table(
        [title, "Images with a pose", "Median mm", "RMS mm", "Worst mm", "Inside 95 %"],
        [_row(name, runs) for name, runs in groups.items()],
    )


def main() -> None:
    runs = {name: in_parallel(shaped_run, [(name, seed) for seed in SEEDS]) for name in SHAPES}
    print_errors("Ceiling", runs)


if __name__ == "__main__":
    main()

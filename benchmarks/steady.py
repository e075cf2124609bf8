"""Long drives with nothing wrong: is any pose lost, or any warning given?"""

from __future__ import annotations

import argparse
import math
from dataclasses import replace

import numpy as np

from benchmarks.common import print_table
from benchmarks.runs import Run, run
from benchmarks.starts import ROBOT
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.simulation.ceiling import Ceiling
from vp4l_ros.simulation.drive import Drive, DriveSettings
from vp4l_ros.simulation.installation import CALIBRATED

SPEED, RADIUS = 0.8, 2.0
_STOP_EVERY = 60.0  # Seconds, of which the robot stands for half.


class Straight(Drive):
    def _on_route(self, time: float, carried: bool) -> Pose:  # noqa: ARG002
        return Pose.from_xy_yaw(1 + SPEED * time, 2.2, 0)


class Circling(Drive):
    def _on_route(self, time: float, carried: bool) -> Pose:  # noqa: ARG002
        turn = SPEED * time / RADIUS
        return Pose.from_xy_yaw(3.6 + RADIUS * math.sin(turn), 2.7 - RADIUS * math.cos(turn), turn)


class Stopping(Drive):
    def _on_route(self, time: float, carried: bool) -> Pose:
        laps, since = divmod(time + 2, _STOP_EVERY)
        share = min(2 * since / _STOP_EVERY, 1)
        driven = laps + share - math.sin(math.tau * share) / math.tau
        return super()._on_route(driven * _STOP_EVERY / 4, carried)


KINDS = {"straight": Straight, "circling": Circling, "mixed, with long stops": Stopping}


def steady_run(kind: str, seed: int, seconds: float, frame_rate: float = 5) -> Run:
    """Under a perfect grid of plain panels, from the true pose."""
    columns = math.ceil(SPEED * seconds / 1.8) + 3 if kind == "straight" else 5
    settings = DriveSettings(
        seed,
        seconds=seconds,
        speed=SPEED,
        frame_rate=frame_rate,
        route="wander",
        fast=True,
        ceiling=Ceiling(columns, plain_share=1),
        installation=replace(CALIBRATED, survey_error=0.003),
    )
    drive = KINDS[kind](settings)
    return run(drive, ROBOT, drive.base_pose(0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=3600)
    parser.add_argument("--seed", type=int, default=90_000)
    arguments = parser.parse_args()

    def row(kind: str) -> list[object]:
        result = steady_run(kind, arguments.seed, arguments.seconds)
        return [
            kind,
            f"{len(result.distances)} of {result.frames}",
            len(result.wrong_times),
            sum(bool(estimate.warnings) for estimate in result.estimates),
            f"{1000 * np.sqrt(np.mean(result.distances**2)):.1f}",
        ]

    print_table(["Driving", "Poses", "Wrong", "Images with a warning", "RMS mm"], map(row, KINDS))


if __name__ == "__main__":
    main()

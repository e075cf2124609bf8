"""From one rendered frame to a pose with six free degrees, with a marker and no prior."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from benchmarks.common import in_parallel, percentile, print_table
from benchmarks.conditions import CONDITIONS, render_frames
from vp4l_ros.estimation.gates import gate
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.pipeline import locate

FRAMES = 500


@dataclass(frozen=True)
class Outcome:
    error: float  # Metres, with the twin resolved; infinite for a missed frame.
    answered: bool = False
    wrong_twin: bool = False
    inside: bool = False  # Of the stated 95 % ellipsoid.
    corner_error: float = math.inf  # Pixels, the mean of four.


def outcomes(name: str, count: int, seed: int = 0) -> list[Outcome]:
    found, camera = [], CONDITIONS[name].camera
    for frame in render_frames(CONDITIONS[name], count, seed):
        location = locate(frame.image, camera, LuminaireMap([frame.luminaire]), frame.luminaire)
        solution = location.solution
        alike = [pose for pose in solution.candidates if pose.angle_to(frame.pose) < math.pi / 4]
        pose = solution.pose or next(iter(alike), None)
        if pose is None:
            found.append(Outcome(math.inf))
            continue
        error, answered = pose.position - frame.pose.position, solution.covariance is not None
        inside = answered and error @ np.linalg.solve(solution.covariance[:3, :3], error) < gate(
            3, 0.05
        )
        true = camera.project(frame.pose.to_child(frame.luminaire.vertices))
        seen = np.concatenate([each.corners for each in location.detection.sightings])
        pixels = np.nanmin(np.linalg.norm(true[:, None] - seen, axis=2), axis=1).mean()
        found.append(Outcome(math.hypot(*error), answered, pose not in alike, inside, pixels))
    return found


def main() -> None:
    runs, rows = in_parallel(outcomes, [(name, FRAMES) for name in CONDITIONS]), []
    for name, run in zip(CONDITIONS, runs, strict=True):
        errors, answered = [100 * each.error for each in run], sum(each.answered for each in run)
        rows.append(
            [
                name,
                f"{percentile((each.corner_error for each in run), 0.5):.3f}",
                f"{percentile(errors, 0.5):.2f} / {percentile(errors, 0.9):.2f}",
                f"{answered / FRAMES:.1%}",
                sum(each.wrong_twin for each in run),
                f"{sum(each.inside for each in run) / answered:.0%}" if answered else "",
            ]
        )
    heading = ["Corner px", "Position cm, median / 90 %", "One pose", "Wrong twins", "Inside 95 %"]
    print_table([f"{FRAMES} frames each", *heading], rows)


if __name__ == "__main__":
    main()

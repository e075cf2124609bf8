"""Seeded drives as installed, with one more fault each: is any pose confidently wrong?"""

from __future__ import annotations

import argparse
import math
from dataclasses import dataclass, replace

import numpy as np

from benchmarks import event_faults as faults
from benchmarks.common import in_parallel, print_table
from benchmarks.runs import Run, run
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.settings import LocalizerSettings
from vp4l_ros.simulation.ceiling import Ceiling
from vp4l_ros.simulation.drive import Drive, DriveSettings
from vp4l_ros.simulation.installation import AS_INSTALLED

SECONDS, SPEED = 6.0, 0.8
# Each kind's share of every twenty drives.
KINDS = {
    "as installed, and nothing else": 5,
    "initial pose up to 1 m and 40° off": 3,
    "blind for 0.3 to 3 s": 2,
    "a luminaire unmapped, and one moved": 1,
    "carried": 1,
    "stray stamps": 1,
    "image stamps 0.1 to 1 s early": 1,
    "image stamps 0.1 to 1 s late, from a standing start": 1,
    "the camera's clock steps, or it dies": 1,
    "odometry is reset, up to five times": 1,
    "odometry is late, unstamped or on another clock": 2,
    "odometry stops, sticks or has the wrong scale": 1,
}
# No sensor could show these at first. They come on top of the others.
UNSEEN = {
    "carried while blind": 0.2,
    "mirrored image": 0.2,
    "image stamps late, at speed from the start": 0.2,
}


@dataclass(frozen=True)
class Outcome:
    availability: float
    distances: np.ndarray
    squares: np.ndarray
    inside: np.ndarray
    wrong_times: list[float]


def faulty_run(kind: str, seed: int, fast: bool = True) -> Run:
    random = np.random.default_rng([seed, 3])
    ceiling = Ceiling(
        columns=int(random.integers(5, 9)),
        rows=int(random.integers(4, 7)),
        pitch=[(1.8, 1.8), (2.4, 1.8)][random.integers(2)],
        plain_share=random.choice([0, 0.5, 1, 1]),
    )
    settings = DriveSettings(
        seed,
        seconds=SECONDS,
        speed=SPEED,
        frame_rate=random.choice([10, 15]),
        route=random.choice(["eight", "wander"]),
        fast=fast,
        ceiling=ceiling,
        installation=AS_INSTALLED,
    )
    settings, fault = _with_fault(kind, settings, random)
    drive, rough = Drive(settings), kind.startswith("initial pose")
    radius, turn = (1.0, math.radians(40)) if rough else (0.3, math.radians(10))
    miss = radius * math.sqrt(random.uniform()) * np.exp(1j * random.uniform(0, math.tau))
    start = drive.base_pose(0) @ Pose.from_xy_yaw(miss.real, miss.imag, random.uniform(-turn, turn))
    needs_start = rough or ceiling.plain_share > 0 or random.uniform() < 0.5
    robot = LocalizerSettings(planar=bool(random.uniform() < 0.75))
    return run(drive, robot, start if needs_start else None, fault=fault)


def _with_fault(
    kind: str, settings: DriveSettings, random: np.random.Generator
) -> tuple[DriveSettings, faults.Fault]:
    when, sign = random.uniform(1, SECONDS - 2), random.choice([-1, 1])

    def one_of(*choices: faults.Fault) -> tuple[DriveSettings, faults.Fault]:
        return settings, choices[random.integers(len(choices))]

    match kind.split()[:3]:
        case ["blind", *_]:
            return replace(settings, blind_at=when, blind_seconds=random.uniform(0.3, 3)), iter
        case ["a", *_]:
            return replace(settings, unmapped=True, moved=True), iter
        case ["carried"]:
            return replace(settings, carried_at=when), iter
        case ["carried", *_]:
            return replace(settings, blind_at=when - 0.5, carried_at=when), iter
        case ["stray", *_]:
            leap = sign * 10 ** random.uniform(-0.5, 3)
            return one_of(
                faults.image_stamps_off(leap, when, when + 0.999 / settings.frame_rate),
                faults.odometry_stamps_off(leap, when, when + 0.02),
            )
        case ["image", *_]:
            delay = random.uniform(0.1, 1) * (-1 if "early" in kind else 1)
            late = replace(AS_INSTALLED, stamp_delay=delay)
            return replace(settings, installation=late, standing_start="standing" in kind), iter
        case ["the", *_]:
            step = faults.image_stamps_off(sign * random.uniform(0.3, 2), when)
            return one_of(step, faults.dead_camera(when), faults.dead_camera(when, when + 1.5))
        case ["odometry", "is", "reset,"]:
            resets = faults.odometry_resets(random.uniform(0.5, 5, random.integers(1, 6)).tolist())
            return replace(settings, blind_at=when), resets
        case ["odometry", "is", _]:
            return one_of(
                faults.late_odometry(random.uniform(0.05, 1)),
                faults.unstamped_odometry,
                faults.odometry_stamps_off(sign * 10 ** random.uniform(-0.7, 3.6)),
            )
        case ["odometry", *_]:
            return one_of(
                faults.odometry_gap(when, when + random.uniform(0.3, 3)),
                faults.odometry_scaled(0, when),
                faults.odometry_scaled(random.choice([-1, 0.5, 0.8, 1.25, 2])),
            )
        case ["mirrored", *_]:
            return one_of(faults.mirrored(0), faults.mirrored(1))
    return settings, iter


def outcome(kind: str, seed: int, fast: bool) -> Outcome:
    result = faulty_run(kind, seed, fast)
    return Outcome(
        result.availability, result.distances, result.squares(), result.inside, result.wrong_times
    )


def _row(kind: str, outcomes: list[Outcome]) -> list[object]:
    distances, squares, inside = (
        np.concatenate([getattr(each, name) for each in outcomes])
        for name in ("distances", "squares", "inside")
    )
    return [
        f"{kind} ({len(outcomes)})",
        f"{np.mean([each.availability for each in outcomes]):.1%}",
        sum(bool(each.wrong_times) for each in outcomes),
        f"{1000 * np.median(distances):.0f}" if len(distances) else "",
        f"{inside.mean():.1%}" if len(distances) else "",
        f"{np.median(squares):.1f}" if len(distances) else "",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fast", type=int, default=2000, help="drives in the fast mode")
    parser.add_argument("--rendered", type=int, default=100, help="rendered drives")
    parser.add_argument("--seed", type=int, default=400_000, help="the first")
    arguments = parser.parse_args()
    for fast, count in ((True, arguments.fast), (False, arguments.rendered)):
        rows, seed = [], arguments.seed
        for kind, share in {**KINDS, **UNSEEN}.items() if count else ():
            seeds = range(seed, seed := seed + math.ceil(share * count / 20))
            outcomes = in_parallel(outcome, [(kind, each, fast) for each in seeds])
            rows.append(_row(kind, outcomes))
            wrong = {
                n: o.wrong_times for n, o in zip(seeds, outcomes, strict=True) if o.wrong_times
            }
            print(
                kind, {n: (round(t[0], 1), round(t[-1], 1)) for n, t in wrong.items()}, flush=True
            )
        heading = ["Images with a pose", "Drives with a wrong one", "Median mm", "Inside 95 %"]
        print_table(["Fast" if fast else "Rendered", *heading, "Median NEES (1.4)"], rows)


if __name__ == "__main__":
    main()

"""What each error of an installation costs, where nothing was mapped or calibrated."""

from __future__ import annotations

from dataclasses import replace

from benchmarks.common import in_parallel
from benchmarks.runs import Run
from benchmarks.shaped_drives import print_errors, shaped_run
from vp4l_ros.simulation.installation import AS_INSTALLED, CALIBRATED, Installation

SEEDS = range(700, 720)
PERFECT = Installation(odometry_error=0)


def only(*errors: str) -> Installation:
    return replace(PERFECT, **{name: getattr(AS_INSTALLED, name) for name in errors})


CASES = {
    "nothing": PERFECT,
    "floor and odometry": CALIBRATED,
    "survey": only("survey_error"),
    "mount": only("mount_error", "mount_yaw_error", "mount_shift"),
    "lens": only("focal_error", "center_error", "k1_error"),
    "stamps": only("stamp_delay", "stamp_jitter"),
    "all: as installed": AS_INSTALLED,
}


def installed_run(installation: Installation, seed: int) -> Run:
    return shaped_run("panels", seed, installation=installation, fast=True)


def main() -> None:
    runs = {
        name: in_parallel(installed_run, [(installation, seed) for seed in SEEDS])
        for name, installation in CASES.items()
    }
    print_errors("What is wrong", runs)


if __name__ == "__main__":
    main()

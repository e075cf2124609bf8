"""A large map beside a small one, and memory over a long replay."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np

from benchmarks.runs import PLANAR
from vp4l_ros.localization.engine import Engine
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.pipeline import FrontEnd
from vp4l_ros.simulation.drive import Drive, DriveSettings
from vp4l_ros.simulation.drive_events import drive_events

DEMO_SECONDS = 18
VP4L = [sys.executable, "-m", "vp4l_ros"]


def cost_of_a_large_map() -> None:
    drive = Drive(DriveSettings(seconds=3, speed=0.3))
    here = drive.base_pose(1.5).position
    near = sorted(drive.map, key=lambda each: float(np.linalg.norm(each.center - here)))
    grid = [(1.8 * x, 1.8 * y, 2.8) for x in range(-50, 50) for y in range(-50, 50)]
    taken = {tuple(each.center.round(3)) for each in near[:10]}
    places = [place for place in grid if tuple(np.round(place, 3)) not in taken]
    far = [Luminaire.level(100 + index, place, (0.6, 0.6)) for index, place in enumerate(places)]
    maps, moments = [LuminaireMap(near[:10]), LuminaireMap(near[:10] + far)], list(drive.moments())
    events = list(drive_events(drive, moments, FrontEnd(maps[0])))
    seconds = np.zeros((5, len(events), 2))
    for lap in seconds:
        engines = [Engine(each, PLANAR) for each in maps]
        for row, (event, now) in zip(lap, events, strict=True):
            for index, engine in enumerate(engines):
                start = time.perf_counter()
                engine.add(event, now)
                engine.poll(now)
                row[index] = time.perf_counter() - start
        assert all(engine.latest.pose for engine in engines)
    small, large = 1000 * seconds.min(0).sum(0) / sum(each.image is not None for each in moments)
    print(
        f"{len(maps[0])} luminaires {small:.2f} ms a frame, {len(maps[1])} of them {large:.2f} ms"
    )
    print(f"ratio {large / small:.2f}")


def peak_megabytes(seconds: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        bag = Path(folder) / "drive"
        subprocess.run([*VP4L, "simulate", bag, "--seconds", str(seconds)], check=True)
        replay = subprocess.Popen(
            [*VP4L, "replay", bag, "--map", bag / "map.yaml", "--trajectory", bag / "out.tum"]
        )
        _, status, usage = os.wait4(replay.pid, 0)
        assert status == 0
        return usage.ru_maxrss / 1024


def main() -> None:
    cv2.setNumThreads(1)
    short, long = peak_megabytes(DEMO_SECONDS), peak_megabytes(10 * DEMO_SECONDS)
    print(f"Peak memory {short:.0f} MB, and {long:.0f} MB over ten times as long")
    print(f"ratio {long / short:.2f}")
    cost_of_a_large_map()


if __name__ == "__main__":
    main()

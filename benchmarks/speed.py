"""Time and error of `vp4l locate` beside ArUco and AprilTag, on one thread and in one run."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from functools import partial

import cv2
import numpy as np

from benchmarks import tags
from benchmarks.conditions import Condition, render_frames
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.pipeline import locate
from vp4l_ros.simulation.paper_room import CAMERA, random_view, room_luminaire
from vp4l_ros.simulation.renderer import Renderer
from vp4l_ros.simulation.scene import Fixture, Sensor
from vp4l_ros.vlc.transmitter import encode

FRAMES, ROUNDS = 30, 5
HD = Camera.pinhole(1920, 1080, 1800)
CEILINGS = {"dark": 0.04, "lit": 0.5}  # A tag needs a lit room; the dark one favours the peers.


def timed(work: Callable[[], object]) -> tuple[float, None]:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start, None


def median_times(contestants: Sequence[Sequence[Callable[[], tags.Timed]]]) -> np.ndarray:
    """Milliseconds: each frame's best of several rounds, with the contestants taking turns."""
    rounds = [[[job()[0] for job in jobs] for jobs in contestants] for _ in range(ROUNDS)]
    return 1000 * np.median(np.min(rounds, axis=0), axis=1)


def beside_peers(
    camera: Camera, sensor: Sensor, peers: dict[str, Callable[[np.ndarray], tags.Timed]]
) -> None:
    frames = list(render_frames(Condition(camera=camera, sensor=sensor), FRAMES))
    luminaire = frames[0].luminaire
    solve = partial(locate, camera=camera, luminaire_map=LuminaireMap([luminaire]))
    found = [solve(frame.image, luminaire=luminaire).solution.pose for frame in frames]
    error = np.median(
        [
            pose.distance_to(frame.pose) if pose else np.inf
            for pose, frame in zip(found, frames, strict=True)
        ]
    )
    jobs = {
        "vp4l, reading the ID": [partial(timed, partial(solve, frame.image)) for frame in frames],
        "vp4l, luminaire named": [
            partial(timed, partial(solve, frame.image, luminaire=luminaire)) for frame in frames
        ],
    }
    errors = dict.fromkeys(jobs, error)

    side = math.sqrt(luminaire.length * luminaire.width)
    tag, renderer, random = (
        room_luminaire(side, length=side),
        Renderer(camera, sensor),
        np.random.default_rng(0),
    )
    poses = [random_view(random, tag, camera, margin=camera.height / 12) for _ in frames]
    for ceiling, level in CEILINGS.items():
        images = [tags.render_tag(renderer, tag, pose, level) for pose in poses]
        for peer, detect in peers.items():
            name = f"{peer}, {ceiling} ceiling"
            jobs[name] = [partial(detect, image) for image in images]
            errors[name] = np.median(
                [
                    tags.position_error(job()[1], tag, pose, camera.matrix)
                    for job, pose in zip(jobs[name], poses, strict=True)
                ]
            )
    times = dict(zip(jobs, median_times(list(jobs.values())), strict=True))
    reading, named, *_ = times.values()
    print(f"\n{camera.width:4}x{camera.height:<19}     ms  error mm  reading/it  named/it")
    for name, milliseconds in times.items():
        ratios = f"{reading / milliseconds:11.2f} {named / milliseconds:9.2f}"
        print(f"{name:24} {milliseconds:6.2f} {1000 * errors[name]:9.1f} {ratios}")


def with_more_luminaires() -> None:
    grid = [
        Luminaire.level(index, (index % 5 - 2, 0.7 * (index // 5 - 1.5), 3), (0.5, 0.4), 0.2)
        for index in range(20)
    ]
    camera, jobs = Camera.pinhole(1920, 1080, 1050), []
    for luminaires in (grid[7:8], grid):
        fixtures = [Fixture(each, encode(each), 0.1 * each.id) for each in luminaires]
        images = [
            Renderer(camera, Sensor()).render(fixtures, lambda _: Pose.identity(), when)
            for when in range(5)
        ]
        jobs.append(
            [partial(timed, partial(locate, image, camera, LuminaireMap(grid))) for image in images]
        )
    one, twenty = median_times(jobs)
    print(
        f"\n1080p: 1 luminaire {one:.1f} ms, 20 of them {twenty:.1f} ms, ratio {twenty / one:.1f}"
    )


def main() -> None:
    cv2.setNumThreads(1)
    peers = {"ArUco": tags.aruco(), "AprilTag": tags.apriltag()}
    beside_peers(CAMERA, Sensor(), peers)
    beside_peers(HD, Sensor(row_time=19e-6), peers)
    with_more_luminaires()


if __name__ == "__main__":
    main()

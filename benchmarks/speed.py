"""Processor time and error beside ArUco and AprilTag, on one thread and in one run."""

from __future__ import annotations

import io
import math
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from benchmarks import tags
from benchmarks.ceilings import FOLDER, Photo, load_photos
from benchmarks.common import print_table
from benchmarks.conditions import Condition, render_frames
from vp4l_ros.cli.main import main as vp4l
from vp4l_ros.detection.detector import Detector
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.engine import Engine
from vp4l_ros.localization.events import Identities, Now, Sightings, Transform
from vp4l_ros.localization.settings import LocalizerSettings
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.pipeline import locate
from vp4l_ros.simulation.paper_room import CAMERA, random_view, room_luminaire
from vp4l_ros.simulation.renderer import Renderer
from vp4l_ros.simulation.scene import Fixture, Sensor
from vp4l_ros.vlc.decoder import Decoder
from vp4l_ros.vlc.transmitter import encode

FRAMES, ROUNDS, WARM_UP = 30, 5, 15
HD = Camera.pinhole(1920, 1080, 1800)
CEILINGS = {"dark": 0.04, "lit": 0.5}  # A tag needs a lit room; the dark one favours the peers.


def timed(work: Callable[[], object]) -> tuple[float, None]:
    start = time.process_time()
    work()
    return time.process_time() - start, None


def median_times(contestants: Sequence[Sequence[Callable[[], tags.Timed]]]) -> np.ndarray:
    """Milliseconds: each frame's best of several rounds, with the contestants taking turns."""
    rounds = [[[job()[0] for job in jobs] for jobs in contestants] for _ in range(ROUNDS)]
    return 1000 * np.median(np.min(rounds, axis=0), axis=1)


def beside_peers(
    camera: Camera, sensor: Sensor, peers: dict[str, Callable[[np.ndarray], tags.Timed]]
) -> None:
    frames = list(render_frames(Condition(camera=camera, sensor=sensor), 3 * FRAMES))
    luminaire = frames[0].luminaire
    solve = partial(locate, camera=camera, luminaire_map=LuminaireMap([luminaire]))
    jobs, errors = {}, {}
    for name, named in (("vp4l, reading the ID", None), ("vp4l, luminaire named", luminaire)):
        # A small light shows too little of its ID for one image, and failing is quick.
        posed = [
            (job, pose.distance_to(frame.pose))
            for frame in frames
            if (pose := (job := partial(solve, frame.image, luminaire=named))().solution.pose)
        ]
        assert len(posed) >= (len(frames) if named else FRAMES)
        jobs[name] = [partial(timed, job) for job, _ in posed[:FRAMES]]
        errors[name] = np.median([error for _, error in posed[:FRAMES]])
        assert max(error for _, error in posed) < 0.05

    side = math.sqrt(luminaire.length * luminaire.width)
    tag = room_luminaire(side, length=side)
    renderer = Renderer(camera, sensor)
    random = np.random.default_rng(0)
    poses = [random_view(random, tag, camera, margin=camera.height / 12) for _ in range(FRAMES)]
    for ceiling, level in CEILINGS.items():
        images = [tags.render_tags(renderer, [tag], pose, level) for pose in poses]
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


def six_panels() -> list[Luminaire]:
    places = [(1.2 * (n % 3 - 1), 1.2 * (n // 3) - 0.6, 2.7) for n in range(6)]
    return [Luminaire.level(n, place, (0.6, 0.6)) for n, place in enumerate(places)]


def six_lights(camera: Camera, sensor: Sensor, modulation: str) -> list[object]:
    """Image to pose while driving under six panels, beside ArUco finding six tags of their size."""
    site = LuminaireMap(replace(each, modulation=modulation) for each in six_panels())
    fixtures = [Fixture(each, encode(each), 0.1 * each.id) for each in site]
    renderer, times = Renderer(camera, sensor), np.arange(WARM_UP + FRAMES) / 30

    def path(when: float) -> Pose:
        return Pose.from_xy_yaw(0.15 * when - 0.15, 0, 0.05 + 0.03 * when)

    images = [renderer.render(fixtures, path, when) for when in times]
    tagged = [
        tags.render_tags(renderer, list(site), path(when), CEILINGS["lit"]) for when in times[:5]
    ]
    settings = LocalizerSettings(planar=True, row_time=sensor.row_time, initial_pose=path(0))
    aruco, rounds, errors = tags.aruco(), [], []
    for _ in range(ROUNDS):
        detector, decoder, engine = Detector(), Decoder(site), Engine(site, settings)
        engine.add(Transform("base_link", "camera", 0, Pose.identity(), static=True), Now(0, 0))
        for index, (when, image) in enumerate(zip(times, images, strict=True)):
            stamp_ns, clock = 10**9 + round(when * 1e9), [time.process_time()]
            now = Now(stamp_ns, stamp_ns)
            detection = detector.detect(stamp_ns, image, camera)
            clock.append(time.process_time())
            identities = decoder.decode(stamp_ns, detection.profiles)
            clock.append(time.process_time())
            engine.add(Transform("odom", "base_link", stamp_ns, path(when)), now)
            engine.add(Identities(stamp_ns, identities), now)
            engine.add(Sightings(stamp_ns, "camera", detection.sightings), now)
            (estimate,) = engine.poll(now, flush=True)
            clock.append(time.process_time())
            if index >= WARM_UP:
                peer, corners = aruco(tagged[index % len(tagged)])
                assert len(detection.sightings) == 6 and len(corners) == 24
                errors.append(estimate.pose.distance_to(path(when)))
                rounds.append([*np.diff(clock), peer])
    assert max(errors) < 0.005
    *stages, peer = 1000 * np.median(np.reshape(rounds, (ROUNDS, FRAMES, 4)).min(0), axis=0)
    figures = (*stages, sum(stages), peer, sum(stages) / peer, 1000 * max(errors))
    name = "plain" if modulation == "none" else "modulated"
    return [f"{camera.width}x{camera.height}, {name}", *(f"{each:.2f}" for each in figures)]


def on_real_ceilings() -> None:
    photos, aruco = list(load_photos()), tags.aruco()

    def detect(photo: Photo) -> None:
        Detector().detect(0, photo.image, photo.camera)

    ours, peer = median_times(
        [
            [partial(timed, partial(detect, each)) for each in photos],
            [partial(aruco, each.image) for each in photos],
        ]
    )
    print(f"\nReal ceilings: detection {ours:.1f} ms, ArUco {peer:.1f} ms, ratio {ours / peer:.2f}")


def decode_video() -> None:
    """`vp4l decode` on one light that is 900 rows high, reading the file included."""
    light, sensor = Luminaire.level(7, (0, 0, 1.2), (0.9, 0.6), 0.05), Sensor(row_time=19e-6)
    renderer, fixtures = Renderer(HD, sensor), [Fixture(light, encode(light))]
    with tempfile.TemporaryDirectory() as folder:
        name = f"{folder}/clip.mp4"
        video = cv2.VideoWriter(name, cv2.VideoWriter_fourcc(*"mp4v"), 30, (1920, 1080), False)
        for frame in range(FRAMES):
            video.write(renderer.render(fixtures, lambda _: Pose.identity(), frame / 30))
        video.release()
        with redirect_stdout(io.StringIO()) as output:
            seconds = min(timed(partial(vp4l, ["decode", name]))[0] for _ in range(2))
    assert output.getvalue().count("ID 7") == 2 * FRAMES
    print(f"\nvp4l decode on 1080p video: {1000 * seconds / FRAMES:.1f} ms a frame")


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
    cameras = [
        (Camera.pinhole(640, 480, 400), Sensor()),
        (Camera.pinhole(1920, 1080, 1000), Sensor(19e-6)),
    ]
    print_table(
        ["Six lights, ms", "Detect", "Decode", "Solve", "In all", "ArUco", "Ratio", "Worst mm"],
        [six_lights(*each, modulation) for each in cameras for modulation in ("none", "packets")],
    )
    if FOLDER.is_dir():
        on_real_ceilings()
    decode_video()
    peers = {"ArUco": tags.aruco(), "AprilTag": tags.apriltag()}
    beside_peers(CAMERA, Sensor(), peers)
    beside_peers(HD, Sensor(row_time=19e-6), peers)
    with_more_luminaires()


if __name__ == "__main__":
    main()

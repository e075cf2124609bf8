"""Processor time and error beside ArUco and AprilTag, on one thread and in one run."""

from __future__ import annotations

import argparse
import io
import math
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, product
from pathlib import Path

import cv2
import numpy as np

from benchmarks import tags
from benchmarks.buildings import SHARED, SHARED_STARTS, WRONG
from benchmarks.ceilings import FOLDERS, load_photos
from benchmarks.common import print_table
from benchmarks.conditions import Condition, render_frames
from vp4l_ros import messages
from vp4l_ros.bags.reader import Bag
from vp4l_ros.cli.main import main as vp4l
from vp4l_ros.detection.detector import Detector
from vp4l_ros.formats.bit_depth import BitDepth
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.engine import Engine
from vp4l_ros.localization.events import Identities, Now, Sightings, Transform
from vp4l_ros.localization.settings import LocalizerSettings
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.messages.cameras import camera_from_info
from vp4l_ros.messages.images import grey_from_message
from vp4l_ros.pipeline import locate
from vp4l_ros.simulation.buildings.drives import IN_A_BUILDING, LENSES, BuildingDrive
from vp4l_ros.simulation.buildings.layouts import BUILDINGS, lay_out
from vp4l_ros.simulation.buildings.lit_scene import LitScene
from vp4l_ros.simulation.drive import Drive, DriveSettings, Moment
from vp4l_ros.simulation.paper_room import CAMERA, random_view, room_luminaire
from vp4l_ros.simulation.renderer import Renderer
from vp4l_ros.simulation.scene import Fixture, Sensor
from vp4l_ros.vlc.decoder import Decoder
from vp4l_ros.vlc.transmitter import encode

FRAMES, ROUNDS, WARM_UP = 30, 5, 15
TAG_SIDE, HIGH_TAG_SIDE = 0.4, 1.0  # Metres. The second is for a warehouse's roof.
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


@dataclass(frozen=True)
class Footage:
    """A short drive, rendered beforehand."""

    name: str
    site: LuminaireMap
    camera: Camera
    row_time: float
    mount: Pose
    moments: list[Moment]  # Odometry, and frames with their images.

    @staticmethod
    def of(name: str, drive: Drive) -> Footage:
        moments = [
            moment
            if moment.jpeg is None
            else replace(moment, image=cv2.imdecode(moment.jpeg, cv2.IMREAD_GRAYSCALE))
            for moment in drive.moments()
        ]
        camera, row_time = drive.settings.camera, drive.settings.sensor.row_time
        return Footage(name, drive.map, camera, row_time, drive.mount, moments)


def in_building(kind: str, seed: int) -> Iterator[Footage]:
    """With two upward lenses, at automatic and at short exposure; an office also at 1080p."""
    building = lay_out(kind, seed)
    tags.hang_tags(building, HIGH_TAG_SIDE if kind == "warehouse" else TAG_SIDE)
    scene, seconds = LitScene(building), (WARM_UP + FRAMES) / 30
    vga = replace(IN_A_BUILDING, seed=seed, seconds=seconds, frame_rate=30.0, standing_start=False)
    for view, exposure in product(("upward", "fisheye"), ("automatic", "short")):
        settings = replace(vga, camera=LENSES[view])
        drive = BuildingDrive(settings, building, scene, view, exposure == "short")
        yield Footage.of(f"{kind}, {view}, {exposure}", drive)
    if kind == "office":
        matrix = np.array([[1020.0, 0, 955], [0, 1020, 548], [0, 0, 1]])
        camera = Camera(1920, 1080, matrix, vga.camera.distortion)
        full_hd = replace(vga, camera=camera, sensor=replace(vga.sensor, row_time=19e-6))
        yield Footage.of(
            "office, upward, automatic, 1080p", BuildingDrive(full_hd, building, scene)
        )


def under_modulated_panels(seed: int) -> Footage:
    """The buildings' lamps send nothing, so this gives the decoder work. It has no tags."""
    settings = DriveSettings(seed=seed, seconds=(WARM_UP + FRAMES) / 30)
    return Footage.of("flat panels, modulated", Drive(settings))


def run_stages(footage: Footage) -> Iterator[list[float]]:
    """For each frame: the seconds of the three stages and of ArUco, the lights and tags that they
    found, and the pose's error in metres. The solver's time includes the odometry before it."""
    start = next(moment.truth for moment in footage.moments if moment.truth)
    settings = LocalizerSettings(planar=True, row_time=footage.row_time, initial_pose=start)
    detector, decoder = Detector(), Decoder(footage.site, footage.row_time)
    engine, aruco, solving = Engine(footage.site, settings), tags.aruco(), 0.0
    engine.add(Transform("base_link", "camera", 0, footage.mount, static=True), Now(0, 0))
    rows, truths, errors = {}, {}, {}
    for moment in footage.moments:
        stamp_ns, now = moment.stamp_ns, Now(moment.arrival_ns, moment.arrival_ns)
        events = [Transform("odom", "base_link", stamp_ns, moment.odometry)]
        if moment.image is not None:
            clock = [time.process_time()]
            detection = detector.detect(stamp_ns, moment.image, footage.camera)
            clock.append(time.process_time())
            identities = decoder.decode(stamp_ns, detection.profiles)
            clock.append(time.process_time())
            events = [
                Identities(stamp_ns, identities),
                Sightings(stamp_ns, "camera", detection.sightings),
            ]
        began = time.process_time()
        for event in events:
            engine.add(event, now)
        estimates = engine.poll(now)
        solving += time.process_time() - began
        if moment.image is not None:
            peer, corners = aruco(moment.image)
            found = [len(detection.sightings), 0 if corners is None else len(corners) / 4]
            rows[stamp_ns], truths[stamp_ns] = [*np.diff(clock), 0.0, peer, *found], moment.truth
        for estimate in estimates:
            rows[estimate.stamp_ns][2], solving = solving, 0.0
            if estimate.pose:
                errors[estimate.stamp_ns] = estimate.pose.distance_to(truths[estimate.stamp_ns])
    for stamp_ns, row in rows.items():
        yield [*row, errors.get(stamp_ns, math.inf)]


def all_stages(footage: Footage) -> list[object]:
    """Medians over the frames that give a right pose, of each one's best of several rounds."""
    best = np.min([list(run_stages(footage))[WARM_UP:] for _ in range(ROUNDS)], axis=0)
    right = best[best[:, -1] < WRONG]
    if not len(right):
        return [footage.name, f"0 of {len(best)}", *[""] * 9]
    *stages, peer = 1000 * np.median(right[:, :4], axis=0)
    total = 1000 * np.median(right[:, :3].sum(1))
    return [
        footage.name,
        f"{len(right)} of {len(best)}",
        f"{1000 * right[:, -1].max():.0f}",
        *(f"{count:.1f}" for count in right[:, 4:6].mean(0)),
        *(f"{figure:.2f}" for figure in (*stages, total, peer, total / peer)),
    ]


def bag_frames(path: Path) -> list[tuple[np.ndarray, Camera]]:
    """Every third image from the start of a drive, so that the view changes."""
    with Bag(path) as bag:
        (info,) = bag.named(messages.CAMERA_INFO)
        (images,) = (name for name, topic in bag.topics.items() if topic.type.endswith("Image"))
        camera = camera_from_info(bag.decode(info, next(iter(bag.records([info])))[2]), False)
        return [
            (grey_from_message(bag.decode(images, data), BitDepth()), camera)
            for _, _, data in islice(bag.records([images]), 0, 6 * FRAMES, 3)
        ]


def detection_alone(name: str, frames: list[tuple[np.ndarray, Camera]]) -> list[object]:
    """The programs take turns on each frame, as they do on a drive."""
    aruco, rounds = tags.aruco(), []
    for _ in range(ROUNDS):
        detector = Detector()
        rounds.append(
            [
                [timed(partial(detector.detect, index * 10**8, image, camera))[0], aruco(image)[0]]
                for index, (image, camera) in enumerate(frames)
            ]
        )
    ours, peer = 1000 * np.median(np.min(rounds, axis=0), axis=0)
    return [name, f"{ours:.2f}", f"{peer:.2f}", f"{ours / peer:.2f}"]


def on_drives(seed: int) -> None:
    drives = (footage for kind in BUILDINGS for footage in in_building(kind, seed))
    heading = ["Drive", "Right poses", "Worst mm", "Lights", "Tags", "Detect", "Decode", "Solve"]
    rows = [*map(all_stages, drives), all_stages(under_modulated_panels(seed))]
    print_table([*heading, "In all, ms", "ArUco", "Ratio"], rows)


def on_shared_data() -> None:
    sets = {name: bag_frames(SHARED / name / "work") for name in SHARED_STARTS}
    for folder in FOLDERS:
        sets[folder.name] = [(photo.image, photo.camera) for photo in load_photos(folder)]
    rows = [detection_alone(name, frames) for name, frames in sets.items()]
    print_table(["Detection alone", "Ours, ms", "ArUco", "Ratio"], rows)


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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the buildings and drives (0)")
    cv2.setNumThreads(1)
    on_drives(parser.parse_args().seed)
    if SHARED.is_dir():
        on_shared_data()
    decode_video()
    peers = {"ArUco": tags.aruco(), "AprilTag": tags.apriltag()}
    beside_peers(CAMERA, Sensor(), peers)
    beside_peers(HD, Sensor(row_time=19e-6), peers)
    with_more_luminaires()


if __name__ == "__main__":
    main()

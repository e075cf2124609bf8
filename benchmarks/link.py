"""How many rendered frames the light link needs for an ID and for the coordinates."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from benchmarks.common import in_parallel, percentile, print_table
from vp4l_ros.detection.detector import Detector
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.luminaires.luminaire import MAX_ID, Luminaire
from vp4l_ros.simulation.paper_room import CAMERA
from vp4l_ros.simulation.renderer import Renderer
from vp4l_ros.simulation.scene import Fixture, Sensor
from vp4l_ros.vlc.decoder import Decoder
from vp4l_ros.vlc.transmitter import DEFAULT_CHIP_RATE_HZ, encode

PHASES, MAX_FRAMES = 60, 180


@dataclass(frozen=True)
class Link:
    frame_rate: float = 30.0
    rows: int = 110
    sensor: Sensor = field(default_factory=Sensor)
    depth: float = 0.5
    clock: float = 1.0
    brightness: float = 0.85
    falloff: float = 0.0
    dropped: float = 0.0  # The share of frames that are lost.
    hidden: bool = False  # A pipe crosses the face.
    cut: bool = False  # The image border cuts a third off.


FAST_ROWS = Sensor(row_time=19e-6)
RATES = (15, 25, 29.97, 30, 60)
HARDSHIPS = {
    "full on-off": Link(depth=1.0),
    "uneven brightness": Link(falloff=0.5),
    "threefold saturation, on-off": Link(depth=1.0, brightness=3.0, sensor=Sensor(glare=0.05)),
    "twofold saturation": Link(brightness=2.0),
    "gamma 2.2": Link(sensor=Sensor(gamma=2.2)),
    "JPEG quality 75": Link(sensor=Sensor(jpeg_quality=75)),
    "exposure of a whole chip": Link(sensor=Sensor(exposure=50e-6)),
    "clock 1 % fast": Link(clock=1.01),
    "clock 1 % slow": Link(clock=0.99),
    "a third of the frames dropped": Link(dropped=1 / 3),
    "partly hidden": Link(hidden=True),
    "cut by the border": Link(cut=True),
}
LINKS = {
    **{f"30 µs, {rate} Hz": Link(rate) for rate in RATES},
    **{f"19 µs, {rate} Hz": Link(rate, sensor=FAST_ROWS) for rate in RATES},
    "30 µs, 70 rows": Link(rows=70),
    "30 µs, 400 rows": Link(rows=400),
    "19 µs, 400 rows": Link(rows=400, sensor=FAST_ROWS),
    **HARDSHIPS,
}


def frames_needed(link: Link, seed: int, max_frames: int = MAX_FRAMES) -> tuple[float, float]:
    """For the ID, and for the coordinates. Raises AssertionError if either is wrong."""
    random = np.random.default_rng(seed)
    place = random.uniform(-500, 500, 3).round(3)
    luminaire = Luminaire.level(int(random.integers(MAX_ID + 1)), place, (0.5, 0.4))
    distance = luminaire.width * CAMERA.matrix[1, 1] / link.rows
    aside = link.cut * (distance * CAMERA.width / 2 / CAMERA.matrix[0, 0] - luminaire.length / 6)
    pose = Pose(np.eye(3), place - [aside, random.uniform(-0.02, 0.02), distance])
    waveform = encode(luminaire, DEFAULT_CHIP_RATE_HZ * link.clock, link.depth)
    fixture = Fixture(luminaire, waveform, random.uniform(0, 2), link.brightness, link.falloff)
    pipe = replace(luminaire, pose=Pose.from_xy_yaw(*place[:2], 1.1, place[2]), width=0.05)
    fixtures = [fixture] + [Fixture(pipe, brightness=0.03, opaque=True)] * link.hidden
    renderer, detector, decoder = Renderer(CAMERA, link.sensor, seed), Detector(), Decoder()
    id_frames = math.inf
    for frame in range(1, max_frames + 1):
        if random.random() < link.dropped:
            continue
        time = frame / link.frame_rate
        image, stamp_ns = renderer.render(fixtures, lambda _: pose, time), round(time * 1e9)
        for identity in decoder.decode(stamp_ns, detector.detect(stamp_ns, image, CAMERA).profiles):
            assert identity.id in (None, luminaire.id)
            id_frames = min(id_frames, frame if identity.id is not None else math.inf)
            if identity.luminaire:
                assert np.abs(identity.luminaire.vertices - luminaire.vertices).max() < 1e-3
                return id_frames, frame
    return id_frames, math.inf


def main() -> None:
    jobs = [(link, seed) for link in LINKS.values() for seed in range(PHASES)]
    frames = np.reshape(in_parallel(frames_needed, jobs), (len(LINKS), PHASES, 2))
    print(f"Frames needed: the median / 95 % of {PHASES} starting phases\n")
    print_table(
        ["Case", "ID", "Coordinates"],
        (
            [name, *(f"{percentile(each, 0.5):g} / {percentile(each, 0.949):g}" for each in run.T)]
            for name, run in zip(LINKS, frames, strict=True)
        ),
    )


if __name__ == "__main__":
    main()

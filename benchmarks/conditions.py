"""Single frames of the paper's luminaire under each condition that a detector must survive."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from vp4l_ros.geometry.camera import Camera
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.simulation.paper_room import CAMERA, random_view, room_luminaire
from vp4l_ros.simulation.renderer import Renderer
from vp4l_ros.simulation.scene import Fixture, Sensor
from vp4l_ros.vlc.transmitter import encode


@dataclass(frozen=True)
class Condition:
    depth: float = 0.5  # Of the stripes; 0 for a plain light.
    camera: Camera = CAMERA
    sensor: Sensor = field(default_factory=Sensor)
    build: dict[str, Any] = field(default_factory=dict)  # Fields of the Fixture.
    size: tuple[float, float] = (1.2, 0.4)
    corner_hidden: bool = False
    neighbours: bool = False  # A brighter window and a round downlight.
    speed: float = 0.0


@dataclass(frozen=True, eq=False)
class Frame:
    image: np.ndarray
    pose: Pose
    luminaire: Luminaire


CONDITIONS = {
    "half-depth stripes": Condition(),
    "barrel lens": Condition(camera=replace(CAMERA, distortion=np.array([-0.3, 0, 0, 0, 0]))),
    "on-off stripes": Condition(depth=1.0),
    "corner hidden": Condition(corner_hidden=True),
    "gamma 2.2": Condition(sensor=Sensor(gamma=2.2)),
    "threefold saturation": Condition(build={"brightness": 3.0}),
    "square": Condition(size=(0.6, 0.6)),
    "plain": Condition(depth=0.0),
    "louvres": Condition(build={"louvre_pitch": 0.1}),
    "hollow frame": Condition(build={"frame_width": 0.05}),
    "dim rim": Condition(build={"rim_width": 0.025, "falloff": 0.3}),
    "dim ends": Condition(build={"falloff": 0.45}),
    "rounded corners": Condition(build={"corner_radius": 0.03}),
    "window and downlight": Condition(neighbours=True),
    "glare": Condition(sensor=Sensor(glare=0.2)),
    "lit ceiling": Condition(0.0, sensor=Sensor(ambient=0.45), build={"brightness": 0.45}),
    "motion blur": Condition(0.0, sensor=Sensor(row_time=0.0, exposure=0.02), speed=1.0),
    "JPEG": Condition(sensor=Sensor(jpeg_quality=75)),
}


def render_frames(condition: Condition, count: int, seed: int = 0) -> Iterator[Frame]:
    """Random views of a luminaire that has a 6 cm marker near one corner."""
    random = np.random.default_rng(seed)
    length, width = condition.size
    luminaire = room_luminaire(width, length=length)
    luminaire = replace(luminaire, marker=luminaire.vertices[0] + [0.1, 0.1, 0])
    waveform = encode(luminaire, depth=condition.depth) if condition.depth else None
    renderer = Renderer(condition.camera, condition.sensor, seed)
    for _ in range(count):
        pose = random_view(random, luminaire, condition.camera, margin=8)
        fixtures = [Fixture(luminaire, waveform, random.uniform(0, 2), **condition.build)]
        if condition.corner_hidden:
            fixtures.append(_obstacle(random, luminaire))
        if condition.neighbours:
            fixtures += _neighbours(luminaire)
        heading = random.uniform(0, 2 * np.pi)
        twist = condition.speed * np.array([np.cos(heading), np.sin(heading), 0, 0, 0, 0])
        image = renderer.render(fixtures, lambda time, p=pose, t=twist: p.moved(t * time))
        yield Frame(image, pose, luminaire)


def _obstacle(random: np.random.Generator, luminaire: Luminaire) -> Fixture:
    """A disc or a slanted board, over a corner other than the marker's."""
    size, corner = random.uniform(0.15, 0.3), luminaire.vertices[random.integers(1, 4)]
    shape = Luminaire.level(0, corner, (size, size), random.uniform(0, np.pi))
    return Fixture(shape, brightness=0.03, corner_radius=random.choice([0, size / 2]), opaque=True)


def _neighbours(luminaire: Luminaire) -> list[Fixture]:
    beside = np.array([0, luminaire.width / 2, 0])
    downlight = Luminaire.level(0, luminaire.center + beside + [0.2, 0.2, 0], (0.2, 0.2))
    window = Luminaire.level(0, luminaire.center - beside - [0, 1.2, 0], (4, 2))
    return [Fixture(downlight, brightness=4, corner_radius=0.1), Fixture(window, brightness=4)]

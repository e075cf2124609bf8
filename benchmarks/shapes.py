"""Rendered discs and strips: how far they are measured from their true places, in pixels."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from benchmarks.common import in_parallel, percentile, print_table
from vp4l_ros.detection.detector import Detector
from vp4l_ros.estimation.gates import gate
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.geometry.vectors import cross, unit
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.observations import Sighting
from vp4l_ros.simulation.renderer import Renderer
from vp4l_ros.simulation.scene import Fixture, Sensor
from vp4l_ros.vlc.transmitter import Waveform, encode

FRAMES = 200
CAMERA = Camera.pinhole(640, 480, 400)
HEIGHT = 2.7
# Rectified mains at 100 Hz, which dips to a fifth.
FLICKER = Waveform(20_000, 0.2 + 0.8 * np.sin(np.linspace(0, np.pi, 200, endpoint=False)))


@dataclass(frozen=True)
class Case:
    size: tuple[float, ...]  # A diameter, or a length and a width, in metres.
    depth: float = 0.0  # Of its packets' stripes.
    flickers: bool = False
    brightness: float = 0.85
    sensor: Sensor = field(default_factory=Sensor)
    camera: Camera = CAMERA


_HARDSHIPS = {
    "": {},
    ", half-depth stripes": {"depth": 0.5},
    ", on-off stripes": {"depth": 1.0},
    ", mains flicker": {"flickers": True},
    ", barrel lens": {"camera": replace(CAMERA, distortion=np.array([-0.25, 0.07, 0, 0, 0]))},
    ", clipped, lit ceiling": {
        "brightness": 6,
        "sensor": Sensor(ambient=0.2, glare=0.03, gamma=2.2),
    },
}
CASES = {
    **{f"disc of 24 px{name}": Case((0.16,), **each) for name, each in _HARDSHIPS.items()},
    "disc of 7 px": Case((0.048,)),
    "disc of 90 px": Case((0.6,)),
    **{f"strip of 7 px{name}": Case((1.2, 0.045), **each) for name, each in _HARDSHIPS.items()},
    "strip of 2 px": Case((1.2, 0.0135)),
    "strip of 2 px, half-depth stripes": Case((1.2, 0.0135), depth=0.5),
    "panel of 90 px, mains flicker": Case((0.6, 0.6), flickers=True),
    "panel of 40 px, defocused, lit ceiling": Case(
        (0.27, 0.27), sensor=Sensor(blur=2.5, ambient=0.15, gamma=2.2)
    ),
    "disc of 24 px, defocused, lit ceiling": Case(
        (0.16,), sensor=Sensor(blur=2.5, ambient=0.15, gamma=2.2)
    ),
    "strip of 7 px, defocused, lit ceiling": Case(
        (1.2, 0.045), sensor=Sensor(blur=2.5, ambient=0.15, gamma=2.2)
    ),
    "panel of 12 px": Case((0.08, 0.08)),
}


def errors(name: str, count: int, seed: int = 0) -> np.ndarray:
    """For each frame: the errors across and along, each in pixels and whether inside the 95 %.

    A disc's error is all across. That of a light not found as its shape is infinite.
    """
    case, random = CASES[name], np.random.default_rng(seed)
    renderer, rows = Renderer(case.camera, case.sensor, seed), []
    for _ in range(count):
        center = [random.uniform(-1.3, 1.3), random.uniform(-0.8, 0.8), HEIGHT]
        luminaire = (
            Luminaire.level(1, center, case.size, random.uniform(0, np.pi))
            if len(case.size) == 2
            else Luminaire.disc(1, center, case.size[0])
        )
        waveform = encode(luminaire, depth=case.depth) if case.depth else None
        waveform = FLICKER if case.flickers else waveform
        fixture = Fixture(luminaire, waveform, random.uniform(0, 2), case.brightness)
        image = renderer.render([fixture], lambda _: Pose.identity())
        seen = Detector().detect(0, image, case.camera).sightings
        is_found = len(seen) == 1 and seen[0].is_whole and seen[0].shape == luminaire.shape
        rows.append(_error(seen[0], luminaire) if is_found else [np.inf, 0, np.inf, 0])
    return np.array(rows, float)


def _error(sighting: Sighting, luminaire: Luminaire) -> list[float]:
    if spot := sighting.spot:
        turn = np.linspace(0, 2 * np.pi, 64, endpoint=False)
        circle = np.column_stack([np.cos(turn), np.sin(turn), 0 * turn])
        rim = unit(luminaire.center + circle * luminaire.length / 2)
        angle = np.linalg.norm(spot.ray - unit(cross(rim, np.roll(rim, -1, 0)).sum(0)))
        return [angle / spot.pixel_angle, (angle / spot.sigma) ** 2 < gate(2, 0.05), 0, True]
    planes = unit(cross(luminaire.vertices, np.roll(luminaire.vertices, -1, 0)))
    turned = [np.einsum("eri,ei->er", sighting.edge_rays, np.roll(planes, n, 0)) for n in range(4)]
    misses, row = min(turned, key=lambda each: np.abs(each).sum()).ravel(), []
    for edge in (0, 1):  # Half the difference of two opposite edges is the shift of their middle.
        weights = np.roll([1, 1, 0, 0, -1, -1, 0, 0], 2 * edge) / 4 / sighting.pixel_angles.ravel()
        shift, variance = weights @ misses, weights @ sighting.ray_covariance @ weights
        row += [abs(shift), shift**2 / variance < gate(1, 0.05)]
    return row


def summary(name: str, run: np.ndarray) -> list[object]:
    found, row = np.isfinite(run[:, 0]), []
    for column in (0, 2)[: len(CASES[name].size)]:
        sizes = " / ".join(f"{percentile(run[:, column], share):.3f}" for share in (0.5, 0.9))
        row += [sizes, f"{run[found, column + 1].mean():.0%}"]
    return [name, f"{found.mean():.1%}", *row, "", ""][:6]


def main() -> None:
    runs = in_parallel(errors, [(name, FRAMES, 1) for name in CASES])
    heading = ["Found", "Across, px", "Inside 95 %", "Along, px", "Inside 95 %"]
    print_table([f"{FRAMES} frames each", *heading], map(summary, CASES, runs))


if __name__ == "__main__":
    main()

"""What was learnt about the robot, beside what was stated."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from vp4l_ros.estimation.planar import on_plane
from vp4l_ros.estimation.travel import ODOMETRY, STAMP_OFFSET, places_of
from vp4l_ros.estimation.variables import LENS, MOUNT, ROW_TIME
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.settings import LocalizerSettings
from vp4l_ros.mapping.adjustment import Adjustment
from vp4l_ros.mapping.graph import Graph
from vp4l_ros.mapping.lens import Lens

_TURNS = "drive curves to the left and to the right"
_ODOMETRY = "record odometry or give --reference, and "
_PLACE = _ODOMETRY + _TURNS
_LENS = "pass under the lights at many places and headings"
_HEIGHT = "it trades against the ceiling's height, which does no harm to localization"
_SCALE = "record odometry, and give --reference or two measured luminaires"
_DEGREES = math.degrees(1)
# Each variable's numbers: the name, the unit, that unit in ours, and how to drive to show it.
_NUMBERS: dict[str, list[tuple[str, str, float, str]]] = {
    MOUNT: [
        ("mount x", "mm", 1e3, _PLACE),
        ("mount y", "mm", 1e3, _PLACE),
        ("mount z", "mm", 1e3, "measure it; " + _HEIGHT),
        ("mount turn about x", "°", _DEGREES, _TURNS),
        ("mount turn about y", "°", _DEGREES, _TURNS),
        ("mount heading", "°", _DEGREES, _ODOMETRY + "drive further"),
    ],
    STAMP_OFFSET: [("clock offset", "ms", 1e3, _ODOMETRY + "change speed and direction often")],
    ROW_TIME: [("row time", "µs", 1e6, "drive faster, and turn")],
    LENS: [
        ("focal length", "px", 1, _HEIGHT),
        ("pixel aspect", "%", 200, _TURNS),
        ("principal point x", "px", 1, _LENS),
        ("principal point y", "px", 1, _LENS),
        *((f"k{n}", "", 1, _LENS) for n in (1, 2, 3)),
    ],
    ODOMETRY: [
        ("odometry scale", "", 1, _SCALE),
        ("odometry turn scale", "", 1, "record odometry, and " + _TURNS),
        ("odometry drift", "°/m", _DEGREES, "record odometry, and drive straight stretches"),
    ],
}
# The least that is claimed, for what the model leaves out: in metres, radians, seconds and a share.
_LEAST = {"mount_sigma": 3e-4, "mount_angle_sigma": 2e-4, "stamp_sigma": 3e-4, "lens_sigma": 1e-4}
_LEAST["tilt_sigma"] = 0.002  # The fit hides the tilts that the lights are too few to show.
_MOST = 0.1  # The nodes take no more for any of them.


@dataclass(frozen=True)
class Quantity:
    name: str
    unit: str
    before: float
    after: float
    sigma: float
    advice: str  # Empty if the drive has shown it. Otherwise it stays as it was.


@dataclass(frozen=True, eq=False)
class Calibration:
    robot: LocalizerSettings  # As the solver should run from now on.
    camera: Camera | None
    stated_mount: Pose | None
    quantities: list[Quantity]


def calibration_of(
    adjustment: Adjustment, stated: LocalizerSettings, draws: dict[str, np.ndarray]
) -> Calibration:
    graph, variables = adjustment.graph, adjustment.graph.variables
    scale, turn_scale, _ = variables[ODOMETRY][0].tolist()
    errors = {name: draws[name][0] for name in _NUMBERS}
    # The map was made through this very lens, so only what the lens does not explain is an error.
    by_lens = np.linalg.lstsq(errors[LENS].T, errors[MOUNT].T, rcond=None)[0].T @ errors[LENS]
    mount = errors[MOUNT] - by_lens
    warping = _warping(graph, graph.lens, errors[LENS]) if graph.lens else stated.lens_sigma
    sigmas = {
        "mount_sigma": _rms(mount[:2]),
        "mount_angle_sigma": max(map(_rms, mount[3:])),
        "stamp_sigma": _rms(errors[STAMP_OFFSET]),
        "lens_sigma": warping,
        "tilt_sigma": adjustment.base_tilt,
    }
    robot = replace(
        stated,
        mount=variables[MOUNT][0] if adjustment.robot.has_base else None,
        stamp_offset=stated.stamp_offset + graph.clock_offset,
        row_time=float(variables[ROW_TIME][0, 0]),
        odometry_scale=scale,
        odometry_turn_scale=turn_scale,
        initial_pose=None,
        **{name: min(math.hypot(each, _LEAST[name]), _MOST) for name, each in sigmas.items()},  # type: ignore[arg-type]
    )
    quantities = _quantities(adjustment, stated, errors)
    return Calibration(robot, graph.lens.camera if graph.lens else None, graph.mount, quantities)


def _quantities(
    adjustment: Adjustment, stated: LocalizerSettings, errors: dict[str, np.ndarray]
) -> list[Quantity]:
    graph, priors, quantities = adjustment.graph, adjustment.robot, []
    for name, numbers in _NUMBERS.items():
        mean, sigmas = priors.mean(name), np.sqrt((errors[name] ** 2).mean(1))
        before = np.append(mean.positions, np.zeros(3)) if name == MOUNT else mean[0]
        before = before + stated.stamp_offset * (name == STAMP_OFFSET)
        after = before + (graph.variables[name] - mean)[0]
        if name == LENS:
            if not graph.lens:
                continue
            before, after = graph.lens.changed(-graph.lens.weights).numbers, graph.lens.numbers
            # The focal length rests on the camera's stated height, unless perspective shows that.
            if sigmas[0] and not priors.free[MOUNT][2]:
                sigmas[0] = math.hypot(sigmas[0], priors.sigmas[MOUNT][2] / graph.usual_height)
            sigmas[[0, 2, 3]] *= [after[0], graph.lens.width, graph.lens.width]
        for index, (label, unit, factor, advice) in enumerate(numbers):
            was, now, sigma = (factor * float(each[index]) for each in (before, after, sigmas))
            quantities.append(
                Quantity(label, unit, was, now, sigma, "" if priors.free[name][index] else advice)
            )
    return quantities


def _warping(graph: Graph, lens: Lens, errors: np.ndarray) -> float:
    """The relative error of rays that no scale, shift or tilt of the camera accounts for."""
    rays = graph.sights.table[..., :3][graph.sights.measured]
    rays = rays[:: 1 + len(rays) // 500]
    points, fields = on_plane(rays), lens.fields(rays)
    moves = (places_of(fields.transpose(0, 2, 1)) - points[:, None] * fields[:, 2]) @ errors
    terms = np.column_stack([points**0, points, points**2, np.abs(points) ** 2]) * rays[:, 2:]
    left = moves - terms @ np.linalg.lstsq(terms, moves, rcond=None)[0]
    return _rms(np.abs(left)) / _rms(np.abs(points))


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))

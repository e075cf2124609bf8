"""What is believed of the robot before the drive, and which of that the drive could not improve."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from vp4l_ros.estimation.least_squares import Factor, cauchy
from vp4l_ros.estimation.priors import FLOOR, Anchor
from vp4l_ros.estimation.travel import ODOMETRY, STAMP_OFFSET
from vp4l_ros.estimation.variables import LENS, MOUNT, ROW_TIME, Poses
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.settings import SPREADS
from vp4l_ros.mapping.graph import IN_MAP_FRAME, Graph
from vp4l_ros.mapping.lens import LENS_SIGMAS
from vp4l_ros.mapping.settings import MappingSettings

_MOUNT_SIGMAS = np.array([0.02, 0.02, 0.01, 0.03, 0.03, 0.03])  # Metres and radians.
_UNSTATED_MOUNT_SIGMAS = np.array([0.3, 0.3, 0.3, 0.3, 0.3, 1])
_ODOMETRY_SIGMAS = np.array([0.02, 0.03, 0.015])
_CLOCK_SIGMA, _FLOOR_SIGMA = 0.05, 0.01
_STATED_ROW_TIME = 0.02  # The share by which one that is given may be off.
_TAILS = cauchy(25.0)  # Anything stated may be grossly wrong, and then the drive must prevail.
_ASIDE = math.radians(8)  # A camera that leans more shows its focal length by perspective.
_UNSHOWN = 0.6  # Of a prior's sigma. A drive that leaves more has not shown that number.
_CONTRADICTED = 2.5  # Prior sigmas.


class RobotPriors:
    def __init__(self, graph: Graph, settings: MappingSettings) -> None:
        robot, self._graph, self._settings = settings.robot, graph, settings
        self._means: dict[str, Any] = {
            MOUNT: Poses.of(graph.mount or Pose.identity()),
            STAMP_OFFSET: np.zeros((1, 1)),
            **{name: graph.variables[name] for name in (ROW_TIME, ODOMETRY, FLOOR)},
        }
        self.sigmas = {
            MOUNT: _MOUNT_SIGMAS if graph.mount else _UNSTATED_MOUNT_SIGMAS,
            LENS: LENS_SIGMAS,
            STAMP_OFFSET: np.array([_CLOCK_SIGMA]),
            ROW_TIME: np.array([abs(robot.row_time) * _STATED_ROW_TIME or SPREADS.row_time]),
            ODOMETRY: _ODOMETRY_SIGMAS,
            FLOOR: np.array([_FLOOR_SIGMA]),
        }
        self.free = {name: np.ones(len(each), bool) for name, each in self.sigmas.items()}
        self.free[LENS][:] = graph.lens is not None
        self.free[FLOOR][:] = not robot.planar
        has_wheels = any(len(guide.wheels.times) > 2 for guide in graph.guides)
        # With none, a level frame at the camera stands in for it, and only the tilt is sought.
        self.has_base = bool(graph.mount or robot.planar or has_wheels)
        self.free[MOUNT][[0, 1, 2, 5]] = self.has_base

    def mean(self, name: str) -> Any:
        if name != LENS:
            return self._means[name]
        lens = self._graph.lens  # The variable counts from the lens as it is known now.
        return -lens.weights[None] if lens else np.zeros((1, len(LENS_SIGMAS)))

    def determined(self, has_tilted_lights: bool) -> dict[str, np.ndarray]:
        """Those of the free numbers that the drive and the given measurements can determine.

        Under a level ceiling, the scale, the focal length and the camera's height stretch or lift
        the whole map and change no image. Each is held until something measures it: left free,
        it follows slight biases that grow with the drive, and ends several per cent off.
        """
        graph, settings = self._graph, self._settings
        free = {name: mask.copy() for name, mask in self.free.items()}
        is_placed = IN_MAP_FRAME in graph.sections
        has_heights = bool((graph.sights.known >= 0).any() or (graph.ceiling_height and is_placed))
        looks_aside = graph.variables[MOUNT].rotations[0, 2, 2] < math.cos(_ASIDE)
        sees_depth = bool(looks_aside or has_tilted_lights)
        is_height_open = graph.is_raised or graph.mount is None
        finds_height = (has_heights and sees_depth) or (
            is_height_open and bool(has_heights or graph.ceiling_height)
        )
        free[ODOMETRY][0] &= is_placed or bool(graph.ceiling_height and graph.mount)
        free[LENS][0] &= sees_depth or (has_heights and not is_height_open)
        free[MOUNT][2] &= finds_height and settings.robot.planar
        # The base is wherever the mount puts it, unless something else tells how it moves.
        is_followed = any(
            guide.wheels.known.any() or run.reference
            for guide, run in zip(graph.guides, graph.runs, strict=True)
        )
        free[MOUNT][[0, 1, 5]] &= is_followed
        free[FLOOR][0] &= finds_height
        return free

    def factors(self) -> list[Factor]:
        return [
            Factor(
                Anchor(name, np.zeros(1, int), self.mean(name), True), 1 / s[:, None, None], _TAILS
            )
            for name, s in self.sigmas.items()
            if self.free[name].any()
        ]

    def hold_unshown(self, draws: dict[str, np.ndarray]) -> None:
        """Puts back what the drive did not show, the least known first.

        Two numbers may be known only together. Holding one then shows the other, which stays free.
        """
        variables = dict(self._graph.variables)
        numbers = [(name, n) for name, free in self.free.items() for n in np.flatnonzero(free)]
        # One that the fit has held has no errors: odometry's scale, say, where that is the map's.
        for name, index in numbers:
            self.free[name][index] = draws[name][0, index].any()
        errors = np.array([draws[name][0, n] / self.sigmas[name][n] for name, n in numbers])
        offsets = {name: variables[name] - self.mean(name) for name in self.free}
        doubted = [abs(offsets[k][0, n]) < _CONTRADICTED * self.sigmas[k][n] for k, n in numbers]
        while (spreads := np.sqrt((errors**2).mean(1)) * doubted).max() > _UNSHOWN:
            worst = errors[spreads.argmax()]
            name, index = numbers[spreads.argmax()]
            errors = errors - np.outer(errors @ worst / (worst @ worst), worst)
            self.free[name][index], offsets[name][0, index] = False, 0
            variables[name] = self.mean(name) + offsets[name]
        self._graph.variables = variables

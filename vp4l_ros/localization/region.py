"""Where a hypothesis expects the base, as a density over x, y and heading."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from vp4l_ros.geometry.pose import PLANAR_AXES, Pose
from vp4l_ros.localization.belief import Belief
from vp4l_ros.localization.events import InitialPose

_USUAL_RADIUS, _USUAL_TURN = 1.0, math.radians(40)  # Of an initial pose that states nothing.
_SOFT_EDGE = 0.05  # The sigma with which a bound falls off, as a share of it.
_REACH = 5.0  # Standard deviations beyond which nothing is looked for.


@dataclass(frozen=True, eq=False)
class Region:
    """Gaussian about `center` or, from an initial pose, flat out to a radius and a turn."""

    center: Pose
    covariance: np.ndarray  # (3, 3), of x, y and heading.
    radius: float = 0.0
    turn: float = 0.0
    travel: Pose | None = None  # By odometry since the initial pose, whose error swings it round.

    @staticmethod
    def of_belief(belief: Belief) -> Region:
        return Region(belief.pose, belief.covariance[np.ix_(PLANAR_AXES, PLANAR_AXES)])

    @staticmethod
    def of_initial_pose(initial: InitialPose, center: Pose) -> Region:
        """Out to about two standard deviations, and to at least half a metre and 40 degrees."""
        variances = np.zeros(6) if initial.covariance is None else initial.covariance.diagonal()
        position, heading = np.sqrt(np.maximum([variances[:2].max(), variances[5]], 0)).tolist()
        # The few per cent of a wide Gaussian that lie further out are many cells of a grid.
        radius = max((3 if position > _USUAL_RADIUS else 2) * position, _USUAL_RADIUS / 2)
        turn = min(max(2.5 * heading, _USUAL_TURN), math.pi)
        radius = min(radius, 1e4) if position else _USUAL_RADIUS
        return Region(center, np.zeros((3, 3)), radius, turn, Pose.identity())

    @property
    def reach(self) -> tuple[float, float]:
        """Metres and radians from the centre beyond which nothing is admitted."""
        variances = [self.covariance[:2, :2].trace(), self.covariance[2, 2]]
        position, heading = _REACH * np.sqrt(variances)
        turn = min(self.turn * (1 + _REACH * _SOFT_EDGE) + heading, math.pi)
        swing = math.hypot(*self.travel.position) * min(turn, 2) if self.travel else 0.0
        return self.radius * (1 + _REACH * _SOFT_EDGE) + position + swing, turn

    def widened(self, metres: float, radians: float) -> Region:
        """By these standard deviations."""
        added = np.diag(np.square([metres, metres, radians]))
        return replace(self, covariance=self.covariance + added)

    def log_densities(self, poses: np.ndarray) -> np.ndarray:
        """For rows of x, y and heading, in each square metre and radian."""
        center = self.center @ self.travel.inverse() if self.travel else self.center
        places, headings = poses[:, 0] + 1j * poses[:, 1], poses[:, 2]
        if self.travel:
            headings = headings - self.travel.yaw
            places = places - complex(*self.travel.position[:2]) * np.exp(1j * headings)
        offsets = places - complex(*center.position[:2])
        turns = np.angle(np.exp(1j * (headings - center.yaw)))
        offsets *= np.maximum(1 - self.radius / (np.abs(offsets) + 1e-12), 0)
        turns *= np.maximum(1 - self.turn / (np.abs(turns) + 1e-12), 0)
        beyond = np.column_stack([offsets.real, offsets.imag, turns])
        covariance = self.widened(_SOFT_EDGE * self.radius, _SOFT_EDGE * self.turn).covariance
        squares = (beyond.T * np.linalg.solve(covariance, beyond.T)).sum(0)
        spread = math.sqrt(np.linalg.det(covariance[:2, :2]))
        area = math.pi * self.radius**2 + math.tau * spread
        return np.asarray(-squares / 2 - math.log(area * self.headings))

    @property
    def headings(self) -> float:
        """The radians that it spans, were all of them as likely as its centre."""
        return min(2 * self.turn + math.sqrt(math.tau * self.covariance[2, 2]), math.tau)

    def log_density(self, pose: Pose) -> float:
        return float(self.log_densities(np.array([[*pose.position[:2], pose.yaw]]))[0])

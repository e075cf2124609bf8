"""The poses that a vague hypothesis admits."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from vp4l_ros.geometry.pose import PLANAR_AXES, Pose
from vp4l_ros.localization.belief import Belief
from vp4l_ros.localization.events import InitialPose
from vp4l_ros.localization.settings import CHANCES

_USUAL_RADIUS, _USUAL_TURN = 1.0, math.radians(40)
_LEAST_RADIUS = 0.45  # Metres: no initial pose is trusted further than this.
_EXACT_SIGMA = 0.05  # Metres.
_SOFT_EDGE = 0.05  # Of the radius and the turn.
_GAUSSIAN_REACH = 5.0  # Standard deviations.


@dataclass(frozen=True, eq=False)
class Region:
    """Gaussian about `center` or, from an initial pose, flat out to a radius and a turn.

    An initial pose promises a bound, and no more. Within it, a nearer place is no likelier, unless
    it is the very one.
    """

    center: Pose
    covariance: np.ndarray  # (3, 3), of x, y and heading.
    radius: float = 0.0
    turn: float = 0.0
    travel: Pose | None = None  # By odometry since the initial pose, whose error swings it round.

    @staticmethod
    def of_belief(belief: Belief) -> Region:
        return Region(belief.pose, belief.covariance[np.ix_(PLANAR_AXES, PLANAR_AXES)])

    @property
    def area(self) -> float:
        """Square metres, were all of it as likely as its centre."""
        spread = math.sqrt(np.linalg.det(self.covariance[:2, :2]))
        return math.pi * self.radius**2 + math.tau * spread

    @property
    def reach(self) -> tuple[float, float]:
        """Metres and radians from the centre beyond which nothing is admitted."""
        position, heading = _GAUSSIAN_REACH * np.sqrt(
            [self.covariance[:2, :2].trace(), self.covariance[2, 2]]
        )
        turn = min(self.turn * (1 + 5 * _SOFT_EDGE) + heading, math.pi)
        swing = math.hypot(*self.travel.position) * min(turn, 2) if self.travel else 0.0
        return self.radius * (1 + 5 * _SOFT_EDGE) + position + swing, turn

    def log_chances(self, poses: np.ndarray, slack: float = 0.0) -> np.ndarray:
        """For rows of x, y and heading, good to `slack` metres, against the likeliest pose."""
        center = self.center @ self.travel.inverse() if self.travel else self.center
        places, headings = poses[:, 0] + 1j * poses[:, 1], poses[:, 2]
        if self.travel:
            headings = headings - self.travel.yaw
            places = places - complex(*self.travel.position[:2]) * np.exp(1j * headings)
        offsets = places - complex(*center.position[:2])
        turns = np.angle(np.exp(1j * (headings - center.yaw)))
        offsets *= np.maximum(1 - (self.radius + slack) / (np.abs(offsets) + 1e-12), 0)
        turns *= np.maximum(1 - self.turn / (np.abs(turns) + 1e-12), 0)
        beyond = np.column_stack([offsets.real, offsets.imag, turns])
        edges = _SOFT_EDGE * np.array([self.radius, self.radius, self.turn])
        weights = np.linalg.inv(self.covariance + np.diag(edges**2))
        return np.asarray(-((beyond @ weights) * beyond).sum(1) / 2)

    def log_chance(self, pose: Pose, slack: float = 0.0) -> float:
        return float(self.log_chances(np.array([[*pose.position[:2], pose.yaw]]), slack)[0])

    def log_gain_if_exact(self, pose: Pose) -> float:
        """How much likelier a pose is for lying just where an initial pose said."""
        if not self.radius:
            return 0.0
        variance = _EXACT_SIGMA**2 + self.covariance[:2, :2].trace() / 2
        peak = self.radius**2 / (2 * variance) * CHANCES.exact_initial_pose
        return math.log1p(peak * math.exp(-(self.center.distance_to(pose) ** 2) / (2 * variance)))


def bounds_of(initial: InitialPose) -> tuple[float, float]:
    """The radius and the turn: about two standard deviations, and never under 40 degrees."""
    variances = np.zeros(6) if initial.covariance is None else initial.covariance.diagonal()
    position, heading = np.sqrt(np.maximum([variances[:2].max(), variances[5]], 0)).tolist()
    radius = max(2 * position, _LEAST_RADIUS) if position else _USUAL_RADIUS
    # The few per cent of a wide Gaussian that lie further out are many cells of a grid.
    radius *= 1.5 if radius > 2 * _USUAL_RADIUS else 1
    return min(radius, 1e4), min(max(2.5 * heading, _USUAL_TURN), math.pi)

"""The simplest estimate: one image, with the camera's pose as the only free variable."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vp4l_ros.estimation.least_squares import Fit, Prior, inverse
from vp4l_ros.estimation.variables import POSE, Layout, Poses, Variables
from vp4l_ros.estimation.view_fit import fit_tolerantly, fit_views
from vp4l_ros.estimation.views import Views
from vp4l_ros.geometry.pose import Pose

_LAYOUT = Layout({POSE: Poses.of(Pose.identity())}, {POSE: True})


@dataclass(frozen=True, eq=False)
class CameraFit:
    pose: Pose
    information: np.ndarray  # Of the image and the prior together.
    cost: float  # Chi-squared, the prior's part included...
    image_cost: float  # ...and left out.

    @property
    def covariance(self) -> np.ndarray:
        return inverse(self.information)


def fit_camera(
    views: Views, start: Pose, prior: Prior | None = None, slack: float = 0.0
) -> CameraFit:
    """`slack` is map error beyond the stated one, in metres."""
    sigmas = np.hypot(_surveyed(views), slack)
    return _camera_fit(fit_views(views, _variables(views, start), _LAYOUT, prior, sigmas))


def refit_tolerantly(views: Views, start: Pose, prior: Prior | None) -> CameraFit:
    fit, _ = fit_tolerantly(views, _variables(views, start), _LAYOUT, prior, _surveyed(views))
    return _camera_fit(fit)


def misfits_from(views: Views, pose: Pose) -> np.ndarray:
    return views.linearize(_variables(views, pose)).misfits


def _surveyed(views: Views) -> np.ndarray:
    return np.array([match.luminaire.sigma for match in views.matches])


def _variables(views: Views, pose: Pose) -> Variables:
    return {POSE: Poses.of(pose, pivot=views.matches[0].luminaire.center)}


def _camera_fit(fit: Fit) -> CameraFit:
    image_cost = float(fit.chi_squares[0].sum())
    return CameraFit(fit.variables[POSE][0], fit.information, fit.cost, image_cost)

"""Random noisy views of the paper's luminaire."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from vp4l_ros.geometry.pose import Pose
from vp4l_ros.geometry.vectors import unit
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.simulation.paper_room import CAMERA, random_view, room_luminaire, rough_prior
from vp4l_ros.solvers.corners import CornerView, corners_from_lines
from vp4l_ros.solvers.eca_rssr import LAMBERTIAN_ORDER

_IMAGES_AVERAGED = 20
_SEEN_SHARE = 0.7  # Of each edge beside a hidden corner.
_PHOTODIODE = np.array([0.01, 0, 0])


@dataclass(frozen=True)
class Setting:
    width: float = 0.4
    tilt_deg: float = 0.0
    noise: float = 2.0  # Pixels, in each image.
    occluded: bool = False


@dataclass(frozen=True, eq=False)
class Sample:
    luminaire: Luminaire
    truth: Pose
    prior: Pose
    corners: np.ndarray  # In the order of the luminaire's vertices.
    view: CornerView  # From shuffled corners and vertices.
    pixel_sigma: float
    strengths: np.ndarray  # At the photodiode, from an ideal Lambertian LED at each vertex.


def draw_sample(random: np.random.Generator, setting: Setting) -> Sample:
    luminaire = room_luminaire(setting.width, math.radians(setting.tilt_deg))
    truth, sigma = random_view(random, luminaire), setting.noise / math.sqrt(_IMAGES_AVERAGED)
    exact = CAMERA.project(truth.to_child(luminaire.vertices))
    corners = exact + random.normal(0, sigma, (4, 2))
    # Drawn in either case, so that settings which differ in one thing share their views.
    stubs = (
        exact[[0, 2]] + _SEEN_SHARE * (exact[1] - exact[[0, 2]]) + random.normal(0, sigma, (2, 2))
    )
    if setting.occluded:
        corners = corners_from_lines(
            np.array([[corners[0], stubs[0]], [stubs[1], corners[2]], corners[2:], corners[[3, 0]]])
        )
    shuffled = corners[random.permutation(4)], luminaire.vertices[random.permutation(4)]
    offsets = luminaire.vertices - truth.to_parent(_PHOTODIODE)
    radiated = (unit(offsets) @ luminaire.pose.rotation[:, 2]) ** LAMBERTIAN_ORDER
    strengths = radiated * (unit(offsets) @ truth.rotation[:, 2]) / (offsets**2).sum(1)
    view = CornerView.checked(CAMERA.matrix, *shuffled)
    return Sample(luminaire, truth, rough_prior(random, truth), corners, view, sigma, strengths)

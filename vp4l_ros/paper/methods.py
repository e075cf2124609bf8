"""Every method of the comparison, as a function from a sample to its errors."""

from __future__ import annotations

import importlib.util
from collections.abc import Callable
from typing import Literal

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from vp4l_ros.geometry.pose import Pose, rotation_from_vector
from vp4l_ros.paper.samples import Sample
from vp4l_ros.simulation.paper_room import CAMERA
from vp4l_ros.solvers.eca_rssr import eca_rssr_position
from vp4l_ros.solvers.p4l import rigid_fit
from vp4l_ros.solvers.refined import solve_sightings
from vp4l_ros.solvers.result import Evidence, Solution
from vp4l_ros.solvers.vp4l import solve_vp4l

# Metres of position, then degrees about x, y and z; NaN for what a method does not give.
Method = Callable[[Sample, np.random.Generator], np.ndarray]
_HANDICAP = 0.1  # The share of P4L's runs with wrong correspondences, and eCA-RSSR's error.
_BOUND_DRAWS = 64


def methods() -> dict[str, Method]:
    """With PoseLib where it is installed. Only V-P4L and ours must find correspondences."""
    table: dict[str, Method] = {
        "V-P4L basic": lambda sample, _: _vp4l(sample, "basic", height_known=False),
        "V-P4L basic 2D": lambda sample, _: _vp4l(sample, "basic", height_known=True),
        "V-P4L-DH": lambda sample, _: _vp4l(sample, "dh", height_known=False),
        "V-P4L-DH 2D": lambda sample, _: _vp4l(sample, "dh", height_known=True),
        "P4L handicapped": lambda sample, random: _p4l(sample, random, _HANDICAP),
        "P4L": lambda sample, random: _p4l(sample, random, 0),
        "eCA-RSSR handicapped": lambda sample, random: _eca_rssr(sample, random, _HANDICAP),
        "eCA-RSSR": lambda sample, random: _eca_rssr(sample, random, 0),
        "IPPE": lambda sample, _: _opencv(sample, cv2.SOLVEPNP_IPPE),
        "SQPnP": lambda sample, _: _opencv(sample, cv2.SOLVEPNP_SQPNP),
        "refined": lambda sample, _: _errors(sample, refined(sample).pose),
        "refined 2D": lambda sample, _: _errors(sample, refined(sample, height=True).pose),
        "refined, up known": lambda sample, _: _errors(sample, refined(sample, up=True).pose),
        "bound": lambda sample, random: _bound(sample, random, [0, 1, 2, 3, 4, 5]),
        "bound 2D": lambda sample, random: _bound(sample, random, [0, 1, 3, 4, 5]),
        "bound, up known": lambda sample, random: _bound(sample, random, [0, 1, 2, 5]),
    }
    if importlib.util.find_spec("poselib"):
        table["PoseLib"] = lambda sample, _: _poselib(sample)
    return table


def refined(sample: Sample, height: bool = False, up: bool = False, prior: bool = True) -> Solution:
    evidence = Evidence(
        sample.prior if prior else None,
        sample.truth.position[2] if height else None,
        sample.truth.rotation[2] if up else None,
    )
    return solve_sightings(
        [(sample.view.sighting(sample.pixel_sigma), sample.view.luminaire)], evidence
    )


def opencv_pose(points: np.ndarray, pixels: np.ndarray, matrix: np.ndarray, flag: int) -> Pose:
    _, turn, shift = cv2.solvePnP(points, pixels, matrix, np.zeros(4), flags=flag)
    return Pose(rotation_from_vector(turn), shift.ravel()).inverse()


def _opencv(sample: Sample, flag: int) -> np.ndarray:
    # In the luminaire's own frame, where its vertices have z = 0 as IPPE expects.
    points = sample.luminaire.pose.to_child(sample.luminaire.vertices) * [1, 1, 0]
    return _errors(
        sample, sample.luminaire.pose @ opencv_pose(points, sample.corners, CAMERA.matrix, flag)
    )


def _errors(sample: Sample, pose: Pose | None) -> np.ndarray:
    if pose is None or not np.isfinite(pose.rotation).all():
        return np.full(4, np.nan)
    return _mean_errors(sample.truth, pose.change_from(sample.truth)[None])


def _mean_errors(truth: Pose, changes: np.ndarray) -> np.ndarray:
    """The paper's measures: the distance, and the differences of the angles φ, θ and ψ."""
    true = Rotation.from_matrix(truth.rotation)
    angles = (Rotation.from_rotvec(changes[:, 3:]) * true).as_euler("xyz") - true.as_euler("xyz")
    degrees = np.abs((np.degrees(angles) + 180) % 360 - 180)
    return np.array([np.linalg.norm(changes[:, :3], axis=1).mean(), *degrees.mean(0)])


def _vp4l(sample: Sample, variant: Literal["basic", "dh"], height_known: bool) -> np.ndarray:
    evidence = Evidence(sample.prior, sample.truth.position[2] if height_known else None)
    return _errors(sample, solve_vp4l(sample.view, evidence, variant).pose)


def _p4l(sample: Sample, random: np.random.Generator, wrong_share: float) -> np.ndarray:
    order = np.linalg.norm(sample.view.corners[:, None] - sample.corners, axis=2).argmin(1)
    turn = random.integers(1, 4) if random.random() < wrong_share else 0
    return _errors(
        sample, rigid_fit(sample.view.in_camera()[1], sample.luminaire.vertices[(order + turn) % 4])
    )


def _eca_rssr(sample: Sample, random: np.random.Generator, deviation: float) -> np.ndarray:
    strengths = sample.strengths * (1 + random.uniform(-deviation, deviation, 4))
    position = eca_rssr_position(CAMERA.rays(sample.corners), sample.luminaire.vertices, strengths)
    return np.array([np.linalg.norm(position - sample.truth.position), np.nan, np.nan, np.nan])


def _poselib(sample: Sample) -> np.ndarray:
    import poselib

    (fx, _, cx), (_, fy, cy), _ = CAMERA.matrix
    camera = {
        "model": "PINHOLE",
        "width": CAMERA.width,
        "height": CAMERA.height,
        "params": [fx, fy, cx, cy],
    }
    ransac = {"max_reproj_error": 20.0, "min_iterations": 20}
    pose, _ = poselib.estimate_absolute_pose(
        sample.corners, sample.luminaire.vertices, camera, ransac, {}
    )
    return _errors(sample, Pose(pose.R, pose.t).inverse())


def _bound(sample: Sample, random: np.random.Generator, free: list[int]) -> np.ndarray:
    """The mean errors of an estimator at the Cramér-Rao bound for four noisy corners."""

    def pixels(change: np.ndarray) -> np.ndarray:
        return CAMERA.project(
            sample.truth.moved(change).to_child(sample.luminaire.vertices)
        ).ravel()

    jacobian = np.column_stack(
        [(pixels(step) - pixels(-step)) / 2e-6 for step in 1e-6 * np.eye(6)[free]]
    )
    changes = np.zeros((_BOUND_DRAWS, 6))
    changes[:, free] = (
        random.normal(0, sample.pixel_sigma, (_BOUND_DRAWS, 8)) @ np.linalg.pinv(jacobian).T
    )
    return _mean_errors(sample.truth, changes)

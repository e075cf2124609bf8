"""P4L, the paper's vision baseline: the same pyramid, then a rigid fit to known correspondences."""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from vp4l_ros.geometry.pose import Pose
from vp4l_ros.solvers.choice import choose_twin
from vp4l_ros.solvers.corners import CornerView
from vp4l_ros.solvers.result import Evidence, Solution
from vp4l_ros.solvers.single_view import lit_sides


def rigid_fit(points: np.ndarray, places: np.ndarray) -> Pose:
    """The pose that carries each point nearest to its place."""
    turn, _ = Rotation.align_vectors(places - places.mean(0), points - points.mean(0))
    rotation = turn.as_matrix()
    return Pose(rotation, places.mean(0) - rotation @ points.mean(0))


def solve_p4l(view: CornerView, evidence: Evidence) -> Solution:
    """P4L must be told which corner is which vertex; here the prior tells it."""
    _, in_camera = view.in_camera()
    orders = [
        np.roll(luminaire.vertices, turn, axis=0)
        for luminaire in lit_sides(view.luminaire, evidence)
        for turn in range(4)
    ]
    poses = [rigid_fit(in_camera, order) for order in orders]
    misfits = [
        np.linalg.norm(pose.to_parent(in_camera) - order)
        for pose, order in zip(poses, orders, strict=True)
    ]
    fitting = [
        poses[index] for index in np.argsort(misfits) if misfits[index] < 2 * min(misfits) + 1e-6
    ]
    return choose_twin(fitting, evidence.prior)

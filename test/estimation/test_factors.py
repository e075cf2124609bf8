import numpy as np
import pytest
from scipy import sparse

from vp4l_ros.estimation.least_squares import (
    Factor,
    absorbed_shares,
    error_draws,
    jacobian_matrix,
    linear_solver,
    solve,
)
from vp4l_ros.estimation.priors import FLOOR, Anchor, LevelFaces, OnFloor, Ties
from vp4l_ros.estimation.travel import ODOMETRY, STAMP_OFFSET, Fixes, Steps
from vp4l_ros.estimation.variables import LUMINAIRES, POSE, Faces, Layout, Poses
from vp4l_ros.geometry.pose import Pose

RANDOM = np.random.default_rng(0)


def poses(count):
    return Poses.of(*[Pose.identity()] * count) + RANDOM.normal(
        0, [1, 1, 1, 0.2, 0.2, 1], (count, 6)
    )


def planar(count):
    return RANDOM.normal(size=(count, 2)) @ [1, 1j], RANDOM.normal(0, 0.3, count)


VALUES = {
    POSE: poses(4),
    LUMINAIRES: Faces(poses(3), RANDOM.uniform(0.2, 1, (3, 2))),
    ODOMETRY: np.array([[1.1, 0.9, 0.05]]),
    STAMP_OFFSET: np.array([[0.03]]),
    FLOOR: np.array([[0.2]]),
}
MODELS = {
    "poses": Anchor(POSE, np.array([2, 0]), poses(2)),
    "a pose, number by number": Anchor(POSE, np.array([1]), poses(1), apart=True),
    "faces": Anchor(LUMINAIRES, np.array([1, 2]), Faces(poses(2), np.ones((2, 2)))),
    "numbers": Anchor(ODOMETRY, np.array([0]), np.ones((1, 3))),
    "level faces": LevelFaces(),
    "floor": OnFloor(),
    "ties": Ties(np.array([0, 2]), np.array([1, 0]), RANDOM.normal(size=(2, 3))),
    "plain steps": Steps(np.array([1, 3]), *planar(2)),
    "odometry": Steps(np.array([1, 2, 3]), *planar(3), planar(3), 0.1),
    "fixes": Fixes(
        np.array([0, 2, 3]), *planar(3), RANDOM.normal(size=(3, 3)), np.array([0, 0.6, 0.6])
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_every_jacobian_matches_finite_differences(name):
    model, layout = MODELS[name], Layout(VALUES, dict.fromkeys(VALUES, True))
    jacobian = jacobian_matrix(model.linearize(VALUES), layout)
    assert jacobian.any()
    for step, column in zip(1e-6 * np.eye(layout.size), jacobian.T, strict=True):
        ahead, behind = (model.linearize(layout.moved(VALUES, s)).residuals for s in (step, -step))
        np.testing.assert_allclose(column, (ahead - behind).ravel() / 2e-6, atol=1e-6)


def test_a_sparse_system_with_dense_columns_is_solved_as_a_dense_one():
    band = sparse.diags([1.0, -0.5], [0, 1], shape=(500, 500))
    jacobian = sparse.vstack([sparse.hstack([band, RANDOM.normal(size=(500, 2))]), sparse.eye(502)])
    information, right = (jacobian.T @ jacobian).tocsr(), RANDOM.normal(size=(502, 3))
    expected = np.linalg.solve(information.toarray(), right)
    np.testing.assert_allclose(linear_solver(information)(right), expected, atol=1e-9)


def test_draws_spread_as_the_covariance_and_the_surer_of_two_measurements_hides_its_noise():
    start = {ODOMETRY: np.zeros((1, 3))}
    anchor = Anchor(ODOMETRY, np.array([0]), np.ones((1, 3)))
    layout = Layout(start, {ODOMETRY: True})
    factors = [Factor(anchor, np.diag([3.0, 1, 1])), Factor(anchor, np.diag([1.0, 1, 2]))]
    fit = solve(factors, start, layout)
    draws = error_draws(factors, fit.variables, layout, 4000)[ODOMETRY][0]
    np.testing.assert_allclose(np.cov(draws), fit.covariance, atol=0.02)
    np.testing.assert_allclose(absorbed_shares(factors[0], fit, layout), [0.9, 0.5, 0.2])

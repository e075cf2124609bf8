import numpy as np
import pytest

from vp4l_ros import Camera, Pose
from vp4l_ros.estimation import variables as names
from vp4l_ros.estimation.innovations import Innovations
from vp4l_ros.estimation.least_squares import (
    Factor,
    Prior,
    cauchy,
    jacobian_matrix,
    solve,
    whitening_of,
)
from vp4l_ros.estimation.matches import Match, best_turns
from vp4l_ros.estimation.variables import LUMINAIRES, POSE, Faces, Layout, Poses
from vp4l_ros.estimation.views import Views
from vp4l_ros.geometry.vectors import unit
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.observations import Sighting, Spot
from vp4l_ros.solvers.corners import CornerView

CAMERA = Camera.pinhole(640, 480, 400)
HUNG = [
    Luminaire.level(0, (0.5, 0.2, 3), (0.9, 0.5), 0.4),
    Luminaire.level(1, (-1, 0.6, 2.6), (1.2, 0.08), -1),
    Luminaire.disc(2, (1.5, -1.2, 2.8), 0.5),
]


def matched(camera, luminaire):
    if luminaire.is_disc:
        # The solid angle's mean direction, by summing over the face.
        grid = np.mgrid[-1:1:301j, -1:1:301j, 0:1].reshape(3, -1).T
        points = luminaire.center + grid[(grid**2).sum(1) <= 1] * luminaire.length / 2
        rays = camera.to_child(points)
        axis = unit((rays / np.linalg.norm(rays, axis=1, keepdims=True) ** 4).sum(0))
        radius = np.arccos((unit(rays) @ axis).min())
        return Match(Sighting.of_disc(2, Spot(axis, 1e-4, 90, 2e-3, radius, 1e-3)), luminaire)
    corners = CAMERA.project(camera.to_child(luminaire.vertices))
    sighting = CornerView.checked(CAMERA.matrix, corners, luminaire.vertices).sighting(0.1)
    sighting.edge_rows[:] = CAMERA.project(sighting.edge_rays)[..., 1] - 240
    return Match(sighting, luminaire, best_turns(camera, [(sighting, luminaire)])[0][0])


def scene(count):
    poses = [Pose.from_xy_yaw(0.4 * np.sin(n), 0.3 * np.cos(2 * n), n) for n in range(count)]
    matches = [matched(pose, each) for pose in poses for each in HUNG]
    views = Views(matches, np.arange(count).repeat(3), np.tile(np.arange(3), count))
    return views, {POSE: Poses.of(*poses), LUMINAIRES: Faces.of(HUNG)}


def test_residuals_vanish_at_the_truth_for_every_shape():
    views, truth = scene(2)
    residuals = views.linearize(truth).residuals
    assert np.abs(residuals[[0, 1, 3, 4]]).max() < 1e-9
    assert np.abs(residuals[[2, 5], :2]).max() < 3e-5  # Without the correction, 2e-3.
    assert np.abs(residuals[[2, 5], 2]).max() < 3e-4


@pytest.mark.parametrize("name", ["POSE", "TWIST", "MOUNT", "ROW_TIME", "LENS", "LUMINAIRES"])
def test_every_jacobian_matches_finite_differences(name):
    random, (views, truth) = np.random.default_rng(0), scene(2)
    values = {
        POSE: truth[POSE] + random.normal(0, 0.05, (2, 6)),
        LUMINAIRES: truth[LUMINAIRES] + random.normal(0, 0.02, (3, 8)),
        names.TWIST: random.normal(0, 1, (2, 6)),
        names.MOUNT: Poses.of(Pose.identity()) + random.normal(0, 0.1, (1, 6)),
        names.ROW_TIME: np.array([[-3e-5]]),
        names.LENS: random.normal(0, 0.02, (1, 6)),
    }
    layout = Layout(values, {getattr(names, name): True})
    jacobian = jacobian_matrix(views.linearize(values), layout)
    assert jacobian.any()
    for step, column in zip(1e-6 * np.eye(layout.size), jacobian.T, strict=True):
        ahead, behind = (views.linearize(layout.moved(values, s)).residuals for s in (step, -step))
        np.testing.assert_allclose(column, (ahead - behind).ravel() / 2e-6, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("count", [4, 60], ids=["dense", "sparse"])
def test_poses_and_a_luminaire_are_found_together(count):
    random, (views, truth) = np.random.default_rng(0), scene(count)
    free = {POSE: True, LUMINAIRES: np.outer([0, 1, 0], [1, 1, 1, 0, 0, 1, 1, 1]) > 0}
    layout = Layout(truth, free)
    start = layout.moved(truth, random.normal(0, 0.02, layout.size))
    factor = Factor(views, whitening_of(views.linearize(start).noise()))
    fit = solve([factor], start, free)
    assert np.abs(layout.difference(fit.variables, truth)).max() < 1e-3
    assert hasattr(fit.information, "tocsc") == (count == 60)


def test_kalmans_form_gives_the_first_step_of_least_squares():
    views, truth = scene(1)
    layout, random = Layout(truth, {POSE: True, LUMINAIRES: True}), np.random.default_rng(0)
    root = random.normal(0, 0.002, (layout.size, 2 * layout.size))
    mean, covariance = layout.moved(truth, root[:, 0]), root @ root.T
    innovations = Innovations(views, mean, layout, covariance)
    update = innovations.update(0.001)
    factor = Factor(views, whitening_of(views.linearize(mean).noise(0.001)))
    fit = solve([factor], mean, layout, Prior(mean, np.linalg.inv(covariance)), settled=np.inf)
    np.testing.assert_allclose(update.step, layout.difference(fit.variables, mean), atol=1e-9)
    np.testing.assert_allclose(update.covariance, fit.covariance, atol=1e-11)
    assert sum(innovations.chi_squares(0.001)) == pytest.approx(fit.cost)
    assert update.cost == pytest.approx(fit.cost)


def test_a_robust_loss_sets_a_misplaced_luminaire_aside():
    views, truth = scene(1)
    start = {**truth, LUMINAIRES: truth[LUMINAIRES] + np.outer([0, 0, 1], np.eye(8)[0] * 0.2)}
    whitening = whitening_of(views.linearize(start).noise())
    plain, robust = (
        solve([Factor(views, whitening, loss)], start, {POSE: True}).variables[POSE] - truth[POSE]
        for loss in (None, cauchy(10))
    )
    assert np.abs(robust).max() < 1e-3 < 0.02 < np.abs(plain).max()

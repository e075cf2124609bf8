import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vp4l_ros import Evidence, Pose
from vp4l_ros.geometry.pose import rotation_from_vector
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.simulation.paper_room import CAMERA, random_view, rough_prior
from vp4l_ros.solvers.corners import CornerView, corners_from_lines
from vp4l_ros.solvers.eca_rssr import eca_rssr_position
from vp4l_ros.solvers.p4l import solve_p4l
from vp4l_ros.solvers.vp4l import solve_vp4l
from vp4l_ros.solvers.vp4l_dh import SEARCH_STEPS


@st.composite
def views(draw, max_tilt):
    """Half of the level ones are seen square on, with lines parallel to the image axes."""
    length = draw(st.floats(0.4, 1.2))
    width = draw(st.one_of(st.just(length), st.floats(0.2, length)))
    tilt, heading = draw(st.floats(0, math.radians(max_tilt))), draw(st.floats(0, math.tau))
    tilt *= tilt > 1e-3  # V-P4L takes vertices within 0.1 mm of one height for level.
    yaw = rotation_from_vector([0, 0, draw(st.floats(0, math.tau))])
    lean = rotation_from_vector(tilt * np.array([math.cos(heading), math.sin(heading), 0]))
    luminaire = Luminaire(0, Pose(lean @ yaw, np.array([2.5, 2.5, 3])), length, width)
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    truth = random_view(random, luminaire)
    if draw(st.booleans()):
        truth = luminaire.pose @ Pose.from_xy_yaw(0.1, 0, random.integers(4) * math.pi / 2, -2.5)
    corners = CAMERA.project(truth.to_child(luminaire.vertices))
    orders = [draw(st.permutations(range(4))) for _ in "12"]
    view = CornerView.checked(CAMERA.matrix, corners[orders[0]], luminaire.vertices[orders[1]])
    return view, truth, rough_prior(random, truth)


def assert_recovers(solution, truth, metres=1e-6, radians=1e-6):
    assert solution.pose.distance_to(truth) < metres
    assert solution.pose.angle_to(truth) < radians


@given(views(40))
def test_the_pyramid_gives_the_normal_and_vertices_in_the_camera_frame(case):
    view, truth, _ = case
    normal, vertices = view.in_camera()
    np.testing.assert_allclose(
        truth.rotation @ normal, view.luminaire.pose.rotation[:, 2], atol=1e-7
    )
    gaps = np.linalg.norm(truth.to_parent(vertices)[:, None] - view.luminaire.vertices, axis=2)
    assert gaps.min(1).max() < 1e-7


@given(views(0), st.booleans())
def test_the_basic_algorithm_is_exact_for_a_level_luminaire(case, height_known):
    view, truth, prior = case
    evidence = Evidence(prior, truth.position[2] if height_known else None)
    assert_recovers(solve_vp4l(view, evidence, "basic"), truth)


@given(views(40))
def test_dh_with_a_known_height_and_p4l_are_exact(case):
    view, truth, prior = case
    assert_recovers(solve_vp4l(view, Evidence(prior, truth.position[2]), "dh"), truth)
    assert_recovers(solve_p4l(view, Evidence(prior)), truth)


@given(views(40))
def test_the_height_search_is_right_to_within_its_step(case):
    view, truth, prior = case
    assert_recovers(solve_vp4l(view, Evidence(prior), "dh"), truth, SEARCH_STEPS[-1], 0.005)


@given(views(40))
def test_a_hidden_corner_is_recovered_from_its_lines(case):
    view, truth, prior = case
    corners, following = view.corners, np.roll(view.corners, -1, axis=0)
    stubs = np.stack([0.7 * corners + 0.3 * following, 0.4 * corners + 0.6 * following], axis=1)
    recovered = CornerView.checked(
        CAMERA.matrix, corners_from_lines(stubs), view.luminaire.vertices
    )
    assert_recovers(solve_vp4l(recovered, Evidence(prior, truth.position[2])), truth)


@pytest.mark.parametrize("solve", [solve_vp4l, solve_p4l])
@given(case=views(40))
def test_the_closed_forms_do_not_choose_a_twin_without_a_prior(solve, case):
    view, truth, _ = case
    solution = solve(view, Evidence())
    assert solution.status == "ambiguous"
    assert min(pose.distance_to(truth) for pose in solution.candidates) < SEARCH_STEPS[-1]


@given(views(0))
def test_eca_rssr_is_exact_for_ideal_lambertian_leds(case):
    view, truth, _ = case
    leds = view.luminaire.vertices
    distances = np.linalg.norm(leds - truth.position, axis=1)
    rays = truth.to_child(leds) / distances[:, None]
    strengths = (3 - truth.position[2]) * rays[:, 2] / distances**3
    np.testing.assert_allclose(eca_rssr_position(rays, leds, strengths), truth.position, atol=1e-5)

import json
from dataclasses import replace

import cv2
import numpy as np
import pytest

from vp4l_ros import Camera, Evidence, Pose, solve_corners
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.observations import Sighting, Silhouette, Spot
from vp4l_ros.paper.methods import methods, opencv_pose, refined
from vp4l_ros.paper.samples import Setting, draw_sample
from vp4l_ros.simulation.paper_room import CAMERA, random_view, room_luminaire
from vp4l_ros.solvers.corners import CornerView
from vp4l_ros.solvers.refined import solve_sightings

BELOW = Pose.from_xy_yaw(2.3, 2.4, 0.3, 0.2)
VERTICES = room_luminaire().vertices
CORNERS = CAMERA.project(BELOW.to_child(VERTICES))


def samples(count, **setting):
    random = np.random.default_rng(5)
    return [draw_sample(random, Setting(**setting)) for _ in range(count)]


def mean_error(name, cases):
    method, random = methods()[name], np.random.default_rng(0)
    return np.mean([method(case, random)[0] for case in cases])


def sighted(luminaire, pose=BELOW):
    corners = CAMERA.project(pose.to_child(luminaire.vertices))
    return CornerView.checked(CAMERA.matrix, corners, luminaire.vertices).sighting(0.1), luminaire


@pytest.mark.parametrize(("tilt", "limit"), [(0, 0.15), (20, 0.18)])
def test_mean_errors_meet_the_paper_and_the_bound(tilt, limit):
    cases = samples(200, tilt_deg=tilt)
    assert mean_error("V-P4L-DH" if tilt else "V-P4L basic", cases) < limit
    assert mean_error("refined", cases) < 1.1 * mean_error("bound", cases)
    assert mean_error("refined, up known", cases[:100]) < 0.007


def test_the_truth_lies_in_the_95_percent_ellipsoid_as_often_as_stated():
    inside = []
    for case in samples(1000):
        solution = refined(case)
        error = solution.pose.change_from(case.truth)[:3]
        inside.append(error @ np.linalg.solve(solution.covariance[:3, :3], error) < 7.815)
    assert 0.92 <= np.mean(inside) <= 0.98


def test_no_symmetric_view_is_answered_without_a_prior():
    cases = samples(900) + samples(100, width=1.2)
    solutions = [refined(case, prior=False) for case in cases]
    assert {each.status for each in solutions} == {"ambiguous"}
    nearest = [
        min(pose.distance_to(case.truth) for pose in solution.candidates)
        for case, solution in zip(cases, solutions, strict=True)
    ]
    assert np.mean(np.array(nearest) < 0.2) > 0.99
    assert "prior" in solutions[0].reason
    assert len(solutions[-1].candidates) >= 4


@pytest.mark.parametrize("known", ["height", "up"])
def test_height_or_up_settles_a_tilted_luminaire_but_not_a_level_one(known):
    for case in samples(20, tilt_deg=20, noise=0.5):
        pose = refined(case, prior=False, **{known: True}).pose
        assert (pose is None and known == "height") or pose.distance_to(case.truth) < 0.05
    assert refined(samples(1)[0], prior=False, **{known: True}).status == "ambiguous"


def test_a_second_luminaire_settles_the_twin_unless_the_map_misplaces_it():
    first, second = (Luminaire.level(n, (2 + n, 2.4, 3), (0.4, 0.4)) for n in (0, 1))
    assert solve_sightings([sighted(first), sighted(second)]).pose.distance_to(BELOW) < 1e-6
    misplaced = Luminaire.level(1, (3.5, 2.4, 3), (0.4, 0.4))
    solution = solve_sightings([sighted(first), (sighted(second)[0], misplaced)])
    assert (solution.status, solution.pose) == ("failed", None)


def test_a_small_distant_luminaire_never_flips_to_its_mirror_solution():
    random, small, statuses = np.random.default_rng(0), room_luminaire(0.12, length=0.2), set()
    for _ in range(100):
        truth = random_view(random, small)
        corners = CAMERA.project(truth.to_child(small.vertices)) + random.normal(0, 0.5, (4, 2))
        unaided = solve_corners(CAMERA.matrix, corners, small.vertices)
        statuses.add((unaided.status, len(unaided.candidates)))
        pose = solve_corners(CAMERA.matrix, corners, small.vertices, Evidence(truth)).pose
        assert pose is None or pose.angle_to(truth) < 0.6
    assert ("ambiguous", 4) in statuses


def test_a_marker_settles_a_square():
    square = replace(room_luminaire(0.6, length=0.6), marker=np.array([2.7, 2.7, 3]))
    ray = BELOW.to_child(square.marker)
    sighting = replace(sighted(square)[0], marker_ray=ray / np.linalg.norm(ray))
    assert solve_sightings([(sighting, square)]).pose.distance_to(BELOW) < 1e-6


def test_the_covariance_includes_the_maps_uncertainty():
    evidence = Evidence(BELOW, up=BELOW.rotation[2])
    exact, surveyed = (
        solve_corners(CAMERA.matrix, CORNERS, VERTICES, evidence, 0.1, sigma).covariance
        for sigma in (0, 0.01)
    )
    assert exact.diagonal()[:3].max() < 0.002**2
    assert surveyed.diagonal()[:3].min() > 0.01**2


@pytest.mark.parametrize(
    ("corners", "vertices", "reason"),
    [
        ([[0, 0], [10, 10], [20, 20], [30, 30]], VERTICES, "one line"),
        ([[0, 100], [300, 100], [300, 101], [5, 100.5]], VERTICES, "coincide|edge-on"),
        (CORNERS[[0, 1, 2, 2]], VERTICES, "coincide"),
        (CORNERS * [1, np.nan], VERTICES, "not finite"),
        ([[0, 0], [100, 0], [30, 30], [0, 100]], VERTICES, "not convex"),
        (CORNERS, VERTICES + np.eye(4, 3) * 0.2, "no rectangle"),
        (CORNERS, VERTICES[[0, 0, 1, 1]], "no rectangle"),
    ],
)
def test_degenerate_input_fails_with_a_reason(corners, vertices, reason):
    solution = solve_corners(CAMERA.matrix, corners, vertices, Evidence(BELOW))
    assert (solution.status, solution.candidates) == ("failed", ())
    assert any(words in solution.reason for words in reason.split("|"))


def test_real_corners_are_solved_as_well_as_by_ippe(shared_data):
    data = json.loads((shared_data / "rectangles/four_corners.json").read_text())
    camera, errors = Camera(640, 480, np.array(data["K"]), np.array(data["D"])), []
    pinhole = Camera(640, 480, camera.matrix)
    for view in data["views"].values():
        points = np.array(view["object_m"])
        corners = pinhole.project(camera.rays(np.array(view["corners_px"])))
        turn = cv2.Rodrigues(np.array(view["stated_rvec"]))[0]
        truth = Pose(turn, np.array(view["stated_tvec_m"])).inverse()
        ours = solve_corners(camera.matrix, corners, points, Evidence(truth)).pose
        ippe = opencv_pose(points, corners, camera.matrix, cv2.SOLVEPNP_IPPE)
        errors.append(
            [
                (
                    each.distance_to(truth),
                    each.inverse().distance_to(truth.inverse()),
                    each.angle_to(truth),
                )
                for each in (ours, ippe)
            ]
        )
    ours, ippe = np.median(errors, axis=0)
    assert (ours < 1.1 * ippe).all()


def seen_discs(places, truth, random=None):
    for number, place in enumerate(places):
        ray = truth.to_child(np.array(place, float))
        distance = np.linalg.norm(ray)
        ray = ray / distance + (random.normal(0, 2e-4, 3) if random else 0)
        spot = Spot(ray / np.linalg.norm(ray), 2e-4, 0, 1e-3, 0.04 / distance, 0.04 / distance)
        yield Sighting.of_disc(number, spot), Luminaire.disc(number, place, 0.08)


def test_four_discs_give_a_pose_and_two_do_not():
    places = [(1, 1.5, 3), (3.2, 1.4, 3), (3, 3.5, 2.8), (1.4, 3, 3)]
    seen = list(seen_discs(places, BELOW, np.random.default_rng(0)))
    solution = solve_sightings(seen)
    assert (
        solution.pose.distance_to(BELOW) < 4 * np.sqrt(solution.covariance[:3, :3].trace()) < 0.03
    )
    assert "three round luminaires" in solve_sightings(seen[:2]).reason
    swapped = [(seen[0][0], seen[1][1]), (seen[1][0], seen[0][1]), *seen[2:]]
    assert solve_sightings(swapped).pose is None


@pytest.mark.parametrize("is_disc", [False, True])
def test_identified_lights_give_a_pose_whatever_shape_they_were_taken_for(is_disc):
    seen = []
    for number, place in enumerate([(1.6, 1.9, 3), (3.0, 1.8, 3), (3, 3, 2.8), (1.7, 2.9, 3)]):
        sighting, _ = sighted(sliver := Luminaire.level(number, place, (0.12, 0.03)))
        rays = np.repeat(sighting.corner_rays, 4, 0)
        outline = Silhouette(rays, np.zeros(16), np.zeros(16, bool), 1 / 800, 1.0)
        sighting = replace(sighting, silhouette=outline)
        if number == 3:
            sighting = Sighting.coarse(number, outline, sighting.shape)
        seen.append((sighting, replace(sliver, length=0.1, width=0.1, is_disc=is_disc)))
    assert solve_sightings(seen).pose.distance_to(BELOW) < 0.02
    swapped = [(seen[0][0], seen[1][1]), (seen[1][0], seen[0][1]), *seen[2:]]
    assert solve_sightings(swapped).pose is None


def test_three_discs_never_give_a_wrong_pose_and_up_settles_them():
    random = np.random.default_rng(1)
    for _ in range(20):
        seen = list(seen_discs(random.uniform([1, 1, 3], [4, 4, 3], (3, 3)), BELOW, random))
        pose = solve_sightings(seen).pose
        assert pose is None or pose.distance_to(BELOW) < 0.2
        level = solve_sightings(seen, Evidence(up=BELOW.rotation[2]))
        assert level.pose.distance_to(BELOW) < 0.02

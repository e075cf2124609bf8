import sys
from dataclasses import replace

import cv2
import numpy as np
import pytest

from vp4l_ros.bags.reader import Bag
from vp4l_ros.bags.trajectories import bag_trajectory, image_stamps
from vp4l_ros.evaluation.metrics import compare
from vp4l_ros.formats.maps import load_map
from vp4l_ros.formats.trajectories import load_tum
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.simulation.buildings import fittings
from vp4l_ros.simulation.buildings.building import Building
from vp4l_ros.simulation.buildings.drives import IN_A_BUILDING, LENSES, mount_for, survey_seconds
from vp4l_ros.simulation.buildings.layouts import BUILDINGS, lay_out
from vp4l_ros.simulation.buildings.lit_scene import LitScene
from vp4l_ros.simulation.buildings.mesh import CIRCLE, underside
from vp4l_ros.simulation.buildings.ray_camera import RayCamera
from vp4l_ros.simulation.routes import Lanes

pytest.importorskip("embreex")

LINEAR = replace(IN_A_BUILDING.sensor, gamma=1.0, glare=0.0, row_time=0.0, full_well=1e9)
BELOW = Pose.from_xy_yaw(3.0, 3.0, 0.3, z=0.3)


def room(fitting, x=3.3, y=3.3, drop=0.0, height=3.0):
    building = Building([12, 6, height], Lanes([1, 5], [1, 5], 0), np.random.default_rng(1))
    building.hang(fitting, x, y, drop)
    building.add_tiled_ceiling()
    return building


def photo(building, path=lambda _: BELOW, view="upward", sensor=LINEAR, short=True):
    camera = RayCamera(LitScene(building), LENSES[view], sensor, short, seed=0)
    return camera.render(path, 0.0)


def centroid(image):
    moments = cv2.moments(np.maximum(image.astype("f4") - 5, 0))
    return np.array([moments["m10"], moments["m01"]]) / moments["m00"]


def places_on(building, is_survey, speed, seed):
    seconds = survey_seconds(building, speed)
    route = building.lanes.route(is_survey, speed, seconds, np.random.default_rng(seed))
    return np.array([route(time).position for time in np.arange(0, seconds - 2, 0.2)])


@pytest.mark.parametrize("name", BUILDINGS)
def test_a_seed_gives_one_layout_and_another_seed_another(name):
    first, again, other = (lay_out(name, seed).mesh().vertices for seed in (3, 3, 4))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("name", BUILDINGS)
def test_routes_keep_clear_of_walls_and_racks_and_stay_where_the_survey_went(name):
    building = lay_out(name, 5)
    scene = LitScene(building)
    for speed in (0.5, 1.1):
        survey, work = (places_on(building, is_survey, speed, 5) for is_survey in (True, False))
        for height in (0.1, 0.5):
            origins = np.vstack([survey, work]).repeat(len(CIRCLE), axis=0)
            origins[:, 2] = height
            assert scene.distances(origins, np.resize(CIRCLE, origins.shape)).min() > 0.25
        assert np.linalg.norm(work[:, None] - survey, axis=2).min(axis=1).max() < 1.2


@pytest.mark.parametrize("view", LENSES)
def test_a_globe_is_drawn_where_the_lens_projects_it(view):
    building = room(fittings.globe(0.12, 0.5), x=8.5 if view == "forward" else 3.6, drop=0.5)
    pose = Pose.from_xy_yaw(3, 3, 0.1) @ mount_for(view, building)
    expected = LENSES[view].project(pose.to_child(building.luminaires[0].center))
    assert centroid(photo(building, lambda _: pose, view)) == pytest.approx(expected, abs=0.4)


def test_a_panel_has_its_true_area():
    building = room(fittings.flat_panel(0.6))
    corners = LENSES["upward"].project(BELOW.to_child(building.luminaires[0].vertices))
    image = photo(building)
    assert image.max() < 255
    area = cv2.contourArea(corners.astype("f4"))
    assert np.sum(image > image.max() / 2) == pytest.approx(area, rel=0.015)


def test_a_lamp_that_is_smaller_than_the_coarse_rays_are_apart_is_never_missed():
    building = room(fittings.high_bay(0.05, 0.3), drop=0.3, height=9.0)
    camera = RayCamera(LitScene(building), LENSES["upward"], LINEAR, True, seed=0)
    for x in np.linspace(3, 3.1, 7):
        assert camera.render(lambda _, x=x: Pose.from_xy_yaw(x, x, 0, z=0.3), 0.0).max() == 255


def test_a_louvre_has_blades_and_hides_its_tubes_from_the_side():
    building = room(fittings.louvre(1.2, 3, 0.08))
    scene, center = LitScene(building), building.luminaires[0].center
    face = center + np.random.default_rng(0).uniform(-0.28, 0.28, (2000, 3)) * [1, 1, 0]

    def seen_from(offset):
        directions = np.tile(-np.array(offset, "f4") / np.linalg.norm(offset), (len(face), 1))
        return scene.luminance((face + offset).astype("f4"), directions.astype("f4"))

    below, aside = seen_from([0, 0, -2]), seen_from([2.5, 0, -1])
    assert below.min() < 600 and below.max() > 8000
    assert aside.max() < 3000


def test_an_obstacle_hides_a_lamp_and_casts_a_shadow():
    building = room(fittings.flat_panel(0.6))
    floor = (np.array([[3.3, 3.3, 0.5]], "f4"), np.array([[0, 0, -1]], "f4"))
    lit = LitScene(building).luminance(*floor)
    building.add(underside([3.3, 3.3, 2.5], (1.2, 1.2), 0.5))
    assert photo(building).max() < 10
    assert LitScene(building).luminance(*floor) < lit / 2


def test_automatic_exposure_shows_the_ceiling_and_glare_swells_a_clipped_lamp():
    building, sensor = room(fittings.high_bay(0.3, 0.5), drop=0.5), IN_A_BUILDING.sensor
    short, automatic = (photo(building, sensor=sensor, short=short) for short in (True, False))
    assert np.median(short) < 50 < 90 < np.median(automatic) < 140
    clean = photo(building, sensor=replace(sensor, glare=0.0), short=False)
    assert np.sum(automatic == 255) > 1.3 * np.sum(clean == 255)


def test_a_rolling_shutter_shows_each_row_at_its_own_time():
    building = room(fittings.globe(0.12, 0.5), y=4.2, drop=0.5)
    lens, sensor = LENSES["upward"], replace(LINEAR, row_time=60e-6)

    def path(time):
        return Pose.from_xy_yaw(3 + 2 * time, 3, -time, z=0.3)

    seen = centroid(photo(building, path, sensor=sensor))
    at_its_row, at_the_middle = (
        lens.project(path(time).to_child(building.luminaires[0].center))
        for time in ((seen[1] - 239.5) * sensor.row_time, 0)
    )
    assert seen == pytest.approx(at_its_row, abs=0.3)
    assert np.linalg.norm(seen - at_the_middle) > 0.6


def test_motion_smears_a_long_exposure_along_the_way():
    building = room(fittings.flat_panel(0.6))
    still, moving = (
        np.ptp(np.nonzero(photo(building, path, short=False) == 255), axis=1)
        for path in (lambda t, v=v: Pose.from_xy_yaw(3 + v * t, 3, 0, z=0.3) for v in (0, 4))
    )
    assert moving[1] >= still[1] + 2 and abs(moving[0] - still[0]) <= 1


def test_the_command_writes_two_drives_and_only_the_survey_has_a_reference(vp4l, tmp_path):
    site = tmp_path / "site"
    flags = ["--building", "shop", "--view", "fisheye", "--seconds", 10, "--frame-rate", 1]
    vp4l("simulate", site, *flags)
    assert len(load_map(site / "map.yaml")) > 8
    survey, work = (load_tum(site / f"{name}.tum") for name in ("survey", "work"))
    assert np.abs(survey.positions - work.positions).max() > 1
    with Bag(site / "survey") as bag:
        assert len(image_stamps(bag)) == 10
        reference = bag_trajectory(bag, "tf:map:base_link", truth=True)
    errors = compare(reference, survey, interpolate=True).distances
    assert 0.008 < np.sqrt(np.mean(errors**2)) < 0.035
    with Bag(site / "work") as bag, pytest.raises(ValueError, match="map"):
        bag_trajectory(bag, "tf:map:base_link", truth=True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--building office --fast --blind-at 0", "cannot be combined with --blind-at, --fast"),
        ("--building office --speed 0", "--speed must be from 0.1 to 1.1"),
        ("--building office --odometry none", "needs --odometry tf"),
        ("--view forward", "need --building"),
    ],
)
def test_flags_that_do_not_fit_are_refused(vp4l, tmp_path, flags, message):
    assert message in vp4l("simulate", tmp_path / "site", *flags.split(), status=1).err
    assert not any(tmp_path.iterdir())


def test_a_missing_ray_caster_names_the_extra(vp4l, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "embreex", None)
    output = vp4l("simulate", tmp_path / "site", "--building", "office", status=1)
    assert "[buildings]" in output.err

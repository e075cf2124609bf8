"""Plain lights and no initial pose."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.runs import run, without_odometry
from benchmarks.shaped_drives import shaped_run
from benchmarks.starts import (
    BASE,
    CASES,
    NARROW,
    ROBOT,
    WIDE,
    Case,
    changed_ceiling,
    start,
    surveyed_drive,
)
from vp4l_ros import Pose
from vp4l_ros.localization.engine import Engine
from vp4l_ros.localization.estimate import Estimate, State
from vp4l_ros.localization.events import InitialPose, Now, Sightings
from vp4l_ros.localization.playback import play_back
from vp4l_ros.simulation.ceiling import Ceiling
from vp4l_ros.simulation.drive import START_NS, Drive, DriveSettings
from vp4l_ros.simulation.drive_events import drive_events

TURN = Pose.from_xy_yaw(0, 0, 0.7).rotation


@pytest.mark.parametrize("name", ["panels", "mixed shapes", "panels, carried"])
def test_the_place_is_found_within_five_metres(name):
    outcomes = [start(CASES[name][0], seed) for seed in range(40, 45)]
    assert sum(each.metres < 5 for each in outcomes) >= 4
    assert not any(each.wrong for each in outcomes)


@pytest.mark.parametrize("seed", [10007, 10010])
def test_a_narrow_lens_gives_no_wrong_pose_after_a_carry(seed):
    carried = replace(CASES["mixed shapes, carried"][0].settings, seconds=8, camera=NARROW)
    outcome = start(Case(carried), seed)
    assert (outcome.poses > 0, outcome.wrong) == (True, False)


def test_a_rendered_start_is_found():
    outcome = start(CASES["mixed shapes, rendered"][0], 40)
    assert (outcome.metres < 5, outcome.wrong) == (True, False)


def test_the_map_of_another_building_gives_no_pose_where_its_own_does():
    other = CASES["another building's map"][0]
    other = replace(other, settings=replace(other.settings, seconds=4))
    for seed in range(2):
        assert not start(other, seed).poses
        assert start(replace(other, other_building=False), seed).metres < 4


def test_a_perfect_grid_stays_ambiguous_and_shows_its_candidates():
    last = run(surveyed_drive(CASES["a perfect grid"][0], 1), ROBOT).estimates[-1]
    assert (last.state, last.pose) == (State.AMBIGUOUS, None)
    assert len(last.candidates) > 1
    assert "driving on" in last.reason


def from_saved_pose(moved_by, seed=41, camera=WIDE):
    drive = surveyed_drive(Case(replace(BASE, seconds=5, camera=camera)), seed)
    x, y, turn = moved_by
    pose = Pose.from_xy_yaw(x, y, 0) @ drive.base_pose(0) @ Pose.from_xy_yaw(0, 0, turn)
    saved = (InitialPose(pose, saved=True), Now(0, 0))
    return run(drive, ROBOT, fault=lambda events: [saved, *events])


def is_unconfirmed(estimate):
    return any("unconfirmed" in warning for warning in estimate.warnings)


def test_a_saved_pose_is_used_at_once_and_is_unconfirmed_until_the_lights_alone_agree():
    result = from_saved_pose((0, 0, 0), camera=NARROW)
    assert (result.availability, result.distances.max() < 0.05) == (1, True)
    assert is_unconfirmed(result.estimates[0])
    assert not result.estimates[-1].warnings


def test_the_lights_overrule_a_saved_pose_that_does_not_fit():
    result = from_saved_pose((0.7, 0.4, 0.5))
    assert (np.linalg.norm(result.errors[-1]) < 0.02, result.wrong_times) == (True, [])


@pytest.mark.parametrize("seed", range(41, 45))
def test_a_saved_pose_in_the_next_cell_ends_at_the_first_light_that_disagrees(seed):
    result = from_saved_pose((2.4, 0, 0), seed)
    errors = np.linalg.norm(result.errors, axis=1)
    wrong = np.flatnonzero(errors > 0.3)
    assert all(is_unconfirmed(result.estimates[index]) for index in wrong)
    assert list(wrong) == list(range(len(wrong)))  # Once stopped, it never resumes.
    assert errors[-1] < 0.03


def test_an_initial_pose_widens_while_a_robot_with_no_odometry_sees_nothing():
    for seed in range(3):
        drive = surveyed_drive(Case(replace(BASE, seconds=6, blind_at=0, blind_seconds=2.5)), seed)
        result = run(drive, ROBOT, drive.base_pose(0), fault=without_odometry)
        assert result.distances.max() < 0.05


@pytest.mark.parametrize("is_told", [True, False])
def test_a_robot_that_stands_after_a_carry_is_localized_as_soon_as_it_starts_again(is_told):
    class SetDown(Drive):
        def _on_route(self, time, carried):
            return super()._on_route(min(time, 1), carried)

    ceiling = Ceiling(plain_share=is_told)
    drive = SetDown(replace(BASE, seconds=3, carried_at=1, ceiling=ceiling))
    engine = Engine(drive.map, replace(ROBOT, initial_pose=drive.base_pose(0)))
    list(play_back(engine, (events := list(drive_events(drive, drive.moments(), None)))[:-30]))
    if is_told:
        engine.add(InitialPose(drive.base_pose(2) @ Pose.from_xy_yaw(0.3, -0.2, 0.2)), Now(0, 0))
    else:
        engine.forget_pose()
    first = next(out for out, _ in play_back(engine, events[-30:]) if isinstance(out, Estimate))
    assert first.pose.distance_to(drive.base_pose(2)) < 0.03


def test_more_lights_than_the_filter_matches_are_neither_clutter_nor_dark():
    dense = Ceiling(16, 16, (0.7, 0.9), shapes="downlights", plain_share=1, shifted_share=0.1)
    drive = Drive(replace(BASE, seconds=2, route="eight", ceiling=dense))
    result = run(drive, ROBOT, drive.base_pose(0))
    assert (result.availability > 0.5, result.distances.max() < 0.03) == (True, True)
    assert "would update" not in result.warnings


def test_tracking_goes_on_under_a_changed_ceiling_and_says_that_the_map_is_old():
    runs = [changed_ceiling(seed) for seed in range(3)]
    assert np.mean([each.availability for each in runs]) > 0.95
    assert np.sqrt(np.mean(np.concatenate([each.distances for each in runs]) ** 2)) < 0.01
    assert any("`vp4l map` would update it" in each.warnings for each in runs)


def test_stray_lights_on_a_route_that_repeats_never_add_up_to_an_old_map():
    """Each lap shows the same luminaires, and a glimpse of something else in a new place."""
    drive = Drive(DriveSettings(seconds=50, speed=1.5, frame_rate=5, fast=True))

    def with_glimpses(events):
        for count, (event, now) in enumerate(events):
            if isinstance(event, Sightings) and (event.stamp_ns - START_NS) % (4 * 10**9) == 0:
                first = event.sightings[0]
                turned = replace(first, track=10**6 + count, edge_rays=first.edge_rays @ TURN)
                event = replace(event, sightings=[*event.sightings, turned])
            yield event, now

    result = run(drive, fault=with_glimpses)
    assert result.availability > 0.95
    assert "would update" not in result.warnings


@pytest.mark.parametrize("seed", [10008, 10106, 10166, 10053, 10103])
def test_a_moved_luminaire_that_is_alone_in_view_is_not_believed(seed):
    """The first three meet it after a dark stretch, and the others start under it."""
    result = changed_ceiling(seed, NARROW)
    assert result.availability > 0.4
    assert result.distances.max() < 0.15


def test_a_moved_luminaire_is_doubted_even_as_the_first_light_after_a_long_dark_start():
    result = changed_ceiling(70109)
    last = result.estimates[-1]
    assert (last.pose or last.candidates[0]).distance_to(result.truths[-1]) < 0.05
    assert not result.wrong_times


def test_a_new_light_that_is_met_again_and_again_never_outweighs_the_mapped_ones():
    result = changed_ceiling(10133)
    assert (result.availability > 0.9, result.wrong_times) == (True, [])


@pytest.mark.parametrize("shapes", ["strips", "downlights", "mixed"])
def test_every_shape_is_tracked(shapes):
    result = shaped_run(shapes, 3, seconds=3)
    assert result.availability > 0.95
    assert np.sqrt(np.mean(result.distances**2)) < 0.01


def test_one_downlight_gives_no_pose_until_the_robot_drives():
    def alone(speed):
        ceiling = replace(BASE.ceiling, shapes="downlights", plain_share=1)
        drive = surveyed_drive(
            Case(replace(BASE, seconds=5, speed=speed, ceiling=ceiling, camera=NARROW)), 2
        )
        middle = drive.base_pose(2.5).position
        drive.hung = [min(drive.hung, key=lambda each: np.linalg.norm(each.center - middle))]
        drive.map = type(drive.map)(drive.hung)
        return run(drive, ROBOT, drive.base_pose(0) @ Pose.from_xy_yaw(0.2, 0.2, 0.3))

    assert not len(alone(0).distances)
    moving = alone(0.4)
    assert (moving.distances[-1] < 0.15, moving.wrong_times) == (True, [])

"""Plain lights and no initial pose."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.runs import run
from benchmarks.shaped_drives import shaped_run
from benchmarks.starts import (
    BASE,
    CASES,
    NARROW,
    ROBOT,
    Case,
    changed_ceiling,
    start,
    surveyed_drive,
)
from vp4l_ros import Pose
from vp4l_ros.localization.estimate import State
from vp4l_ros.localization.events import InitialPose, Now, Sightings
from vp4l_ros.simulation.drive import START_NS, Drive, DriveSettings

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


def test_the_map_of_another_building_gives_no_pose():
    assert not any(start(CASES["another building's map"][0], seed).poses for seed in range(3))


def test_a_perfect_grid_stays_ambiguous_and_shows_its_candidates():
    last = run(surveyed_drive(CASES["a perfect grid"][0], 1), ROBOT).estimates[-1]
    assert (last.state, last.pose) == (State.AMBIGUOUS, None)
    assert len(last.candidates) > 1
    assert "driving on" in last.reason


@pytest.mark.parametrize("moved_by", [(0, 0, 0), (0.7, 0.4, 0.5), (2.4, 0, 0)])
def test_a_saved_pose_is_used_at_once_unless_the_lights_overrule_it(moved_by):
    drive = surveyed_drive(Case(replace(BASE, camera=NARROW)), 41)
    saved = InitialPose(
        Pose.from_xy_yaw(*moved_by[:2], 0)
        @ drive.base_pose(0)
        @ Pose.from_xy_yaw(0, 0, moved_by[2]),
        saved=True,
    )
    result = run(drive, ROBOT, fault=lambda events: [(saved, Now(0, 0)), *events])
    assert np.linalg.norm(result.errors[-1]) < 0.02
    assert (result.availability == 1) == (not any(moved_by)) or moved_by[0] == 2.4
    assert moved_by[0] == 2.4 or not result.wrong_times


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
    assert changed_ceiling(70109).wrong_times == []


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

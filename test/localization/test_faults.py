"""Faults of time, odometry and set-up, in the fast simulation: right poses, or none and a cause."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import event_faults as faults
from benchmarks import steady
from benchmarks.faults import KINDS, faulty_run
from benchmarks.runs import PLANAR, WRONG, run
from benchmarks.starts import ROBOT
from vp4l_ros import Pose
from vp4l_ros.localization import tracking
from vp4l_ros.localization.events import InitialPose, Now, OdometryReading, Transform
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.simulation.ceiling import Ceiling
from vp4l_ros.simulation.drive import START_NS, Drive, DriveSettings
from vp4l_ros.simulation.installation import AS_INSTALLED, Installation
from vp4l_ros.simulation.scene import Sensor

PLAIN = Ceiling(plain_share=1)


def drive(seconds=4, kind=Drive, **settings):
    settings = {"frame_rate": 10, "speed": 0.8, "ceiling": PLAIN, **settings}
    return kind(DriveSettings(seconds=seconds, fast=True, **settings))


def told(moving, settings=PLANAR, **options):
    return run(moving, settings, moving.base_pose(0), **options)


def with_event(event, time=-1):
    def fault(events):
        waiting = [(event, Now(*[START_NS + round(time * 1e9)] * 2))]
        for each in events:
            if waiting and each[1].clock_ns >= waiting[0][1].clock_ns:
                yield waiting.pop()
            yield each

    return fault


class Straight(Drive):
    def _on_route(self, time, carried):
        return Pose.from_xy_yaw(1.0 + self.settings.speed * time, 2.2, 0)


@pytest.mark.parametrize("kind", KINDS)
def test_no_kind_of_fault_gives_a_confident_wrong_pose(kind):
    result = faulty_run(kind, seed=len(kind))
    assert not result.wrong_times
    if kind.startswith("image stamps"):  # They are wrong from the first image on.
        assert "set stamp_offset" in result.warnings
    else:  # Every other fault that stops the poses comes after a second.
        assert np.median(result.distances[:5]) < 0.1


@pytest.mark.parametrize("seed", [1118, 101112, 101167, 201183, 401158, 504088, 504141, 504282])
def test_a_robot_carried_to_a_like_view_waits_for_more(seed):
    result = faulty_run("carried", seed)
    assert (len(result.distances) > 5, result.wrong_times) == (True, [])


@pytest.mark.parametrize("seed", [101059, 101066])
def test_a_start_under_a_moved_luminaire_is_weighed_against_its_neighbours(seed):
    result = faulty_run("a luminaire unmapped, and one moved", seed)
    assert (np.linalg.norm(result.errors[-1]) < WRONG, result.wrong_times) == (True, [])


def test_as_installed_the_truth_lies_in_the_ellipse_as_often_as_stated():
    runs = [told(drive(5, seed=seed, installation=AS_INSTALLED)) for seed in range(12)]
    assert np.mean([each.availability for each in runs]) > 0.95
    assert 0.9 < np.concatenate([each.inside for each in runs]).mean() < 0.995


@pytest.mark.parametrize("leap", [-3600, -1, 0.28, 1, 3600])
def test_a_stray_stamp_costs_one_image_and_never_revives_the_start_up_pose(leap):
    result = told(drive(kind=Straight), fault=faults.image_stamps_off(leap, 2.25, 2.35))
    assert result.distances.max() < 0.01
    assert len(result.distances) == 39
    assert "out of line" in result.warnings


def test_a_stray_stamp_in_odometry_costs_nothing():
    result = told(drive(), fault=faults.odometry_stamps_off(50, 2, 2.01))
    assert (result.availability, result.wrong_times) == (1, [])


def test_a_step_of_the_whole_clock_is_no_rewind():
    def stepped(events):
        for fault in (faults.image_stamps_off(-2.3, 2.25), faults.odometry_stamps_off(-2.3, 2.25)):
            events = fault(events)
        late = START_NS + 2_250_000_000
        return ((e, n._replace(clock_ns=n[0] - 2_300_000_000 * (n[0] >= late))) for e, n in events)

    moving = drive(kind=Straight)
    assert told(moving, fault=stepped).estimates[-1].pose.distance_to(moving.base_pose(3.9)) < 0.01


def test_odometry_that_is_reset_again_and_again_is_no_motion_for_poses_or_tf():
    result = told(drive(blind_at=1.5), fault=faults.odometry_resets([0.6, 1.2, 2, 2.3, 3.1]))
    assert result.availability == 1
    assert max(result.distances.max(), *(error for _, error in result.transforms)) < 0.05
    assert len(result.transforms) > 36
    assert "odometry jumped" in result.warnings


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (faults.odometry_stamps_off(-3600), "3600.0 s behind the images'"),
        (faults.odometry_stamps_off(5), "s ahead of the images'"),
        (faults.late_odometry(0.8), "it is late"),
        (faults.unstamped_odometry, "odometry has no stamps"),
    ],
)
def test_odometry_that_cannot_be_used_is_named_and_poses_go_on(fault, cause):
    result = told(drive(2), fault=fault)
    assert cause in result.warnings
    assert result.availability > 0.9
    assert result.distances.max() < 0.02
    assert not result.transforms


@pytest.mark.parametrize("in_tf", [True, False])
def test_odometry_for_another_child_is_named(in_tf):
    def renamed(events):
        for event, now in events:
            if isinstance(event, Transform) and not event.static:
                reading = OdometryReading("chassis", event.stamp_ns, event.pose)
                event = replace(event, child="chassis") if in_tf else reading
            yield event, now

    assert "odometry is for chassis" in told(drive(1), fault=renamed).warnings


def test_only_a_path_to_the_base_turns_the_odometry_topic_off():
    def on_topic(events):
        yield Transform("odom", "dock", 0, Pose.identity(), static=True), Now(0, 0)
        for event, now in events:
            moving = isinstance(event, Transform) and not event.static
            yield OdometryReading("", event.stamp_ns, event.pose) if moving else event, now

    result = told(drive(3, blind_at=1, blind_seconds=1.5), fault=on_topic)
    assert result.availability == 1
    assert result.estimates[-1].transform.child == "base_link"


@pytest.mark.parametrize("delay", [-0.6, 0.6])
def test_stamps_that_are_far_off_are_named_with_their_cure(delay):
    result = told(drive(standing_start=True, installation=Installation(stamp_delay=delay)))
    assert not result.wrong_times
    assert f"set stamp_offset to about {-delay:.2f}" in result.estimates[-1].reason


def test_stamps_that_are_a_little_off_are_learnt():
    result = told(drive(8, route="wander", installation=Installation(stamp_delay=0.035)))
    assert result.distances[-10:].max() < 0.006


@pytest.mark.parametrize("kind", steady.KINDS)
def test_driving_that_tests_nothing_changes_no_belief(kind):
    result = steady.steady_run(kind, seed=1, seconds=40)
    assert (result.availability, result.warnings.strip()) == (1, "")
    assert result.distances.max() < 0.03


def test_odometrys_noise_on_a_long_circle_does_not_pass_for_a_shifted_mount():
    result = steady.steady_run("circling", seed=930_000, seconds=100)
    assert (result.availability, result.warnings.strip()) == (1, "")
    assert result.distances[-50:].max() < 0.012


@pytest.mark.parametrize("delay", [0.5, 1.4, 2.5])
def test_lag_does_not_discredit_stamps_that_came_promptly_before(delay):
    result = told(drive(7, kind=Straight), fault=faults.stalled_images(2, delay))
    assert (result.availability, result.warnings.strip()) == (1, "")
    assert result.distances.max() < 0.01
    assert np.diff([time for time, _ in result.transforms]).max() < 0.15


def test_a_camera_that_is_knocked_on_the_way_is_followed():
    class Knocked(Drive):
        def _seen(self, frame, eye, mount, time, exposed):
            tilt = np.array([0, 0, 0, 0.03, 0.02, 0]) * (time > 5)
            return super()._seen(frame, eye, mount.moved(tilt), time, exposed)

    result = told(drive(12, kind=Knocked), ROBOT)
    assert result.availability > 0.9
    assert result.distances[-20:].max() < 0.01
    assert not result.estimates[49].warnings
    assert "run `vp4l calibrate` again" in result.estimates[-1].warnings[0]


def test_an_initial_pose_clears_the_verdict_on_a_robot_that_was_carried_in_view():
    class SetDown(Drive):
        def _on_route(self, time, carried):
            return super()._on_route(min(time, 3), carried)

    moving = drive(5, kind=SetDown)
    stuck, restart = faults.odometry_scaled(0, 1), with_event(InitialPose(moving.base_pose(4)), 4)
    result = told(moving, fault=lambda events: restart(stuck(events)))
    assert "contradicting odometry" in result.estimates[38].reason
    assert (np.linalg.norm(result.errors[41:], axis=1) < 0.01).all()


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (faults.mirrored(0), "mirrored"),
        (faults.mirrored(1), "mirrored"),
        (faults.odometry_scaled(0, 1), "stuck"),
        (faults.odometry_scaled(2), "scale"),
    ],
)
def test_a_view_that_contradicts_odometry_gives_no_pose(fault, cause):
    class Circling(Drive):
        def _on_route(self, time, carried):
            x, y = 3.6 + 1.5 * math.sin(0.5 * time), 3.3 - 1.5 * math.cos(0.5 * time)
            return Pose.from_xy_yaw(x, y, 0.5 * time)

    result = told(drive(kind=Circling), fault=fault)
    assert not [time for time in result.wrong_times if time > 0.5 / 0.75]
    assert result.estimates[-1].pose is None
    assert cause in result.estimates[-1].reason


def test_map_to_odom_ends_with_a_dead_camera_as_with_a_covered_lens():
    dead = told(drive(12), fault=faults.dead_camera(1))
    covered = told(drive(12, blind_at=1, blind_seconds=20))
    assert 3 < dead.transforms[-1][0] < 11
    assert dead.transforms[-1][0] == pytest.approx(covered.transforms[-1][0], abs=1.5)


def test_the_covariance_only_grows_on_going_blind():
    moving = drive(3, blind_at=1.5, blind_seconds=2)
    moving.map = LuminaireMap(replace(each, sigma=0.05) for each in moving.map)
    sigmas = [math.sqrt(each.covariance[:2, :2].trace()) for each in told(moving).estimates[14:]]
    assert sigmas[0] > 0.04
    assert (np.diff(sigmas) > 0).all()


def test_every_cell_that_the_initial_pose_admits_is_kept_until_evidence_chooses():
    outcomes = []
    for heading in np.linspace(0, math.tau, 8, endpoint=False):
        moving = drive(5, kind=Straight, speed=1.4)
        miss = Pose.from_xy_yaw(0.95 * math.cos(heading), 0.95 * math.sin(heading), 0.66)
        result = run(moving, PLANAR, moving.base_pose(0) @ miss)
        assert not result.wrong_times
        outcomes.append((len(result.estimates[0].candidates), bool(result.estimates[-1].pose)))
    assert (0, True) in outcomes  # Only one cell lies within the metre.
    assert any(count > 1 and localized for count, localized in outcomes)


def test_a_wide_initial_pose_tells_two_like_wings_apart():
    wing = Ceiling(6, 5, (2.4, 1.8), plain_share=1, missing_share=0.2, shifted_share=0.4)
    moving = drive(6, ceiling=wing)
    far = Pose.from_xy_yaw(60, 0, 0)
    copies = [replace(each, id=each.id + 1000, pose=far @ each.pose) for each in moving.map]
    moving.map = LuminaireMap([*moving.map, *copies])
    assert not len(run(moving).distances)
    wide = InitialPose(moving.base_pose(0) @ Pose.from_xy_yaw(2, -2, 2), np.eye(6) * 3**2)
    assert run(moving, fault=with_event(wide)).distances.max() < 0.03


def test_an_initial_pose_that_is_too_far_off_is_said_to_be():
    result = run(drive(1), PLANAR, Pose.from_xy_yaw(40, 0, 0))
    assert "near the initial pose" in result.estimates[-1].reason
    assert "would settle it" not in result.warnings


@pytest.mark.parametrize("stated", [0, -30e-6])
def test_a_sensor_may_be_read_from_the_bottom(stated):
    moving = drive(3, speed=1.5, sensor=Sensor(row_time=-30e-6))
    assert np.median(told(moving, replace(PLANAR, row_time=stated)).distances) < 0.002


def test_a_raised_base_is_estimated_where_tf_does_not_say_so():
    def lowered(events):
        for event, now in events:
            if isinstance(event, Transform) and event.static:
                event = replace(event, pose=Pose.from_xy_yaw(0, 0, 0, -0.35) @ event.pose)
            yield event, now

    result = told(drive(1), fault=lowered)
    assert result.errors[-1] == pytest.approx([0, 0, 0.35], abs=0.01)
    assert "is not on the floor" in result.warnings


def test_a_mount_is_what_tf_says_at_the_images_time():
    class Panning(Drive):
        def mount_at(self, time):
            return Drive.mount.moved(np.array([0, 0, 0, 0, 0, 0.03 * time]))

        def _seen(self, frame, eye, mount, time, exposed):
            return super()._seen(frame, eye, self.mount_at(time), time, exposed)

    moving = drive(3, kind=Panning)

    def panned(events):
        for event, now in events:
            if isinstance(event, Transform) and not event.static:
                mount = moving.mount_at((event.stamp_ns - START_NS) / 1e9)
                yield Transform("base_link", "camera_optical", event.stamp_ns, mount), now
            if not (isinstance(event, Transform) and event.static):
                yield event, now

    result = told(moving, fault=panned)
    assert result.estimates[-1].pose.angle_to(result.truths[-1]) < 0.002


def test_a_breakdown_is_logged_with_its_traceback_and_outlived(monkeypatch, caplog):
    def broken(*_):
        raise np.linalg.LinAlgError("on purpose")

    monkeypatch.setattr(tracking, "fit_views", broken)
    assert not len(told(drive(0.3)).distances)
    assert "Traceback" in caplog.text
    caplog.clear()

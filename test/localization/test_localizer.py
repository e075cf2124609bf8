"""Rendered drives through the whole pipeline."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.drives import FAULTY, delay
from benchmarks.runs import PLANAR, run, without_odometry
from vp4l_ros import Pose
from vp4l_ros.localization.estimate import State
from vp4l_ros.localization.settings import LocalizerSettings
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.simulation.ceiling import Ceiling
from vp4l_ros.simulation.drive import Drive, DriveSettings
from vp4l_ros.simulation.scene import Fixture
from vp4l_ros.vlc.transmitter import encode


def drive(seconds, plain_share=0, **settings):
    ceiling = Ceiling(plain_share=plain_share)
    return Drive(DriveSettings(seconds=seconds, frame_rate=15, ceiling=ceiling, **settings))


def parked_under(*offsets, kind=Drive, **fields):
    """The only luminaires there are hang at these offsets from the robot."""
    parked = kind(drive(1.4, speed=0).settings)
    hung = [
        replace(
            Luminaire.level(n, parked.base_pose(0).to_parent(np.array([x, y, 2.8])), (0.6, 0.6)),
            **fields,
        )
        for n, (x, y) in enumerate(offsets)
    ]
    parked.map = LuminaireMap(hung)
    parked.fixtures = [
        replace(parked.fixtures[0], luminaire=each, waveform=encode(each)) for each in hung
    ]
    return parked


def test_a_drive_with_faults_stays_within_centimetres():
    result = run(Drive(replace(FAULTY, seconds=5, blind_at=2.0)))
    assert delay(result) < 0.1
    assert len(result.distances) > 140
    assert np.sqrt(np.mean(result.distances**2)) < 0.015
    assert result.distances.max() < 0.05
    blind = result.estimates[60:90]
    assert {each.state for each in blind} == {State.DEAD_RECKONING}
    assert (np.diff([each.covariance[:2, :2].trace() for each in blind]) > 0).all()
    assert all(each.map_from_travel for each in blind)
    assert result.estimates[-1].state == State.TRACKING


def test_a_parked_robot_does_not_jitter():
    errors = run(drive(2, speed=0)).errors[15:]
    assert np.sqrt(errors.var(0).sum()) < 0.001


@pytest.mark.parametrize("with_odometry", [True, False])
def test_six_degrees_work_with_and_without_odometry(with_odometry):
    result = run(
        drive(2, seed=1),
        LocalizerSettings(row_time=30e-6),
        fault=iter if with_odometry else without_odometry,
    )
    assert len(result.distances) > 22
    assert np.median(result.distances) < 0.01
    assert (result.estimates[-1].map_from_travel is not None) == with_odometry


def test_a_known_row_time_corrects_the_skew_of_a_fast_drive():
    errors = [
        np.median(run(drive(1.4, speed=3), LocalizerSettings(row_time=row_time)).distances)
        for row_time in (30e-6, 1e-9)
    ]
    assert errors[0] < min(0.005, errors[1] / 2)


def test_twins_are_kept_until_something_settles_them():
    lone = parked_under((0.3, 0.2))
    last = run(lone).estimates[-1]
    assert (last.state, last.pose, len(last.candidates)) == (State.AMBIGUOUS, None, 4)
    assert "second luminaire" in last.reason
    rough = lone.base_pose(0) @ Pose.from_xy_yaw(0.3, -0.2, 0.3)
    assert run(lone, initial_pose=rough).distances[-1] < 0.005
    marker = lone.base_pose(0).to_parent(np.array([0.5, 0.4, 2.8]))
    assert run(parked_under((0.3, 0.2), marker=marker)).distances[-1] < 0.005


def test_plain_luminaires_need_an_initial_pose_and_say_so():
    plain = drive(1.4, plain_share=1)
    result = run(plain)
    assert not len(result.distances)
    assert "initial pose" in result.estimates[-1].reason
    result = run(plain, initial_pose=plain.base_pose(0) @ Pose.from_xy_yaw(0.3, 0.2, -0.2))
    assert len(result.distances) > 18
    assert result.distances.max() < 0.02


@pytest.mark.parametrize(("blind_frames", "resumes"), [(8, True), (30, False)])
def test_without_odometry_plain_luminaires_resume_only_after_a_short_gap(blind_frames, resumes):
    plain = drive(
        1 + blind_frames / 15, 1, blind_at=8.5 / 15, blind_seconds=(blind_frames - 1) / 15
    )
    result = run(plain, initial_pose=plain.base_pose(0), fault=without_odometry)
    assert (result.estimates[-1].pose is not None) == resumes
    assert result.distances.max() < 0.3


@pytest.mark.parametrize("mistake", [(1.8, 0, 0), (0, 0, np.pi), (20, -7, 1)])
def test_decoded_ids_overrule_a_wrong_initial_pose(mistake):
    moving = drive(1.4)
    result = run(moving, initial_pose=moving.base_pose(0) @ Pose.from_xy_yaw(*mistake))
    assert len(result.distances) > 10
    assert result.distances.max() < 0.02


@pytest.mark.parametrize("plain_share", [0, 0.5])
def test_being_carried_is_recovered_from_with_no_wrong_pose(plain_share):
    result = run(drive(3.5, seed=2, carried_at=1.5, plain_share=plain_share))
    assert delay(result, since=1.5) < 1
    assert result.distances.max() < 0.05


def test_being_carried_by_one_pitch_of_the_grid_is_noticed_by_the_ids():
    class Carried(Drive):
        def _on_route(self, time, carried):
            return Pose.from_xy_yaw(2.4 + 0.3 * time + 1.8 * carried, 2.5, 0.3)

    result = run(Carried(DriveSettings(seconds=1.5, carried_at=0.7)))
    assert delay(result, since=0.7) < 0.5
    assert result.distances.max() < 0.05


@pytest.mark.parametrize("planar", [True, False])
def test_tilted_luminaires_at_different_heights_are_used(planar):
    uneven, random = drive(1.4), np.random.default_rng(0)
    hung = [
        replace(each, pose=each.pose.moved(random.uniform(-0.4, 0.4, 6)), length=0.9)
        for each in uneven.map
    ]
    uneven.map = LuminaireMap(hung)
    uneven.fixtures = [Fixture(each, encode(each), each.id / 9) for each in hung]
    distances = run(uneven, LocalizerSettings(planar=planar)).distances
    assert len(distances) > 15
    assert distances.max() < 0.03


def test_a_moved_luminaire_is_named_and_not_used():
    result = run(drive(3, seed=1, moved=True))
    assert "is not where the map has it" in result.warnings
    assert len(result.distances) > 35
    assert result.distances.max() < 0.02


def test_luminaires_cut_by_the_border_keep_a_tracked_pose():
    class Narrowed(Drive):
        def base_pose(self, time):
            if time > 0.5:
                self.fixtures = self.fixtures[-2:]
            return super().base_pose(time)

    parked = parked_under((0, 0), (0.3, 1.9), (0.3, -1.9), kind=Narrowed)
    result = run(parked, initial_pose=parked.base_pose(0))
    last = result.estimates[-1]
    assert (last.state, {each.id for each in last.matches.values()}) == (State.TRACKING, {1, 2})
    assert result.distances[-1] < 0.005


def test_a_reflection_with_the_same_id_is_not_used():
    parked = parked_under((0.9, 0), (-0.9, 0), (0, 0.8))
    real = parked.fixtures[0]
    image = Luminaire.level(0, parked.base_pose(0).to_parent(np.array([0, -0.9, 2.8])), (0.6, 0.6))
    parked.fixtures.append(replace(real, luminaire=image, brightness=0.4))
    distances = run(parked).distances
    assert len(distances) > 10
    assert distances.max() < 0.005


def test_the_light_alone_localizes_with_no_map():
    result = run(drive(3, speed=0.2), with_map=False)
    assert result.distances[-1] < 0.005
    assert result.distances.max() < 0.02


def test_a_mount_that_is_not_the_optical_frame_is_reported():
    moving = drive(1)
    moving.mount = Pose.identity().moved(np.array([0.1, 0, 0.3, 0, -np.pi / 2, 0]))
    result = run(moving, PLANAR)
    assert "optical frame" in result.warnings
    assert not len(result.distances)

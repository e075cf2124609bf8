"""Recordings of the faults that users of similar packages report."""

import json
from pathlib import Path

import numpy as np
import pytest

from vp4l_ros import messages
from vp4l_ros.bags.reader import Bag
from vp4l_ros.bags.writer import bag_writer
from vp4l_ros.evaluation.metrics import compare
from vp4l_ros.formats.trajectories import load_tum
from vp4l_ros.simulation.ceiling import Ceiling
from vp4l_ros.simulation.drive import START_NS, Drive, DriveSettings
from vp4l_ros.simulation.drive_messages import drive_messages


@pytest.mark.parametrize(
    ("name", "poses", "cause"),
    [
        ("stray_stamp", range(35, 36), "out of line"),
        ("odometry_reset", range(36, 37), "odometry jumped"),
        ("mirrored_image", range(2), "mirrored"),
        ("late_stamps", range(16), "set stamp_offset to about 0.60"),
        ("odometry_on_another_clock", range(60, 61), "3600.0 s behind"),
        ("prefixed_odometry", range(60, 61), "robot1/odom"),
        ("nan_beside_mount", range(6, 7), "base_link to gyro"),
        ("raised_base", range(6, 7), ""),
    ],
)
def test_a_fault_gives_right_poses_or_none_and_is_named(
    vp4l, shared_data, tmp_path, monkeypatch, name, poses, cause
):
    monkeypatch.chdir(shared_data / "robot-faults" / name)
    words = json.loads(Path("command.json").read_text())
    output = vp4l(*words, "--trajectory", tmp_path / "out.tum", "--json")
    assert output.lines[0]["poses"] in poses
    assert cause in output.out + output.err
    if output.lines[0]["poses"]:
        truth = load_tum(shared_data / "robot-faults" / name / "truth.tum")
        assert compare(load_tum(tmp_path / "out.tum"), truth).distances.max() < 0.01
    assert cause in vp4l("check", "map.yaml", "bag").out


def test_one_luminaire_that_sends_its_place_needs_no_map(vp4l, shared_data, tmp_path, monkeypatch):
    """The paper's own case: a standing robot, whose initial pose tells the twins apart."""
    monkeypatch.chdir(shared_data / "survey-faults/one_luminaire_no_map")
    vp4l(*json.loads(Path("command.json").read_text()), "--trajectory", tmp_path / "out.tum")
    poses = load_tum(tmp_path / "out.tum")
    assert len(poses.positions) == 36  # The coordinates take 24 of the 60 images.
    assert np.linalg.norm(poses.positions - [41.3, -17.4, 0], axis=1).max() < 0.015
    assert poses.rotations.as_rotvec()[:, 2] == pytest.approx(0.04, abs=0.003)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("steady_straight", ""),
        ("camera_knocked_after_calibration", "run `vp4l calibrate` again"),
        ("rectified_images_after_a_raw_survey", "made for raw images"),
    ],
)
def test_a_stored_calibration_is_kept_or_outgrown(
    vp4l, shared_data, tmp_path, monkeypatch, name, cause
):
    monkeypatch.chdir(shared_data / "survey-faults" / name)
    words = json.loads(Path("command.json").read_text())[:-2]  # Without its output bag.
    output = vp4l(*words, "--trajectory", tmp_path / "out.tum", "--json")
    assert output.lines[0]["poses"] == output.lines[0]["images"]
    assert cause in output.err if cause else not output.err
    distances = compare(load_tum(tmp_path / "out.tum"), load_tum(Path("truth.tum"))).distances
    assert np.sqrt(np.mean(distances**2)) < 0.008


def test_a_robot_file_says_which_images_it_was_made_for(vp4l, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    vp4l("simulate", "drive", "--seconds", 3, "--frame-rate", 10, "--fast")
    site = ["drive", "--map", "drive/map.yaml"]
    vp4l("calibrate", *site, "--rectified", "--params-output", "robot.yaml")
    replay = ["replay", *site, "--params-file", "robot.yaml"]
    assert "made for" not in vp4l(*replay, "--rectified").err
    assert "made for rectified images, and these are raw" in vp4l(*replay).err


def write_bag(path, records):
    with bag_writer(path) as write:
        for topic, *rest in sorted(records, key=lambda each: each[2]):
            write(f"/{topic}", *rest)


@pytest.fixture
def plain(tmp_path, vp4l, monkeypatch):
    monkeypatch.chdir(tmp_path)
    vp4l("simulate", "drive", "--seconds", 0.5, "--plain-share", 1, "--fast")
    return Drive(DriveSettings(seconds=0.5, fast=True, ceiling=Ceiling(plain_share=1)))


def test_replay_takes_the_nodes_parameters_and_flags_win(vp4l, plain, tmp_path):
    start = plain.base_pose(0)
    (tmp_path / "robot.yaml").write_text(
        "/**/solver:\n  ros__parameters:\n    map: drive/map.yaml\n    planar: true\n"
        "    stamp_offset: 0.01\n    set_initial_pose: true\n    initial_pose:\n"
        f"      {{x: {start.position[0]}, y: {start.position[1]}, yaw: {start.yaw}}}\n"
        "amcl:\n  ros__parameters: {alpha1: 99}\n"
    )
    for flags, offset_ns in (([], 10**7), (["--stamp-offset", 0], 0)):
        vp4l("replay", "drive", "--params-file", "robot.yaml", "--trajectory", "out.tum", *flags)
        poses = load_tum(tmp_path / "out.tum")
        assert (poses.stamps_ns[0] - START_NS, poses.positions[:, 2].any()) == (offset_ns, False)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("solver: {ros__parameters: {plannar: true}}", "did you mean planar"),
        ("solver: {ros__parameters: {row_time: 30}}", "row_time must be a number from"),
        ("planar: true", "has no ros__parameters"),
    ],
)
def test_a_bad_parameter_file_is_named(vp4l, plain, tmp_path, text, error):
    (tmp_path / "robot.yaml").write_text(text)
    message = vp4l("replay", "drive", "--params-file", "robot.yaml", status=1).err
    assert "robot.yaml: " in message
    assert error in message


def test_replay_obeys_an_initialpose_in_the_bag_and_writes_tf_and_diagnostics(
    vp4l, plain, tmp_path
):
    when_ns = START_NS + 200_000_000
    told = messages.pose_with_covariance(0, "map", plain.base_pose(0.2), np.zeros(36))
    start = ("initialpose", messages.POSE_WITH_COVARIANCE, when_ns, told)
    write_bag(tmp_path / "told", [*drive_messages(plain), start])
    (result,) = vp4l(
        "replay", "told", "--map", "drive/map.yaml", "--output-bag", "out", "--json"
    ).lines
    assert (result["poses"], result["diagnostics"]["message"]) == (8, "tracking")
    with Bag(tmp_path / "out") as bag:
        last = {topic: bag.decode(topic, data) for topic, _, data in bag.records(bag.topics)}
    assert last["/tf"].transforms[0].child_frame_id == "odom"
    assert last["/diagnostics"].status[0].message == "tracking"


def test_check_takes_the_map_and_its_frame_from_the_parameters(vp4l, plain, tmp_path):
    told = messages.pose_with_covariance(0, "site", plain.base_pose(0.2), np.zeros(36))
    start = ("initialpose", messages.POSE_WITH_COVARIANCE, START_NS + 200_000_000, told)
    write_bag(tmp_path / "told", [*drive_messages(plain), start])
    (tmp_path / "robot.yaml").write_text(
        "/**/solver: {ros__parameters: {map: drive/map.yaml, global_frame_id: site}}"
    )
    assert "ok: 8 poses" in vp4l("check", "told", "--params-file", "robot.yaml").out


def test_a_bag_of_corners_takes_the_camera_info_that_is_named(vp4l, plain, tmp_path):
    blank = messages.camera_info(START_NS, "back", plain.settings.camera) | {"k": np.zeros(9)}
    other = ("back/camera_info", messages.CAMERA_INFO, START_NS, blank)
    write_bag(tmp_path / "two", [*drive_messages(plain), other])
    for topic, is_bad in (("back/camera_info", True), ("camera/camera_info", False)):
        output = vp4l("replay", "two", "--camera-info-topic", topic)
        assert ("uncalibrated" in output.err) == is_bad


def test_a_bad_transform_elsewhere_does_not_spoil_a_trajectory_from_tf(vp4l, plain, tmp_path):
    gyro = messages.transform_stamped(0, "base_link", "gyro", plain.mount)
    gyro["transform"]["translation"]["x"] = np.nan
    bad = ("tf_static", messages.TRANSFORMS, START_NS, {"transforms": [gyro]})
    write_bag(tmp_path / "gyro", [*drive_messages(plain), bad])
    output = vp4l("evaluate", "gyro", "--topic", "tf:odom:base_link", "--interpolate", "--json")
    assert output.lines[0]["matched"] > 20
    assert "base_link to gyro" in output.err


def test_a_ceiling_with_no_luminaire_left_to_move_is_refused(vp4l, tmp_path):
    words = ["--columns", 1, "--rows", 1, "--unmapped", "--moved"]
    assert "too few luminaires" in vp4l("simulate", tmp_path / "drive", *words, status=1).err


def test_photographs_become_a_ceiling_with_a_true_map(vp4l, shared_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    photos = sorted(shared_data.glob("ceilings/0[0-3]_lab.png"))
    vp4l("simulate", "drive", "--photographs", *photos, "--seconds", 1, "--frame-rate", 10)
    truth = load_tum(tmp_path / "drive/ground_truth.tum")
    start = [*truth.positions[0, :2], truth.rotations[0].as_rotvec()[2]]
    exact = "{mount_angle_sigma: 0.001, lens_sigma: 0.0005}"
    (tmp_path / "exact.yaml").write_text(f"/**/solver: {{ros__parameters: {exact}}}")
    words = ["--planar", "--initial-pose", *start, "--trajectory", "out.tum"]
    vp4l("replay", "drive", "--map", "drive/map.yaml", "--params-file", "exact.yaml", *words)
    distances = compare(load_tum(tmp_path / "out.tum"), truth).distances
    assert len(distances) > 7
    assert distances.max() < 0.05
    refused = vp4l("simulate", "x", "--photographs", *photos, "--fast", status=1)
    assert "cannot be combined" in refused.err

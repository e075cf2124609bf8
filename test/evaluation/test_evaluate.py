import re

import numpy as np
import pytest

from vp4l_ros import InputError, Pose
from vp4l_ros.evaluation.metrics import compare
from vp4l_ros.formats.trajectories import Trajectory, load_tum


def line(seconds, offset=0.0, variance=None):
    covariance = None if variance is None else variance * np.eye(6)
    return Trajectory.of(
        (round(t * 1e9), Pose.from_xy_yaw(t, offset, 0), covariance) for t in seconds
    )


def assert_agrees_with_evo(vp4l, estimate, truth, align=False):
    evo = pytest.importorskip("evo.core.metrics")
    from evo.core.sync import associate_trajectories
    from evo.tools.file_interface import read_tum_trajectory_file

    pair = associate_trajectories(*map(read_tum_trajectory_file, (truth, estimate)))
    if align:
        pair[1].align(pair[0])
    (ours,) = vp4l("evaluate", estimate, "--truth", truth, "--json", *["--align"] * align).lines
    assert ours["matched"] == pair[0].num_poses
    for key, relation in (
        ("position_error_m", evo.PoseRelation.translation_part),
        ("orientation_error_rad", evo.PoseRelation.rotation_angle_rad),
    ):
        metric = evo.APE(relation)
        metric.process_data(pair)
        for name in ("rmse", "mean", "median", "max"):
            assert ours[key][name] == pytest.approx(metric.get_all_statistics()[name], rel=1e-5)


@pytest.mark.parametrize("align", [False, True])
def test_evo_agrees_on_public_trajectories(vp4l, shared_data, align):
    names = [f"trajectories/freiburg1_xyz-{name}.txt" for name in ("rgbdslam", "groundtruth")]
    assert_agrees_with_evo(vp4l, *(shared_data / name for name in names), align)


def test_evo_agrees_on_our_own_run(vp4l, simulated, tmp_path):
    vp4l("replay", simulated, "--map", simulated / "map.yaml", "--trajectory", tmp_path / "out.tum")
    assert_agrees_with_evo(vp4l, tmp_path / "out.tum", simulated / "ground_truth.tum")


def test_availability_delay_and_consistency_are_measured():
    times = np.arange(100) / 10
    summary = compare(line([*times[20:50], *times[60:]], 0.03, 1e-4), line(times)).summary()
    assert summary["position_error_m"]["rmse"] == pytest.approx(0.03)
    assert (summary["availability"], summary["time_to_first_pose_s"]) == (0.7, 2)
    assert summary["covariance"]["mean_nees"] == pytest.approx(9)
    assert summary["covariance"]["inside_95"] == 0


def test_stamps_that_do_not_match_are_explained_or_interpolated():
    estimate, truth = line([0.05, 0.15]), line([0, 0.1, 0.2])
    with pytest.raises(InputError, match=r"no stamps match.*--interpolate"):
        compare(estimate, truth)
    assert compare(estimate, truth, interpolate=True).distances.max() < 1e-9


def test_a_nav2_recording_is_compared_with_its_tf(vp4l, shared_data):
    words = ["--topic", "/amcl_pose", "--truth-topic", "tf:map:base_link", "--json"]
    (summary,) = vp4l("evaluate", shared_data / "bags/nav2_turtlebot.mcap", *words).lines
    assert summary["matched"] > 50
    assert 0 < summary["position_error_m"]["median"] < 0.1


def test_the_report_stands_alone_and_keeps_a_file_name_as_text(vp4l, simulated, tmp_path):
    poses, report = tmp_path / "<img src=x>.tum", tmp_path / "report.html"
    poses.write_text((simulated / "ground_truth.tum").read_text())
    words = ["--truth", simulated, "--map", simulated / "map.yaml", "--report", report]
    assert "Availability         100.0%" in vp4l("evaluate", poses, *words).out
    page = report.read_text()
    assert "&lt;img src=x&gt;.tum" in page
    assert re.findall(r'(?:src|href)="(\w+)', page) == ["data", "data"]


def test_a_bad_line_of_a_tum_file_is_named(tmp_path):
    (tmp_path / "poses.tum").write_text("1 0 0 0 0 0 0 1\n2 0 0 0 0 0 1\n")
    with pytest.raises(InputError, match=r"poses\.tum: line 2: has 7 values"):
        load_tum(tmp_path / "poses.tum")


def test_a_few_poses_in_a_long_drive_are_not_available_all_the_time():
    truth, few = line(np.arange(6000) / 100), line(np.arange(7) * 10 - np.eye(7)[-1])
    assert compare(few, truth).summary()["availability"] < 0.04
    images = line(np.arange(1800) / 30)
    assert compare(images, truth).summary()["availability"] > 0.999
    summary = compare(few, truth, image_stamps_ns=images.stamps_ns).summary()
    assert summary["availability"] == pytest.approx(7 / 1800)


def test_availability_counts_the_images_of_a_bag(vp4l, simulated, tmp_path):
    lines = (simulated / "ground_truth.tum").read_text().splitlines(keepends=True)
    (tmp_path / "poses.tum").write_text("".join(lines[::3]))
    (summary,) = vp4l("evaluate", tmp_path / "poses.tum", "--truth", simulated, "--json").lines
    assert summary["availability"] == pytest.approx(1 / 3)


def test_odometry_is_not_taken_for_the_truth(vp4l, shared_data):
    folder = shared_data / "robot-faults/odometry_as_truth"
    words = ["evaluate", folder / "poses", "--truth", folder / "bag"]
    cause = "the frames differ: the poses are in 'map' and the truth is in 'odom'"
    refused = vp4l(*words, status=1)
    assert cause in refused.err
    assert not refused.out
    assert cause in vp4l(*words, "--truth-topic", "odom").err

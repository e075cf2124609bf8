import numpy as np
import pytest
from nodes.support import drive, plant_module, worst_error
from robot import CLOUD, IMAGES, Robot, cut_at_images, decoded, encoded, records_of

from vp4l_ros import Pose, messages
from vp4l_ros.formats.trajectories import load_tum
from vp4l_ros.messages import tables


def driven(session, records, **parameters):
    robot = Robot(session, **parameters)
    drive(robot, records)
    return robot


def test_the_nodes_publish_the_poses_of_replay_with_tf(session, simulated, vp4l, tmp_path):
    records, site = records_of(simulated), simulated / "map.yaml"
    corners = session.listen("corners", CLOUD)
    markers = session.listen("markers", "visualization_msgs/msg/MarkerArray")
    robot = Robot(session, map=site, planar=True, transform_tolerance=1)
    robot.connect(records)
    robot.feed_in_step(records, range(5, 60, 2))

    robot.await_status("solver", "tracking")
    status = robot.status("solver")
    words = ["--trajectory", tmp_path / "replay.tum", "--output-bag", tmp_path / "replay", "--json"]
    (summary,) = vp4l("replay", simulated, "--map", site, "--planar", *words).lines
    assert status["message"] == summary["diagnostics"]["message"]
    live, replayed = robot.trajectory(), load_tum(tmp_path / "replay.tum")
    np.testing.assert_array_equal(live.stamps_ns, replayed.stamps_ns)
    np.testing.assert_allclose(live.positions, replayed.positions, atol=1e-6)
    assert worst_error(live, simulated) < 0.01
    for each in (robot.poses, robot.covariances, robot.luminaires):
        assert {message.header.frame_id for message in each} == {"map"}
    assert corners[-1].header.frame_id == "camera_optical"
    assert 0 < robot.covariances[-1].pose.covariance[0] < 0.01**2

    # With no more images, map to odom goes on, dated ahead, and the diagnostics say why.
    now = int(live.stamps_ns[-1]) + 3 * 10**9
    robot.set_clock(now)
    session.wait_until(lambda: messages.stamp_of(robot.transforms("map")[-1]) == now + 10**9)
    assert {each.child_frame_id for each in robot.transforms("map")} == {"odom"}
    replayed_tf = decoded([each for each in records_of(tmp_path / "replay") if each[0] == "tf"][-1])
    ends = (replayed_tf.transforms[0], robot.transforms("map")[-1])
    assert Pose.distance_to(*(messages.pose_of(each.transform) for each in ends)) < 0.002
    odometry = min(robot.transforms("odom"), key=lambda t: abs(messages.stamp_of(t) - now + 3e9))
    base = messages.pose_of(robot.transforms("map")[-1].transform) @ messages.pose_of(
        odometry.transform
    )
    assert np.linalg.norm(base.position - live.positions[-1]) < 0.02
    robot.await_status("solver", "dead reckoning: no corners arrive")
    session.wait_until(lambda: robot.status("solver")["last_fix_age_s"] == "3.00")
    assert {"map", "ids", "seen"} <= {
        m.ns for each in markers for m in each.markers if not m.action
    }


def test_with_no_map_and_no_odometry_the_light_gives_map_to_base_link(session, simulated):
    robot = driven(session, [each for each in records_of(simulated) if each[0] != "tf"])
    assert worst_error(robot.trajectory(), simulated) < 0.03
    assert any(each.from_light for each in tables.read_luminaires(robot.luminaires[-1]))
    assert {each.child_frame_id for each in robot.transforms("map")} == {"base_link"}


def test_without_tf2_msgs_the_solver_says_so_and_gives_poses(session, simulated):
    plant_module(session, "tf2_msgs", "raise ImportError('absent, as with the ros extra')")
    records = [each for each in records_of(simulated)[:80] if each[1] != messages.TRANSFORMS]
    robot = driven(session, records, map=simulated / "map.yaml")
    assert robot.nodes["solver"].output.count("tf2_msgs is not installed") == 1
    assert robot.poses[-1].pose.position.z == pytest.approx(0.3, abs=0.02)


def test_the_real_recording_runs_live_from_an_initialpose(
    session, shared_data, assert_follows_reference
):
    folder = shared_data / "ceiling-drive"
    records = records_of(folder / "drive")
    robot = Robot(session, map=folder / "map.yaml", tf_broadcast=False)
    robot.connect(records)
    start = messages.pose_with_covariance(
        0, "map", Pose.from_xy_yaw(-0.3, -1.7, 0.05), np.zeros(36)
    )
    robot.publish(*encoded("initialpose", messages.POSE_WITH_COVARIANCE, 0, start))
    session.wait_until(lambda: "initial pose" in robot.nodes["solver"].output)
    robot.feed_in_step(records, range(8, 100, 8))
    assert_follows_reference(robot.trajectory())
    assert not robot.transforms("map")


def test_two_robots_in_namespaces_do_not_cross(session, simulated):
    first, second = cut_at_images(records_of(simulated), 15, 30)[:2]
    second = [first[0], *second]  # With the mount.
    robots = [Robot(session, name, map=simulated / "map.yaml") for name in ("left", "right")]
    for robot, records in zip(robots, (first, second), strict=True):
        robot.connect(records)
    for robot, records in zip(robots, (first, second), strict=True):
        robot.feed(records)
        robot.await_pose(records)
    for robot, records in zip(robots, (first, second), strict=True):
        stamps = {messages.stamp_of(decoded(each)) for each in records if each[1] in IMAGES}
        poses = robot.trajectory()
        assert set(poses.stamps_ns) <= stamps
        assert worst_error(poses, simulated) < 0.03

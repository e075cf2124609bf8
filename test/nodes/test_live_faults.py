"""Faults of other people's robots that show only in TF and the diagnostics of a live solver."""

import json

import numpy as np
import pytest
from nodes.support import drive, initial_pose_parameters
from robot import IMAGES, Robot, records_of

from vp4l_ros.evaluation.metrics import compare
from vp4l_ros.formats.trajectories import load_tum


@pytest.fixture
def driven(session, shared_data):
    def run(name):
        folder = shared_data / "robot-faults" / name
        words = json.loads((folder / "command.json").read_text())
        x, y, yaw = words[words.index("--initial-pose") + 1 :][:3]
        start = initial_pose_parameters(x, y, yaw)
        robot = Robot(session, composed=True, map=folder / "map.yaml", planar=True, **start)
        records = records_of(folder / "bag")
        drive(robot, records)
        assert compare(robot.trajectory(), load_tum(folder / "truth.tum")).distances.max() < 0.02
        return robot, records

    return run


def test_odometry_on_another_clock_is_named_and_poses_go_on(driven):
    robot, records = driven("odometry_on_another_clock")
    assert "follows another clock" in robot.nodes["solver"].output
    robot.await_status("solver", "follows another clock")
    assert len(robot.poses) > np.count_nonzero([each[1] in IMAGES for each in records]) / 2


def test_the_base_never_gets_a_second_parent(session, driven):
    robot, records = driven("prefixed_odometry")
    robot.set_clock(records[-1][2] + 10**8)
    session.wait_until(lambda: robot.transforms("map"))
    assert {each.child_frame_id for each in robot.transforms("map")} == {"robot1/odom"}

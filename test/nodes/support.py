"""Steps that several of the nodes' tests take."""

import os
import sys
from pathlib import Path

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from robot import connected

from vp4l_ros.evaluation.metrics import compare
from vp4l_ros.formats.trajectories import load_tum

CONFIG = Path(__file__).parents[2] / "config"


def drive(robot, records):
    """Until the last image has its pose."""
    robot.connect(records)
    robot.feed(records)
    robot.await_pose(records)


def worst_error(poses, bag):
    return compare(poses, load_tum(bag / "ground_truth.tum")).distances.max()


def initial_pose_parameters(x, y, yaw):
    pose = {"initial_pose.x": x, "initial_pose.y": y, "initial_pose.yaw": yaw}
    return {"set_initial_pose": True, **pose}


def plant_module(session, name, source):
    """The processes that start from now on find it before any other of that name."""
    (folder := session.folder / "modules").mkdir()
    (folder / f"{name}.py").write_text(source)
    session.environment["PYTHONPATH"] = os.pathsep.join([str(folder), *sys.path])


def manager_of(session, name):
    """Makes a transition as Nav2's lifecycle manager does, and gives the state that follows."""
    state = connected(session, GetState, f"{name}/get_state")
    change = connected(
        session, ChangeState, f"{name}/change_state", transition=Transition(label="x")
    )

    def after(transition):
        assert change(transition=Transition(id=transition)).success
        return state().current_state.label

    return after


def setter_of(session, name):
    """Sets a parameter of the node to some text, and gives the node's answer."""
    call = connected(session, SetParameters, f"{name}/set_parameters")

    def set_parameter(key, value):
        return call(parameters=[Parameter(key, value=str(value)).to_parameter_msg()]).results[0]

    return set_parameter

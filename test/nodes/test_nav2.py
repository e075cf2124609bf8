"""The solver in AMCL's place. Tests that need Nav2's own packages are skipped without them."""

import numpy as np
import pytest
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import GetState
from nodes.support import drive, manager_of
from robot import Robot, connected, cut_at_images, encoded, records_of

from vp4l_ros import InputError, Pose, messages
from vp4l_ros.cli.main import main
from vp4l_ros.formats.saved_pose import SavedPose
from vp4l_ros.formats.trajectories import load_tum
from vp4l_ros.nodes.conversion import filled
from vp4l_ros.nodes.stage import latched


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """A short drive under a regular grid of plain panels, which needs an initial pose."""
    bag = tmp_path_factory.mktemp("plain") / "drive"
    words = ["--seconds", "1", "--plain-share", "1", "--speed", "0.3"]
    assert main(["simulate", str(bag), *words]) == 0
    return bag


def initial_pose_of(bag):
    first = np.loadtxt(bag / "ground_truth.tum")[0]
    pose = Pose.from_quaternion(first[1:4], first[4:])
    return messages.pose_with_covariance(0, "map", pose, np.diag([0.01, 0.01, 0, 0, 0, 0.01]))


def assert_at_the_truth(message, bag):
    truth = load_tum(bag / "ground_truth.tum")
    (place,) = truth.positions[truth.stamps_ns == messages.stamp_of(message)]
    pose = messages.pose_of(getattr(message.pose, "pose", message.pose))
    assert np.linalg.norm(pose.position - place) < 0.02


@pytest.mark.parametrize("composed", [False, True])
def test_a_manager_of_amcl_can_drive_a_solver_that_started_itself(session, composed):
    session.start_node("composed" if composed else "solver")
    after, state = manager_of(session, "amcl"), connected(session, GetState, "solver/get_state")
    for transition, goal in (
        (Transition.TRANSITION_CONFIGURE, "inactive"),
        (Transition.TRANSITION_ACTIVATE, "active"),
        (Transition.TRANSITION_DEACTIVATE, "inactive"),
        (Transition.TRANSITION_CLEANUP, "unconfigured"),
        (Transition.TRANSITION_UNCONFIGURED_SHUTDOWN, "finalized"),
    ):
        assert after(transition) == state().current_state.label == goal


def test_a_solver_that_leaves_tf_to_a_real_amcl_does_not_take_its_names(session):
    session.start_node("solver", tf_broadcast=False)
    connected(session, GetState, "solver/get_state")
    session.wait_until(lambda: session.node.count_publishers("/pose"))
    assert not session.node.count_publishers("/amcl_pose")
    assert "/amcl/get_state" not in dict(session.node.get_service_names_and_types())


@pytest.mark.parametrize("name", ["amcl", "solver"])
def test_the_bond_forms_on_activation_and_ends_with_it(session, name):
    bondpy = pytest.importorskip("bondpy.bondpy")
    session.start_node("solver", autostart=False)
    after, news = manager_of(session, name), []
    after(Transition.TRANSITION_CONFIGURE)
    after(Transition.TRANSITION_ACTIVATE)
    bond = bondpy.Bond(
        session.node, "bond", name, lambda: news.append("broken"), lambda: news.append("formed")
    )
    bond.start()
    session.wait_until(lambda: news)
    session.wait(1)
    assert news == ["formed"]
    after(Transition.TRANSITION_DEACTIVATE)
    session.wait_until(lambda: "broken" in news)
    bond.is_shutdown = True  # bondpy's own shutdown destroys entities behind the executor's back.


def test_a_resent_initial_pose_is_answered_on_amcl_pose_and_can_be_forgotten(session, plain):
    empty = pytest.importorskip("std_srvs.srv").Empty
    first, second, _ = cut_at_images(records_of(plain), 15, 18)
    robot = Robot(session, composed=True, map=plain / "map.yaml", planar=True)
    robot.connect(first)
    for _ in range(3):
        robot.publish(
            *encoded("initialpose", messages.POSE_WITH_COVARIANCE, 0, initial_pose_of(plain))
        )
        session.wait(0.2)
    robot.feed(first)
    robot.await_pose(first)
    assert robot.nodes["solver"].output.count("from the initial pose") == 1
    answers = session.listen("amcl_pose", messages.POSE_WITH_COVARIANCE, latched())
    last = messages.stamp_of(robot.poses[-1])
    session.wait_until(lambda: answers and messages.stamp_of(answers[-1]) == last)
    assert_at_the_truth(answers[-1], plain)
    answers.clear()
    connected(session, empty, "request_nomotion_update")
    session.wait_until(lambda: answers)

    connected(session, empty, "reinitialize_global_localization")
    robot.feed(second)
    solver = robot.nodes["solver"]
    session.wait_until(lambda: "no pose" in solver.output.partition("the whole map again")[2])


def test_the_service_sets_the_initial_pose(session, plain):
    kind = pytest.importorskip("nav2_msgs.srv").SetInitialPose
    records, robot = records_of(plain), Robot(session, map=plain / "map.yaml", planar=True)
    robot.connect(records)
    connected(
        session, kind, "set_initial_pose", pose=filled(kind.Request().pose, initial_pose_of(plain))
    )
    robot.feed(records)
    robot.await_pose(records)
    assert_at_the_truth(robot.poses[-1], plain)


def test_the_pose_is_saved_on_exit_and_started_from(session, plain, tmp_path):
    first, second = cut_at_images(records_of(plain), 15)
    robot = Robot(
        session, map=plain / "map.yaml", planar=True, saved_pose_filepath=tmp_path / "pose.tum"
    )
    robot.connect(first)
    robot.publish(*encoded("initialpose", messages.POSE_WITH_COVARIANCE, 0, initial_pose_of(plain)))
    session.wait_until(lambda: "from the initial pose" in robot.nodes["solver"].output)
    robot.feed(first)
    robot.await_pose(first)
    robot.restart("solver")
    saved = SavedPose(tmp_path / "pose.tum").pose
    assert saved.distance_to(messages.pose_of(robot.poses[-1].pose)) < 0.021
    drive(robot, second)
    assert_at_the_truth(robot.poses[-1], plain)


def test_a_saved_pose_never_replaces_another_file(tmp_path):
    (path := tmp_path / "pose.tum").write_bytes(b"\0" * 90)
    assert SavedPose(path).pose is None
    for text in ("luminaires: []", "1 0 0 0 0 0 0 1\n2 0 0 0 0 0 0 1\n"):
        path.write_text(text)
        with pytest.raises(InputError, match=r"pose\.tum"):
            SavedPose(path)

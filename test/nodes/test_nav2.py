"""The solver in AMCL's place. Tests that need Nav2's own packages are skipped without them."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetAvailableStates, GetAvailableTransitions, GetState
from nodes.support import CONFIG, drive, manager_of, plant_module, setter_of
from rcl_interfaces.srv import GetParameters
from robot import Robot, connected, cut_at_images, encoded, records_of
from std_srvs.srv import Empty

from vp4l_ros import InputError, Pose, load_map, messages
from vp4l_ros.cli.main import main
from vp4l_ros.formats.maps import map_as_yaml
from vp4l_ros.formats.parameter_files import load_parameters
from vp4l_ros.formats.saved_pose import SavedPose
from vp4l_ros.formats.trajectories import load_tum
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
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
    events = session.listen("amcl/transition_event", "lifecycle_msgs/msg/TransitionEvent")
    node = session.start_node("composed" if composed else "solver")
    session.wait_until(lambda: "solver]: active" in node.output)
    after, state = manager_of(session, "amcl"), connected(session, GetState, "solver/get_state")
    for kind, name, listed in (
        (GetAvailableStates, "get_available_states", "available_states"),
        (GetAvailableTransitions, "get_available_transitions", "available_transitions"),
        (GetAvailableTransitions, "get_transition_graph", "available_transitions"),
    ):
        ours, amcls = (
            connected(session, kind, f"{owner}/{name}")() for owner in ("solver", "amcl")
        )
        assert getattr(ours, listed) and ours == amcls
    # An active node has no such transition. A manager waits for the answer for ever.
    change = connected(
        session, ChangeState, "solver/change_state", transition=Transition(label="x")
    )
    assert not change(transition=Transition(id=Transition.TRANSITION_CLEANUP)).success
    for transition, goal in (
        (Transition.TRANSITION_CONFIGURE, "inactive"),
        (Transition.TRANSITION_ACTIVATE, "active"),
        (Transition.TRANSITION_DEACTIVATE, "inactive"),
        (Transition.TRANSITION_CLEANUP, "unconfigured"),
        (Transition.TRANSITION_UNCONFIGURED_SHUTDOWN, "finalized"),
    ):
        assert after(transition) == state().current_state.label == goal
        session.wait_until(lambda goal=goal: events and events[-1].goal_state.label == goal)


def test_a_respawned_solver_answers_its_manager_before_the_heavy_imports_end(session, tmp_path):
    gate = tmp_path / "go"
    plant_module(
        session,
        "sitecustomize",
        "import os, sys, time\n"
        "class Gate:\n"
        "    def find_spec(self, name, *_):\n"
        f"        while name in ('scipy', 'cv2') and not os.path.exists({str(gate)!r}):\n"
        "            time.sleep(0.05)\n"
        "sys.meta_path.insert(0, Gate())\n",
    )
    session.start_node("solver")
    after, state = manager_of(session, "amcl"), connected(session, GetState, "solver/get_state")
    assert state().current_state.label == after(Transition.TRANSITION_CLEANUP) == "unconfigured"
    gate.touch()
    assert after(Transition.TRANSITION_CONFIGURE) == "inactive"
    session.wait(0.5)  # The manager came first, so the solver must not start itself now.
    assert state().current_state.label == "inactive"
    assert after(Transition.TRANSITION_ACTIVATE) == "active"


def test_a_pause_keeps_the_pose_and_an_initial_pose_that_comes_in_it(session, plain):
    first, unseen, last = cut_at_images(records_of(plain), 12, 20)
    settings = yaml.safe_load((CONFIG / "nav2.yaml").read_text())["/**/solver"]["ros__parameters"]
    settings["base_frame_id"] = "base_link"
    robot = Robot(session, composed=True, map=plain / "map.yaml", **settings)
    robot.connect(first)
    after = manager_of(session, "amcl")
    after(Transition.TRANSITION_DEACTIVATE)
    robot.publish(*encoded("initialpose", messages.POSE_WITH_COVARIANCE, 0, initial_pose_of(plain)))
    session.wait_until(lambda: "from the initial pose" in robot.nodes["solver"].output)
    after(Transition.TRANSITION_ACTIVATE)
    robot.feed(first)
    robot.await_pose(first)

    after(Transition.TRANSITION_DEACTIVATE)
    session.wait(0.2)
    published = (len(robot.poses), len(robot.transforms("map")))
    robot.feed(unseen)
    assert (len(robot.poses), len(robot.transforms("map"))) == published
    after(Transition.TRANSITION_ACTIVATE)
    robot.feed(last)
    robot.await_pose(last)
    assert_at_the_truth(robot.poses[-1], plain)

    # With the shipped settings, the last transform outlasts a stall of a second.
    now_ns = messages.stamp_of(robot.poses[-1]) + 100_000_000
    robot.set_clock(now_ns)
    session.wait_until(lambda: now_ns + 10**9 in map(messages.stamp_of, robot.transforms("map")))


def test_an_unchanged_file_of_nav2_starts_from_amcls_saved_pose(session, plain, tmp_path, caplog):
    x, y, _ = (truth := load_tum(plain / "ground_truth.tum")).positions[0]
    yaw = truth.rotations[0].as_euler("xyz")[2]
    saved = tmp_path / "amcl_saved_pose"
    saved.write_text(f"timestamp: 12.5\nframe_id: map\nx: {x}\ny: {y}\nz: 0.0\nyaw: {yaw}\n")
    amcl = {
        **{"alpha1": 0.2, "alpha5": 0.2, "max_particles": 2000, "scan_topic": "scan"},
        **{"always_reset_initial_pose": False, "save_pose_rate": 0.5, "transform_tolerance": 1.0},
        **{"initialize_at_saved_pose": True, "saved_pose_filepath": str(saved)},
    }
    sections = {"amcl": amcl, "bt_navigator": {"navigators": ["navigate_to_pose"]}}
    file = tmp_path / "nav2_params.yaml"
    file.write_text(yaml.safe_dump({name: {"ros__parameters": v} for name, v in sections.items()}))
    renamed = session.start_node("solver", {"__node": "amcl", "__ns": "/other"}, **amcl)
    robot = Robot(session, composed=True, params_file=file, map=plain / "map.yaml", planar=True)
    session.wait_until(lambda: ": active" in renamed.output)
    assert "parameter" not in renamed.output + robot.nodes["solver"].output
    assert renamed.stop() == 0
    names = ["transform_tolerance", "alpha1"]
    values = connected(session, GetParameters, "solver/get_parameters")(names=names).values
    offline = load_parameters([file])["solver"]
    assert [value.double_value for value in values] == [offline[n] for n in names] == [1.0, 0.002]
    drive(robot, records_of(plain))
    assert_at_the_truth(robot.poses[-1], plain)
    assert robot.nodes["solver"].stop() == 0
    assert list(yaml.safe_load(saved.read_text())) == [
        "timestamp",
        "frame_id",
        "x",
        "y",
        "z",
        "yaw",
    ]
    assert SavedPose(saved).pose.distance_to(messages.pose_of(robot.poses[-1].pose)) < 0.021
    assert SavedPose(saved, "another_floor").pose is None
    assert "is in 'map', not in 'another_floor'" in caplog.text


def test_the_filter_is_enabled_only_once_there_is_a_pose(session, simulated):
    file, calls = CONFIG / "robot_localization.yaml", []
    ekf = yaml.safe_load(file.read_text())["/**/ekf_filter_node"]["ros__parameters"]
    assert ekf["disabled_at_startup"]
    session.node.create_service(Empty, "enable", lambda _, response: calls.append(1) or response)
    records = cut_at_images(records_of(simulated), 12)[0]
    robot = Robot(session, composed=True, params_file=file, map=simulated / "map.yaml")
    robot.connect(records)
    assert not calls
    robot.feed(records)
    robot.await_pose(records)
    session.wait_until(lambda: calls)


def test_setting_map_loads_another_and_a_bad_file_leaves_the_old(session, plain, tmp_path):
    def shifted(name, metres):
        shift = Pose.from_xy_yaw(metres, 0, 0)
        site = (replace(light, pose=shift @ light.pose) for light in load_map(plain / "map.yaml"))
        (tmp_path / name).write_text(map_as_yaml(LuminaireMap(site)))
        return tmp_path / name

    def assert_shifted(records, metres):
        robot.feed(records)
        robot.await_pose(records)
        robot.poses[-1].pose.position.x -= metres
        assert_at_the_truth(robot.poses[-1], plain)

    parts = cut_at_images(records_of(plain), 10, 13, 25)
    robot = Robot(session, composed=True, map=plain / "map.yaml", planar=True)
    setters = [setter_of(session, name) for name in ("decoder", "solver")]
    robot.connect(parts[0])
    robot.publish(*encoded("initialpose", messages.POSE_WITH_COVARIANCE, 0, initial_pose_of(plain)))
    session.wait_until(lambda: "from the initial pose" in robot.nodes["solver"].output)
    assert_shifted(parts[0], 0)
    (tmp_path / "bad.yaml").write_text("luminaires: [{id: 1}]")
    for set_parameter in setters:
        refusal = set_parameter("map", tmp_path / "bad.yaml")
        assert not refusal.successful and "bad.yaml: line 1" in refusal.reason
        assert "deactivate" in set_parameter("global_frame_id", "site").reason
    assert_shifted(parts[1], 0)

    # An updated map keeps the pose.
    assert all(each("map", shifted("updated.yaml", 0.1)).successful for each in setters)
    assert_shifted(parts[2], 0.1)
    # Under another floor's grid, the old pose would fit the wrong cell.
    assert all(each("map", shifted("floor.yaml", 0.8)).successful for each in setters)
    count = len(robot.poses)
    robot.feed(parts[3])
    robot.await_status("solver", "searching")
    assert len(robot.poses) == count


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
    connected(session, Empty, "request_nomotion_update")
    session.wait_until(lambda: answers)

    connected(session, Empty, "reinitialize_global_localization")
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

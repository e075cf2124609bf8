import signal

import pytest
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import GetState
from nodes.support import CONFIG, manager_of
from rcl_interfaces.srv import DescribeParameters
from robot import DIAGNOSTICS, connected

from vp4l_ros import messages
from vp4l_ros.formats.parameters import PARAMETERS


def test_a_lifecycle_manager_can_drive_and_query_the_solver(session):
    session.start_node("solver", autostart=False, tf_rate=10)
    after, state = manager_of(session, "solver"), connected(session, GetState, "solver/get_state")
    assert state().current_state.label == "unconfigured"
    assert after(Transition.TRANSITION_CONFIGURE) == "inactive"
    for _ in range(2):
        assert after(Transition.TRANSITION_ACTIVATE) == "active"
        session.wait_until(lambda: session.node.count_subscribers("/corners") == 1)
        assert after(Transition.TRANSITION_DEACTIVATE) == "inactive"
        session.wait_until(lambda: session.node.count_subscribers("/corners") == 0)
    names = list(PARAMETERS["solver"])
    described = connected(session, DescribeParameters, "solver/describe_parameters")(names=names)
    assert all(each.description for each in described.descriptors)
    assert described.descriptors[names.index("tf_rate")].floating_point_range[0].to_value == 200


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"row_time": 30}, "parameter row_time must be a number from -0.001 to 0.001"),
        ({"plannar": True}, "unknown parameter plannar; did you mean planar?"),
        ({"map": "absent.yaml"}, "absent.yaml: cannot be read"),
    ],
)
def test_a_wrong_parameter_stops_start_up_with_its_name(session, parameters, message):
    solver = session.start_node("solver", **parameters)
    session.wait_until(lambda: not solver.running)
    assert (solver.stop(), message in solver.output) == (1, True)


def test_the_simulator_drives_nodes_that_use_the_shipped_files(session):
    poses, truths = (session.listen(name, messages.POSE) for name in ("pose", "ground_truth"))
    remaps = {"camera_info": "camera/camera_info"}
    session.start_stages(remaps, params_file=CONFIG / "vp4l.yaml", map=CONFIG / "sample_map.yaml")
    session.start_node("simulator", frame_rate=10, speed=0.3)

    def pairs():
        by_stamp = {messages.stamp_of(each): each for each in truths}
        return [
            (each, by_stamp[stamp])
            for each in poses
            if (stamp := messages.stamp_of(each)) in by_stamp
        ]

    session.wait_until(pairs)
    pose, truth = (messages.pose_of(each.pose) for each in pairs()[0])
    assert pose.distance_to(truth) < 0.03


def test_the_simulator_drops_the_frames_that_it_has_no_time_for(session):
    truths = session.listen("ground_truth", messages.POSE)
    diagnostics = session.listen("/diagnostics", DIAGNOSTICS)
    simulator = session.start_node("simulator", frame_rate=120)
    session.wait_until(lambda: truths)
    simulator.popen.send_signal(signal.SIGSTOP)
    session.wait(1)
    simulator.popen.send_signal(signal.SIGCONT)

    def dropped():
        values = diagnostics[-1].status[0].values if diagnostics else []
        return any(each.key == "dropped" and int(each.value) >= 100 for each in values)

    session.wait_until(dropped)
    now = session.node.get_clock().now().nanoseconds
    session.wait_until(lambda: messages.stamp_of(truths[-1]) > now)

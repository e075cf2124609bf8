import numpy as np
import pytest
from nodes.support import drive, worst_error
from robot import CLOUD, DIAGNOSTICS, Robot, cut_at_images, encoded, records_of

from vp4l_ros import messages


def test_a_restart_of_any_node_and_a_camera_that_stops_are_recovered_from(session, simulated):
    parts = cut_at_images(records_of(simulated), 12, 24, 36, 48)
    robot = Robot(session, map=simulated / "map.yaml", planar=True)
    for part, event in zip(parts, [None, "detector", "decoder", "solver", "camera"], strict=True):
        if event == "camera":
            robot.await_status("detector", "no image arrives on /camera/image_raw")
        elif event:
            robot.restart(event)
        if event != "camera":
            drive(robot, part)
    assert worst_error(robot.trajectory(), simulated) < 0.05
    assert [each.stop() for each in robot.nodes.values()] == [0, 0, 0]


@pytest.mark.parametrize("composed", [False, True])
def test_a_looping_bag_is_localized_on_every_lap(session, simulated, composed):
    robot = Robot(session, composed=composed, map=simulated / "map.yaml", planar=True)
    session.run("vp4l", "play", simulated, "--loop", "--clock")

    def rewinds(received):
        return np.count_nonzero(np.diff([messages.stamp_of(each) for each in received]) < 0)

    session.wait_until(lambda: rewinds(robot.poses) >= 2 and rewinds(robot.transforms("map")) >= 2)
    assert worst_error(robot.trajectory(), simulated) < 0.05


def test_the_nodes_outlive_bad_messages_and_say_what_was_wrong(session, simulated):
    records = cut_at_images(records_of(simulated), 12)[0]
    robot = Robot(session, map=simulated / "map.yaml")
    robot.connect(records)
    image = messages.image(1, "camera", np.zeros((480, 640), np.uint8))
    nowhere = {"pose": {"pose": {"position": {"x": np.nan}}}}
    faults = [
        ("detector", "camera/image_raw", messages.IMAGE, {**image, "step": 9999}, "cannot have"),
        ("detector", "camera/image_raw", messages.IMAGE, {**image, "encoding": "x"}, "cv_bridge"),
        ("detector", "camera/camera_info", messages.CAMERA_INFO, {}, "uncalibrated"),
        ("decoder", "profiles", CLOUD, {"data": np.ones(4, np.uint8)}, "lacks the field"),
        ("solver", "corners", CLOUD, {}, "lacks the field"),
        ("solver", "initialpose", messages.POSE_WITH_COVARIANCE, nowhere, "not finite"),
        ("solver", "tf", messages.TRANSFORMS, {"transforms": [{}]}, "all zero"),
    ]
    for node, topic, kind, fields, cause in faults:
        robot.publish(*encoded(topic, kind, 0, fields))
        session.wait_until(
            lambda node=node, topic=topic, cause=cause: any(
                f"/{topic}: " in line and cause in line
                for line in robot.nodes[node].output.splitlines()
            )
        )
    drive(robot, records)
    assert int(robot.status("detector")["dropped"]) >= 3
    assert worst_error(robot.trajectory(), simulated) < 0.05


def test_one_process_outlives_a_message_that_rclpy_cannot_unpack(session):
    diagnostics = session.listen("/diagnostics", DIAGNOSTICS)
    node = session.start_stages(composed=True)["detector"]
    *_, data = encoded(
        "", messages.IMAGE, 0, messages.image(1, "abc", np.zeros((48, 64), np.uint8))
    )
    publisher = session.publisher("camera/image_raw", messages.IMAGE)

    def refused():
        publisher.publish(data.replace(b"abc", b"\xff\xfe\xfd"))
        publisher.publish(data[:40])
        session.wait(0.1)
        publisher.publish(data)
        return "no camera_info" in node.output or not node.running

    session.wait_until(refused)
    diagnostics.clear()
    session.wait_until(lambda: len(diagnostics) > 3)
    assert node.stop() == 0

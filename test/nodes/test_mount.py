"""The camera's pose must never pass for the base's, however late the mount is discovered."""

import pytest
from nodes.support import initial_pose_parameters, worst_error
from robot import CLOUD, DIAGNOSTICS, Robot, cut_at_images, records_of

from vp4l_ros import messages
from vp4l_ros.detection.detector import Detector
from vp4l_ros.formats.maps import map_as_yaml
from vp4l_ros.messages import tables
from vp4l_ros.nodes.stage import latched
from vp4l_ros.simulation.ceiling import Ceiling
from vp4l_ros.simulation.drive import Drive, DriveSettings

WAITING = "waiting for the transform from base_link to camera_optical"


@pytest.mark.parametrize("sign", ["a publisher of tf_static", "require_mount"])
def test_a_late_mount_is_waited_for(session, simulated, sign):
    mount, *rest = (each for each in records_of(simulated) if each[0] != "tf")
    before, after, _ = cut_at_images(rest, 10, 25)
    robot = Robot(session, map=simulated / "map.yaml", require_mount=sign == "require_mount")
    if sign == "a publisher of tf_static":
        publisher = session.publisher("/tf_static", messages.TRANSFORMS, latched())
        session.wait_until(publisher.get_subscription_count)
    robot.connect(before)
    session.wait(1.5)
    robot.feed(before)
    robot.publish(*mount)
    session.wait_until(lambda: WAITING in robot.nodes["solver"].output)
    robot.feed_until_localized(after)
    assert worst_error(robot.trajectory(), simulated) < 0.03


def test_a_solver_that_has_not_found_the_camera_waits_and_keeps_its_initial_pose(session):
    """As when the detector has discovered the robot's other processes, but the solver has not."""
    drive = Drive(DriveSettings(seconds=0.1, speed=0, ceiling=Ceiling(plain_share=1)))
    moment = next(each for each in drive.moments() if each.image is not None)
    sightings = Detector().detect(1, moment.image, drive.settings.camera).sightings
    (site := session.folder / "map.yaml").write_text(map_as_yaml(drive.map))
    start = initial_pose_parameters(*moment.truth.position[:2], moment.truth.yaw)
    poses = session.listen("pose", messages.POSE)
    diagnostics = session.listen("/diagnostics", DIAGNOSTICS)
    session.start_node("solver", map=site, **start)

    def show():
        now = session.node.get_clock().now().nanoseconds
        session.publish("corners", CLOUD, tables.corners_cloud(now, "camera_optical", sightings))

    session.repeat_until(
        show, lambda: poses or sum(WAITING in each.status[0].message for each in diagnostics) > 2
    )
    assert not poses
    mount = messages.transform_stamped(1, "base_link", "camera_optical", drive.mount)
    session.publisher("/tf_static", messages.TRANSFORMS, latched())
    session.publish("/tf_static", messages.TRANSFORMS, {"transforms": [mount]})
    session.repeat_until(show, lambda: poses)
    assert messages.pose_of(poses[0].pose).distance_to(moment.truth) < 0.03
    assert messages.pose_of(poses[0].pose).angle_to(moment.truth) < 0.02


def test_a_camera_with_no_robot_gets_its_own_pose(session, simulated):
    records = [each for each in records_of(simulated) if each[1] != messages.TRANSFORMS]
    records = cut_at_images(records, 15)[0]  # They end before the longest wait for a mount does.
    robot = Robot(session, map=simulated / "map.yaml")
    robot.connect(records)
    robot.feed_until_localized(records)
    assert robot.poses[-1].pose.position.z == pytest.approx(0.3, abs=0.02)
    assert "poses are the camera's" in robot.nodes["solver"].output

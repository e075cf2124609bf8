"""A map in the frame of another localizer, which publishes map to odom as AMCL does."""

import numpy as np

from vp4l_ros import Pose, load_map, messages
from vp4l_ros.bags.writer import bag_writer
from vp4l_ros.simulation.ceiling import Ceiling
from vp4l_ros.simulation.drive import START_NS, Drive, DriveSettings
from vp4l_ros.simulation.drive_messages import drive_messages
from vp4l_ros.simulation.installation import Installation

ROOM_IN_FLOOR = Pose.from_xy_yaw(12.0, -5.0, 2.0)


def with_a_localizer(drive):
    """The drive's messages, and a map to odom that cancels the drift at each odometry stamp."""
    yield from drive_messages(drive)
    for moment in (each for each in drive.moments(lambda _: False) if each.odometry):
        base = ROOM_IN_FLOOR @ drive.base_pose((moment.stamp_ns - START_NS) / 1e9)
        correction = base @ moment.odometry.inverse()
        transform = messages.transform_stamped(moment.stamp_ns, "floor", "odom", correction)
        yield "tf", messages.TRANSFORMS, moment.stamp_ns, {"transforms": [transform]}


def test_a_reference_in_tf_gives_the_map_its_frame_and_scale(vp4l, tmp_path):
    settings = DriveSettings(
        seconds=12,
        frame_rate=10,
        route="survey",
        fast=True,
        ceiling=Ceiling(2, 2, plain_share=1),
        installation=Installation(odometry_error=0.03),
    )
    drive, bag, path = Drive(settings), tmp_path / "survey", tmp_path / "site.yaml"
    with bag_writer(bag) as write:
        for topic, *rest in sorted(with_a_localizer(drive), key=lambda each: each[2]):
            write(f"/{topic}", *rest)
    vp4l("map", bag, "--output", path, "--planar", "--reference", "tf:floor:base_link")

    site = load_map(path)
    mapped = np.array([each.center for each in site])
    true = ROOM_IN_FLOOR.to_parent(np.array([each.center for each in drive.hung]))
    assert (site.frame_id, len(site)) == ("floor", 4)
    assert np.linalg.norm(mapped[:, None] - true, axis=2).min(0).max() < 0.01

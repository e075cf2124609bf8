"""The topics of release 0.1.0, and a bag of them as it wrote them."""

from pathlib import Path

from nodes.support import worst_error
from robot import CLOUD, DIAGNOSTICS, decoded, records_of

from vp4l_ros import messages
from vp4l_ros.formats.trajectories import Trajectory
from vp4l_ros.nodes.stage import latched

FOLDER = Path(__file__).parents[1] / "project/version_1"
INPUTS = {
    "detector": {
        "/camera/image_raw": messages.IMAGE,
        "/camera/image_raw/compressed": messages.COMPRESSED_IMAGE,
        "/camera/camera_info": messages.CAMERA_INFO,
    },
    "decoder": {"/profiles": CLOUD},
    "solver": {
        "/corners": CLOUD,
        "/luminaires": CLOUD,
        "/initialpose": messages.POSE_WITH_COVARIANCE,
        "/odom": messages.ODOMETRY,
        "/tf": messages.TRANSFORMS,
        "/tf_static": messages.TRANSFORMS,
    },
}
OUTPUTS = {
    "detector": {"/corners": CLOUD, "/profiles": CLOUD, "/debug_image": messages.IMAGE},
    "decoder": {"/luminaires": CLOUD, "/diagnostics": DIAGNOSTICS},
    "solver": {
        "/pose": messages.POSE,
        "/pose_with_covariance": messages.POSE_WITH_COVARIANCE,
        "/markers": "visualization_msgs/msg/MarkerArray",
        "/tf": messages.TRANSFORMS,
    },
}


def test_every_topic_keeps_its_name_and_type(session):
    session.start_stages()

    def missing():
        return [
            (node, topic)
            for expected, ends in (
                (INPUTS, session.node.get_subscriptions_info_by_topic),
                (OUTPUTS, session.node.get_publishers_info_by_topic),
            )
            for node, topics in expected.items()
            for topic, kind in topics.items()
            if (node, kind) not in [(each.node_name, each.topic_type) for each in ends(topic)]
        ]

    session.wait_until(lambda: not missing())


def test_the_solver_localizes_from_a_stored_bag_of_tables(session):
    records = [each for each in records_of(FOLDER / "tables") if each[0] != "profiles"]
    poses = session.listen("pose", messages.POSE)
    publishers = {
        topic: session.publisher(topic, kind, latched() if topic == "tf_static" else 100)
        for topic, kind, *_ in records
    }
    solver = session.start_node(
        "solver",
        map=FOLDER / "map.yaml",
        use_sim_time=True,
        planar=True,
        base_frame_id="/base_link",
    )
    session.wait_until(lambda: all(each.get_subscription_count() for each in publishers.values()))
    session.wait_until(lambda: ": active" in solver.output)
    session.wait(1)
    # As on a robot, an image's tables come a little after the odometry of its time.
    for record in sorted(records, key=lambda each: each[2] + 30_000_000 * (each[1] == CLOUD)):
        if record[1] == CLOUD:
            clock = {"clock": messages.time_fields(messages.stamp_of(decoded(record)))}
            session.publish("/clock", "rosgraph_msgs/msg/Clock", clock)
        publishers[record[0]].publish(record[3])
        session.wait(0.02)
    session.wait_until(lambda: poses)
    found = Trajectory.of((messages.stamp_of(p), messages.pose_of(p.pose), None) for p in poses)
    assert worst_error(found, FOLDER) < 0.01

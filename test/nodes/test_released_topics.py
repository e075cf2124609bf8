"""The released topics and services, and a bag of the tables as release 0.1.0 wrote them."""

from nodes.support import worst_error
from project.releases import FOLDERS, INTERFACES
from robot import CLOUD, decoded, records_of

from vp4l_ros import messages
from vp4l_ros.formats.trajectories import Trajectory
from vp4l_ros.nodes.stage import latched

FOLDER = FOLDERS["0.1.0"]
NODES = INTERFACES["0.2.0"]["nodes"]  # As in one process. They hold all the names of 0.1.0.
# In one process, the tables are handed over with no subscription.
APART = {"decoder": ["/profiles"], "solver": ["/corners", "/luminaires"]}


def test_every_topic_and_service_keeps_its_name_and_type(session):
    session.start_stages()
    ends = {
        "subscriptions": session.node.get_subscriber_names_and_types_by_node,
        "publishers": session.node.get_publisher_names_and_types_by_node,
        "services": session.node.get_service_names_and_types_by_node,
    }
    released = {
        (node, end, name, kind)
        for node in NODES
        for end in ends
        for name, kind in NODES[node][end].items()
    }
    released |= {(node, "subscriptions", name, CLOUD) for node in APART for name in APART[node]}

    def offered():
        return {
            (node, end, name, kinds[0])
            for node in NODES.keys() & session.node.get_node_names()
            for end, listed in ends.items()
            for name, kinds in listed(node, "/")
        }

    session.wait_until(lambda: released <= offered())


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

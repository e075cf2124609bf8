"""What the ROS graph says of a mount that has not arrived. Discovery can take seconds."""

from __future__ import annotations

from rclpy.node import Node

from vp4l_ros import messages


def mount_may_come(node: Node) -> bool:
    """A solver that gets corners but finds no camera has yet to discover the robot's processes."""
    has_static_tf = node.count_publishers(node.resolve_topic_name("/tf_static")) > 0
    return has_static_tf or not _finds_a_camera(node)


def _finds_a_camera(node: Node) -> bool:
    return any(
        {messages.IMAGE, messages.COMPRESSED_IMAGE}.intersection(kinds)
        and not topic.endswith("/debug_image")
        and node.count_publishers(topic)
        for topic, kinds in node.get_topic_names_and_types()
    )

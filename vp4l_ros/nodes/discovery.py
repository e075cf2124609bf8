"""What the ROS graph says of a mount that has not arrived. Discovery can take seconds."""

from __future__ import annotations

from rclpy.node import Node

from vp4l_ros import messages


def mount_may_come(node: Node) -> bool:
    """Static TF has a publisher, or the detector has found a camera that this node has yet to."""
    return bool(node.count_publishers(node.resolve_topic_name("/tf_static"))) or not any(
        {messages.IMAGE, messages.COMPRESSED_IMAGE}.intersection(kinds)
        and not topic.endswith("/debug_image")
        and node.count_publishers(topic)
        for topic, kinds in node.get_topic_names_and_types()
    )

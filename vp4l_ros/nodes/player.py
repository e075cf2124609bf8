"""Publishes a bag, for machines without `ros2 bag play`."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock

from vp4l_ros import messages
from vp4l_ros.bags.reader import Bag
from vp4l_ros.bags.topics import refuse
from vp4l_ros.errors import InputError
from vp4l_ros.nodes.conversion import filled, message_class
from vp4l_ros.nodes.stage import latched

_log = logging.getLogger(__name__)
_DEPTH = 100
_CLOCK_STEP_NS = 10_000_000
_DISCOVERY_SECONDS = 0.5  # For the subscribers of the topics that are not waited for.
_FLUSH_SECONDS = 0.1  # For the last messages to leave.


@contextmanager
def player_node(namespace: str) -> Iterator[Node]:
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = Node("vp4l_play", namespace=namespace, start_parameter_services=False)
        try:
            yield node
        finally:
            node.destroy_node()
    finally:
        rclpy.try_shutdown()


class Player:
    def __init__(self, node: Node, bag: Bag, topics: list[str], clock: bool) -> None:
        self._bag = bag
        self._clock = node.create_publisher(Clock, "/clock", 10) if clock else None
        self._publishers: dict[str, Any] = {}
        for name in topics:
            kind = message_class(bag.topics[name].type)
            if kind is None:
                _log.warning(
                    "%s is left out: its type %s is not installed", name, bag.topics[name].type
                )
            elif not (clock and name == "/clock"):
                qos = latched(_DEPTH) if messages.is_static_tf(name) else _DEPTH
                # A topic that was recorded in the namespace is not put into it twice.
                topic = f"/{name.lstrip('/')}".removeprefix(f"{node.get_namespace()}/").lstrip("/")
                self._publishers[name] = node.create_publisher(kind, topic, qos)
        if not self._publishers:
            refuse(bag, "has nothing that can be published here")

    def wait_for_subscribers(self, seconds: float) -> None:
        """Until an image topic has one, and static TF too: the solver can be discovered seconds
        after the detector. In a bag with no images, any topic stands for them."""
        images = self._bag.named(messages.IMAGE, messages.COMPRESSED_IMAGE) or self._publishers
        publishers = self._publishers.items()
        groups = [
            [each for name, each in publishers if name in images],
            [each for name, each in publishers if messages.is_static_tf(name)],
        ]
        deadline = time.monotonic() + seconds
        for group in filter(None, groups):
            while time.monotonic() < deadline and not any(
                each.get_subscription_count() for each in group
            ):
                time.sleep(0.05)
        time.sleep(_DISCOVERY_SECONDS)

    def play(self, rate: float) -> None:
        began, first_ns, clock_ns = time.monotonic(), None, 0
        for topic, recorded_ns, data in self._bag.records(self._publishers):
            if first_ns is None:
                first_ns, clock_ns = recorded_ns, recorded_ns - 1
            while clock_ns < recorded_ns:
                clock_ns = min(clock_ns + _CLOCK_STEP_NS, recorded_ns)
                time.sleep(max(began + (clock_ns - first_ns) / 1e9 / rate - time.monotonic(), 0))
                if self._clock:
                    self._clock.publish(filled(Clock(), {"clock": messages.time_fields(clock_ns)}))
            try:
                self._publishers[topic].publish(self._bag.as_cdr(topic, data))
            except InputError as error:
                _log.warning("%s: %s", topic, error)
        time.sleep(_FLUSH_SECONDS)

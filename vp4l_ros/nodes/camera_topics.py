"""Which of a camera's topics a node listens to. That changes as publishers come and go."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.serialization import deserialize_message
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from vp4l_ros.messages.cameras import camera_namespace
from vp4l_ros.nodes.camera_subscription import CameraSubscription
from vp4l_ros.nodes.stage import Stage

_RAW_SILENCE_SECONDS = 2.0
_REVIEW_SECONDS = 0.5
_STAMP_END = 12  # In a serialized message: four bytes of preamble, and then the stamp.

_Callback = Callable[[Any], None]


class CameraTopics:
    """Listens for as long as the node is active. A topic with no callback is left alone."""

    def __init__(
        self, node: Stage, image_topic: str, on_image: _Callback | None, on_info: _Callback | None
    ) -> None:
        self._node, self._on_image, self._on_info = node, on_image, on_info
        self._raw_topic, self._compressed_topic = image_topic, f"{image_topic}/compressed"
        self._last_raw_time = -_RAW_SILENCE_SECONDS
        self._info_bytes = b""
        self._subscriptions: dict[str, CameraSubscription] = {}
        self._review()
        node.repeat(_REVIEW_SECONDS, self._review, steady=True)

    def has_publisher(self) -> bool:
        return any(map(self._node.count_publishers, (self._raw_topic, self._compressed_topic)))

    def info_topic(self) -> str:
        """The one that it is remapped to, or else the image's sibling, as in image_transport."""
        node = self._node
        named: str = node.resolve_topic_name("camera_info")
        if named != node.resolve_topic_name("camera_info", only_expand=True):
            return named
        sibling = f"{camera_namespace(self._raw_topic)}camera_info"
        only_named = node.count_publishers(named) and not node.count_publishers(sibling)
        return named if only_named else sibling

    def _wanted(self) -> dict[str, tuple[type, _Callback]]:
        """camera_info is first, since messages that arrive together are served in this order."""
        wanted: dict[str, tuple[type, _Callback]] = {}
        if self._on_info:
            wanted[self.info_topic()] = CameraInfo, partial(self._on_info_bytes, self._on_info)
        if not self._on_image:
            return wanted
        transport = self._node.settings["image_transport"]
        if transport != "compressed":
            wanted[self._raw_topic] = Image, partial(self._on_raw, self._on_image)
        # Listening has a price: a camera compresses only while someone is subscribed.
        if transport != "raw" and time.monotonic() - self._last_raw_time >= _RAW_SILENCE_SECONDS:
            wanted[self._compressed_topic] = CompressedImage, self._on_image
        return wanted

    def _review(self) -> None:
        wanted, current = self._wanted(), self._subscriptions
        for topic in current.keys() - wanted.keys():
            current.pop(topic).close()
        for topic, (kind, callback) in wanted.items():
            if topic in current:
                current[topic].review()
            else:
                current[topic] = CameraSubscription(
                    self._node, kind, topic, callback, raw=kind is CameraInfo
                )

    def _on_info_bytes(self, on_info: _Callback, data: bytes) -> None:
        """It comes with every image and hardly ever changes, so only a change is unpacked."""
        if data[_STAMP_END:] != self._info_bytes:
            self._info_bytes = b""  # One that is refused is reported each time.
            on_info(deserialize_message(data, CameraInfo))
            self._info_bytes = data[_STAMP_END:]

    def _on_raw(self, on_image: _Callback, message: Image) -> None:
        self._last_raw_time = time.monotonic()
        on_image(message)

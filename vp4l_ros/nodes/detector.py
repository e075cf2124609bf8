"""The detector node: image and camera_info in, corners and profiles out."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from vp4l_ros import messages
from vp4l_ros.detection.debug_image import draw_detection
from vp4l_ros.detection.detector import Detection, Detector
from vp4l_ros.errors import InputError
from vp4l_ros.formats.bit_depth import BitDepth
from vp4l_ros.formats.node_settings import given_camera
from vp4l_ros.luminaires.observations import Identity
from vp4l_ros.messages.cameras import CameraWatcher, camera_namespace, names_rectified_images
from vp4l_ros.nodes.bridge import grey_of, image_message
from vp4l_ros.nodes.camera_subscription import CameraSubscription
from vp4l_ros.nodes.pacing import Pacer
from vp4l_ros.nodes.stage import ERROR, OK, WARN, Stage, Status
from vp4l_ros.nodes.table_topics import TablePublisher, listen_to_table

_RAW_SILENCE_SECONDS = 2.0
_REVIEW_SECONDS = 0.5


class DetectorNode(Stage):
    def __init__(self) -> None:
        super().__init__("detector")
        self._corners = TablePublisher(self, "corners")
        self._profiles = TablePublisher(self, "profiles")
        self._debug_image = self.create_publisher(Image, "debug_image", 1)
        self._image_topic = self.resolve_topic_name("image")

    def configure(self) -> None:
        choice, path = self.settings["rectification"], self.path_setting("calibration")
        rectified = (
            names_rectified_images(self._image_topic) if choice == "auto" else choice == "rectified"
        )
        self._given = given_camera({**self.settings, "calibration": path}, rectified)
        self._cameras = CameraWatcher(rectified, self._given)

    def start(self) -> None:
        self._detector, self._detection, self._depth = Detector(), Detection(), BitDepth()
        self._identities: list[Identity] = []
        self._stamps: deque[int] = deque(maxlen=30)
        self._skipped, self._last_raw = 0, -_RAW_SILENCE_SECONDS
        self._subscriptions_by_topic: dict[str, CameraSubscription] = {}
        self._has_labels = False
        self._pacer = Pacer(self, self._image_topic, self._on_image)
        self._review_subscriptions()
        self.repeat(_REVIEW_SECONDS, self._review_subscriptions, steady=True)

    def status(self) -> Status:
        sightings, topic = self._detection.sightings, self._image_topic
        values = {"lights": str(len(sightings)), "skipped": str(self._skipped)}
        if self.health.idle:
            if self.count_publishers(topic) + self.count_publishers(f"{topic}/compressed"):
                cause = f"no image arrives on {topic}: is DDS set up for large messages?"
                return Status(ERROR, cause, values)
            return Status(ERROR, f"nothing publishes {topic}", values)
        problems = list(self._cameras.warnings)
        if not sightings:
            reasons = ", ".join(sorted({each.reason for each in self._detection.rejections}))
            problems.append("no light in view" + f" (rejected: {reasons})" * bool(reasons))
        return Status(WARN if problems else OK, "; ".join(problems) or "lights in view", values)

    def _camera_info_topic(self) -> str:
        """The one that it is remapped to, or else the image's sibling, as in image_transport."""
        named = self.resolve_topic_name("camera_info")
        if named != self.resolve_topic_name("camera_info", only_expand=True):
            return str(named)
        sibling = f"{camera_namespace(self._image_topic)}camera_info"
        only_named = self.count_publishers(named) and not self.count_publishers(sibling)
        return named if only_named else sibling

    def _wanted_topics(self) -> dict[str, tuple[type, Callable[[Any], None]]]:
        """camera_info is first, since messages that arrive together are served in this order."""
        wanted: dict[str, tuple[type, Callable[[Any], None]]] = {}
        transport = self.settings["image_transport"]
        if self._given is None:
            wanted[self._camera_info_topic()] = CameraInfo, self._cameras.update
        if transport != "compressed":
            wanted[self._image_topic] = Image, self._on_raw
        # Listening has a price: a camera compresses only while someone is subscribed.
        if transport != "raw" and time.monotonic() - self._last_raw >= _RAW_SILENCE_SECONDS:
            wanted[f"{self._image_topic}/compressed"] = CompressedImage, self._pacer.offer
        return wanted

    def _review_subscriptions(self) -> None:
        wanted, current = self._wanted_topics(), self._subscriptions_by_topic
        for topic in current.keys() - wanted.keys():
            current.pop(topic).close()
        for topic, (kind, callback) in wanted.items():
            if topic in current:
                current[topic].review()
            else:
                current[topic] = CameraSubscription(self, kind, topic, callback)
        if not self._has_labels and self._debug_image.get_subscription_count():
            self._has_labels = True
            listen_to_table(self, "luminaires", self._on_luminaires)

    def _on_luminaires(self, _stamp_ns: int, _frame_id: str, identities: list[Identity]) -> None:
        self._identities = identities

    def _on_raw(self, message: Image) -> None:
        self._last_raw = time.monotonic()
        self._pacer.offer(message)

    def _on_image(self, message: Image | CompressedImage) -> None:
        stamp_ns = messages.stamp_of(message)
        if not stamp_ns:
            self.warn("images have no stamp; using the time of arrival")
            stamp_ns = self.now_ns()
        if stamp_ns in list(self._stamps)[-3:]:  # The same image by another subscription.
            return
        if self._cameras.awaits_info:
            raise InputError(f"no camera_info has arrived on {self._camera_info_topic()}")
        image, frame_id = grey_of(message, self._depth), self._cameras.frame_of(message)
        camera = self._cameras.camera_for(image)
        detection = self._detection = self._detector.detect(stamp_ns, image, camera)
        self._profiles.publish(stamp_ns, frame_id, detection.profiles)
        self._corners.publish(stamp_ns, frame_id, detection.sightings)
        self.health.count_frame(stamp_ns, self.now_ns())
        self._count_skipped(stamp_ns)
        for warning in self._cameras.warnings:
            self.warn(warning)
        if self._debug_image.get_subscription_count():
            picture = draw_detection(image, camera, detection, self._identities)
            self._debug_image.publish(image_message(stamp_ns, frame_id, picture))

    def _count_skipped(self, stamp_ns: int) -> None:
        """Frames that never arrived show as gaps in the stamps."""
        intervals = sorted(later - earlier for earlier, later in pairwise(self._stamps))
        if len(intervals) > 3 and (interval := intervals[len(intervals) // 4]) > 0:
            gap = round((stamp_ns - self._stamps[-1]) / interval) - 1
            self._skipped += gap if 0 < gap < 30 else 0
        self._stamps.append(stamp_ns)

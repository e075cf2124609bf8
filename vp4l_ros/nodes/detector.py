"""The detector node: image and camera_info in, corners and profiles out."""

from __future__ import annotations

import statistics
import time
from collections import deque
from typing import Any

import numpy as np
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions, QoSPolicyKind
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, PointCloud2

from vp4l_ros import messages
from vp4l_ros.detection.debug_image import draw_detection
from vp4l_ros.detection.detector import Detection, Detector
from vp4l_ros.errors import InputError
from vp4l_ros.formats.calibration import load_camera
from vp4l_ros.luminaires.observations import Identity
from vp4l_ros.messages import tables
from vp4l_ros.messages.cameras import CameraWatcher, names_rectified_images
from vp4l_ros.messages.images import UnknownEncodingError, grey_from_message
from vp4l_ros.nodes.process import run
from vp4l_ros.nodes.stage import ERROR, OK, TABLE_DEPTH, WARN, Stage, Status

_OVERRIDABLE = QoSOverridingOptions(
    [QoSPolicyKind.RELIABILITY, QoSPolicyKind.DURABILITY, QoSPolicyKind.DEPTH]
)
_RAW_SILENCE_SECONDS = 2.0


def _newest_only() -> QoSProfile:
    """Best effort matches any camera, and a depth of one never lets a backlog build."""
    return QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


class DetectorNode(Stage):
    def __init__(self) -> None:
        super().__init__("detector")
        self._corners = self.create_publisher(PointCloud2, "corners", TABLE_DEPTH)
        self._profiles = self.create_publisher(PointCloud2, "profiles", TABLE_DEPTH)
        self._debug_image = self.create_publisher(Image, "debug_image", 1)
        self._image_topic = self.resolve_topic_name("image")

    def configure(self) -> None:
        choice, path = self.settings["rectification"], self.settings["calibration"]
        rectified = (
            names_rectified_images(self._image_topic) if choice == "auto" else choice == "rectified"
        )
        self._cameras = CameraWatcher(rectified, load_camera(path, rectified) if path else None)

    def start(self) -> None:
        self._detector, self._detection = Detector(), Detection()
        self._identities: list[Identity] = []
        self._stamps: deque[int] = deque(maxlen=30)
        self._skipped, self._last_raw = 0, -_RAW_SILENCE_SECONDS
        self._compressed = self._labels = None
        # First, since the executor serves messages that arrive together in this order.
        if not self.settings["calibration"]:
            self._subscribe(CameraInfo, "camera_info", self._cameras.update)
        if self.settings["image_transport"] != "compressed":
            self._subscribe(Image, "image", self._on_raw)
        self._review_subscriptions()
        self.repeat(0.5, self._review_subscriptions, steady=True)

    def status(self) -> Status:
        sightings = self._detection.sightings
        values = {"lights": str(len(sightings)), "skipped": str(self._skipped)}
        if self.health.idle:
            if self.count_publishers(self._image_topic) + self.count_publishers(
                self._image_topic + "/compressed"
            ):
                return Status(
                    ERROR,
                    f"no image arrives on {self._image_topic}: is DDS set up for large messages?",
                    values,
                )
            return Status(ERROR, f"nothing publishes {self._image_topic}", values)
        if sightings:
            return Status(OK, "lights in view", values)
        reasons = sorted({rejection.reason for rejection in self._detection.rejections})
        return Status(
            WARN,
            "no rectangular light in view" + f" (rejected: {', '.join(reasons)})" * bool(reasons),
            values,
        )

    def _subscribe(self, kind: type, topic: str, callback: Any) -> Any:
        return self.listen(
            kind, topic, callback, _newest_only(), qos_overriding_options=_OVERRIDABLE
        )

    def _review_subscriptions(self) -> None:
        """Listening has a price: a camera compresses only while someone is subscribed."""
        raw_arrives = time.monotonic() - self._last_raw < _RAW_SILENCE_SECONDS
        if self._compressed and raw_arrives:
            self.destroy_subscription(self._compressed)
            self._compressed = None
        elif not (self._compressed or raw_arrives or self.settings["image_transport"] == "raw"):
            self._compressed = self._subscribe(
                CompressedImage, self._image_topic + "/compressed", self._on_image
            )
        if not self._labels and self._debug_image.get_subscription_count():
            self._labels = self.listen(PointCloud2, "luminaires", self._on_luminaires, 1)

    def _on_luminaires(self, cloud: PointCloud2) -> None:
        if self._debug_image.get_subscription_count():
            self._identities = tables.read_luminaires(cloud)

    def _on_raw(self, message: Image) -> None:
        self._last_raw = time.monotonic()
        self._on_image(message)

    def _on_image(self, message: Image | CompressedImage) -> None:
        stamp_ns = messages.stamp_of(message)
        if not stamp_ns:
            self.warn("images have no stamp; using the time of arrival")
            stamp_ns = self.now_ns()
        if stamp_ns in list(self._stamps)[-3:]:  # The same image by the other transport.
            return
        image, frame_id = _grey(message), self._cameras.frame_of(message)
        camera = self._cameras.camera_for(image)
        detection = self._detection = self._detector.detect(stamp_ns, image, camera)
        self.send(self._profiles, tables.profiles_cloud(stamp_ns, frame_id, detection.profiles))
        self.send(self._corners, tables.corners_cloud(stamp_ns, frame_id, detection.sightings))
        self.health.count_frame(stamp_ns, self.now_ns())
        self._count_skipped(stamp_ns)
        if self._debug_image.get_subscription_count():
            picture = draw_detection(image, camera, detection, self._identities)
            self.send(self._debug_image, messages.image(stamp_ns, frame_id, picture))

    def _count_skipped(self, stamp_ns: int) -> None:
        """Frames that never arrived show as gaps in the stamps."""
        if (
            len(self._stamps) > 4
            and (interval := statistics.quantiles(np.diff(self._stamps).tolist())[0]) > 0
        ):
            gap = round((stamp_ns - self._stamps[-1]) / interval) - 1
            self._skipped += gap if 0 < gap < 30 else 0
        self._stamps.append(stamp_ns)


def _grey(message: Image | CompressedImage) -> np.ndarray:
    try:
        return grey_from_message(message)
    except UnknownEncodingError as unknown:
        try:
            # Only now: it fails to import under some NumPy releases.
            from cv_bridge import CvBridge

            return np.asarray(CvBridge().imgmsg_to_cv2(message, "mono8"))
        except Exception as error:
            raise InputError(f"{unknown}, and cv_bridge cannot help ({error})") from None


def main() -> int:
    return run(DetectorNode)

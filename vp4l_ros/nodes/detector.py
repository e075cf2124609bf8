"""The detector node: image and camera_info in, corners and profiles out."""

from __future__ import annotations

from sensor_msgs.msg import CompressedImage, Image

from vp4l_ros import messages
from vp4l_ros.detection.debug_image import draw_detection
from vp4l_ros.detection.detector import Detection, Detector
from vp4l_ros.errors import InputError
from vp4l_ros.formats.bit_depth import BitDepth
from vp4l_ros.formats.node_settings import given_camera
from vp4l_ros.luminaires.observations import Identity
from vp4l_ros.messages.cameras import CameraWatcher, are_rectified
from vp4l_ros.nodes.camera_topics import CameraTopics
from vp4l_ros.nodes.cv_bridge_adapter import grey_of, image_message
from vp4l_ros.nodes.health import ERROR, OK, WARN, Status
from vp4l_ros.nodes.image_stamps import ImageStamps
from vp4l_ros.nodes.job import Job
from vp4l_ros.nodes.pacing import Pacer
from vp4l_ros.nodes.stage import Stage
from vp4l_ros.nodes.table_topics import TablePublisher, listen_to_table

_LABEL_CHECK_SECONDS = 0.5


class DetectorJob(Job):
    def __init__(self, node: Stage) -> None:
        super().__init__(node)
        self._corners = TablePublisher(self.node, "corners")
        self._profiles = TablePublisher(self.node, "profiles")
        self._debug_image = self.node.create_publisher(Image, "debug_image", 1)
        self._image_topic = self.node.resolve_topic_name("image")

    def configure(self) -> None:
        rectified = are_rectified(self.node.settings["rectification"], self._image_topic)
        self._given_camera = given_camera(self.node.settings, rectified)
        self._cameras = CameraWatcher(rectified, self._given_camera)

    def start(self) -> None:
        self._detector, self._detection, self._depth = Detector(), Detection(), BitDepth()
        self._identities: list[Identity] = []
        self._stamps = ImageStamps()
        pacer = Pacer(self.node, self._image_topic, self._on_image)
        on_info = None if self._given_camera else self._cameras.update
        self._topics = CameraTopics(self.node, self._image_topic, pacer.offer, on_info)
        self._has_labels = False
        self._listen_for_labels()
        self.node.repeat(_LABEL_CHECK_SECONDS, self._listen_for_labels, steady=True)

    def status(self) -> Status:
        sightings, topic = self._detection.sightings, self._image_topic
        values = {"lights": str(len(sightings)), "skipped": str(self._stamps.skipped)}
        if self.node.health.idle:
            if self._topics.has_publisher():
                cause = f"no image arrives on {topic}: is DDS set up for large messages?"
                return Status(ERROR, cause, values)
            return Status(ERROR, f"nothing publishes {topic}", values)
        problems = list(self._cameras.warnings)
        if not sightings:
            reasons = ", ".join(sorted({each.reason for each in self._detection.rejections}))
            problems.append("no light in view" + (f" (rejected: {reasons})" if reasons else ""))
        return Status(WARN if problems else OK, "; ".join(problems) or "lights in view", values)

    def _listen_for_labels(self) -> None:
        """Only the debug image needs the decoder's IDs, so they are not read until it is wanted."""
        if not self._has_labels and self._debug_image.get_subscription_count():
            self._has_labels = True
            listen_to_table(self.node, "luminaires", self._on_luminaires)

    def _on_luminaires(self, _stamp_ns: int, _frame_id: str, identities: list[Identity]) -> None:
        self._identities = identities

    def _on_image(self, message: Image | CompressedImage) -> None:
        stamp_ns = messages.stamp_of(message)
        if not stamp_ns:
            self.node.warn("images have no stamp; using the time of arrival")
            stamp_ns = self.node.now_ns()
        if self._stamps.is_repeat(stamp_ns):
            return
        if self._cameras.awaits_info:
            raise InputError(f"no camera_info has arrived on {self._topics.info_topic()}")
        image, frame_id = grey_of(message, self._depth), self._cameras.frame_of(message)
        camera = self._cameras.camera_for(image)
        detection = self._detection = self._detector.detect(stamp_ns, image, camera)
        self._profiles.publish(stamp_ns, frame_id, detection.profiles)
        self._corners.publish(stamp_ns, frame_id, detection.sightings)
        self.node.health.count_frame(stamp_ns, self.node.now_ns())
        self._stamps.add(stamp_ns)
        for warning in self._cameras.warnings:
            self.node.warn(warning)
        if self._debug_image.get_subscription_count():
            picture = draw_detection(image, camera, detection, self._identities)
            self._debug_image.publish(image_message(stamp_ns, frame_id, picture))

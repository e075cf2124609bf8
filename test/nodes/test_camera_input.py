"""The detector with other people's camera drivers."""

import itertools

import numpy as np
import pytest
from nodes.support import plant_module
from rclpy.qos import ReliabilityPolicy, qos_profile_sensor_data
from robot import CLOUD, DIAGNOSTICS, IMAGES, decoded, image_fields, records_of

from vp4l_ros import messages
from vp4l_ros.messages import tables
from vp4l_ros.simulation.drive import DriveSettings

TOPIC = "/top/left/image_raw"


def first_image(bag):
    message = decoded(next(each for each in records_of(bag) if each[1] in IMAGES))
    return message.data.reshape(message.height, message.width)


def frame_stamps():
    return itertools.count(10**9, 33_000_000)


class Driver:
    def __init__(self, session, simulated):
        self.session, self._stamps, self.pixels = session, frame_stamps(), first_image(simulated)
        self.info = messages.camera_info(1, "camera", DriveSettings().camera)
        self.info_topic, self.changes = "/top/left/camera_info", {}
        self.corners = session.listen("corners", CLOUD)
        self.diagnostics = session.listen("/diagnostics", DIAGNOSTICS)
        self.detector = session.start_node("detector", {"image": TOPIC}, use_sim_time=True)

    def send(self):
        if self.info_topic:
            self.session.publish(self.info_topic, messages.CAMERA_INFO, self.info)
        image = messages.image(next(self._stamps), "camera", self.pixels)
        self.session.publish(TOPIC, messages.IMAGE, {**image, **self.changes})

    def send_until(self, condition):
        self.session.repeat_until(self.send, condition)

    def says(self, text):
        return self.diagnostics and text in self.diagnostics[-1].status[0].message


def test_camera_info_is_found_beside_the_image_and_judged(session, simulated):
    driver = Driver(session, simulated)
    good, driver.info_topic = driver.info, None
    driver.send_until(lambda: driver.says("no camera_info has arrived on /top/left/camera_info"))
    driver.info_topic = "/top/left/camera_info"
    driver.info = {**good, "width": 2560, "height": 1920, "binning_x": 4, "binning_y": 4}
    driver.send_until(lambda: driver.says("another resolution"))
    assert not driver.corners
    driver.info = {**good, "p": good["p"] - 45 * np.eye(12)[3]}
    driver.send_until(lambda: driver.corners and driver.says("stereo baseline of 100 mm"))


def test_the_subscription_is_as_reliable_as_every_publisher_allows(session, simulated):
    driver = Driver(session, simulated)
    driver.info_topic = "/camera_info"  # Where release 0.1.0 listened.

    def subscribed():
        ends = session.node.get_subscriptions_info_by_topic(TOPIC)
        return [each.qos_profile.reliability for each in ends]

    driver.send_until(lambda: driver.corners and subscribed() == [ReliabilityPolicy.RELIABLE])
    kind = session.publisher(TOPIC, messages.IMAGE).msg_type
    session.node.create_publisher(kind, TOPIC, qos_profile_sensor_data)
    driver.send_until(lambda: subscribed() == [ReliabilityPolicy.BEST_EFFORT])
    stamps = [messages.stamp_of(each) for each in driver.corners]
    assert len(set(stamps)) == len(stamps)


def test_the_images_qos_can_be_overridden(session):
    session.start_node(
        "detector", **{"qos_overrides./camera/image_raw.subscription.reliability": "reliable"}
    )
    session.wait_until(lambda: session.node.get_subscriptions_info_by_topic("/camera/image_raw"))
    (subscription,) = session.node.get_subscriptions_info_by_topic("/camera/image_raw")
    assert subscription.qos_profile.reliability == ReliabilityPolicy.RELIABLE


def test_a_best_effort_compressed_camera_with_one_camera_info_is_enough(session, simulated):
    pixels = first_image(simulated)
    corners = session.listen("corners", CLOUD)
    diagnostics = session.listen("/diagnostics", DIAGNOSTICS)
    detector, stamps = session.start_node("detector"), frame_stamps()
    topic = "camera/image_raw/compressed"
    session.publisher(topic, messages.COMPRESSED_IMAGE, qos_profile_sensor_data)

    def send(skip=0):
        stamp = next(itertools.islice(stamps, skip, None))
        fields = image_fields(messages.COMPRESSED_IMAGE, stamp, "camera", pixels)
        session.publish(topic, messages.COMPRESSED_IMAGE, fields)

    def send_with_info():
        info = messages.camera_info(5, "camera", DriveSettings().camera)
        session.publish("camera/camera_info", messages.CAMERA_INFO, info)
        send()

    session.repeat_until(send, lambda: "no camera_info has arrived" in detector.output)
    session.repeat_until(send_with_info, lambda: corners)
    session.repeat_until(send, lambda: len(corners) > 20)
    assert sum(each.is_whole for each in tables.read_corners(corners[-1])) >= 2

    pictures = session.listen("debug_image", messages.IMAGE)
    session.repeat_until(lambda: send(skip=2), lambda: pictures)
    assert np.ptp(np.reshape(pictures[0].data, (480, 640, 3)), axis=2).max() > 100

    # The stamps are far from the wall clock, and frames were skipped.
    session.repeat_until(
        send, lambda: diagnostics and "use_sim_time" in diagnostics[-1].status[0].message
    )
    diagnostics.clear()
    session.repeat_until(send, lambda: diagnostics)
    values = {each.key: each.value for each in diagnostics[-1].status[0].values}
    assert min(float(values[key]) for key in ("rate_hz", "latency_ms", "skipped")) > 0


def test_cv_bridge_unpacks_a_generic_encoding_and_packs_the_debug_image(session, simulated):
    pytest.importorskip("cv_bridge")
    driver, pictures = Driver(session, simulated), session.listen("debug_image", messages.IMAGE)
    samples = (driver.pixels / 255).astype("<f4")
    driver.changes = {"encoding": "32FC1", "step": 4 * 640, "data": samples.ravel().view(np.uint8)}
    driver.send_until(lambda: pictures and driver.corners)
    assert sum(each.is_whole for each in tables.read_corners(driver.corners[-1])) >= 2
    assert (pictures[0].encoding, pictures[0].header.frame_id) == ("bgr8", "camera")


def test_a_bug_in_a_callback_is_logged_with_its_traceback_and_outlived(session, simulated):
    plant_module(
        session,
        "sitecustomize",
        "from vp4l_ros.detection.detector import Detector\nDetector.detect = lambda *_: 1 / 0\n",
    )
    driver = Driver(session, simulated)
    driver.send_until(lambda: driver.says("ZeroDivisionError"))
    assert "Traceback" in driver.detector.output
    assert "in _on_image" in driver.detector.output
    assert driver.detector.stop() == 0
    session.processes.remove(driver.detector)  # The fixture would fail on its traceback.

"""The detector with other people's camera drivers."""

import itertools
import os
import sys

import numpy as np
import pytest
from rclpy.qos import ReliabilityPolicy, qos_profile_sensor_data
from robot import CLOUD, DIAGNOSTICS, IMAGES, decoded, records_of

from vp4l_ros import messages
from vp4l_ros.messages import tables
from vp4l_ros.simulation.drive import DriveSettings

TOPIC = "/top/left/image_raw"


class Driver:
    def __init__(self, session, simulated):
        self.session, self._stamps = session, itertools.count(10**9, 33_000_000)
        pixels = decoded(next(each for each in records_of(simulated) if each[1] in IMAGES)).data
        self.pixels = pixels.reshape(480, 640)
        self.info = messages.camera_info(1, "camera", DriveSettings().camera)
        self.info_topic, self.changes = "/top/left/camera_info", {}
        self.corners = session.listen("corners", CLOUD)
        self.diagnostics = session.listen("/diagnostics", DIAGNOSTICS)
        self.detector = session.start_node("detector", {"image": TOPIC}, use_sim_time=True)

    def send_until(self, condition):
        def step():
            if self.info_topic:
                self.session.publish(self.info_topic, messages.CAMERA_INFO, self.info)
            image = messages.image(next(self._stamps), "camera", self.pixels)
            self.session.publish(TOPIC, messages.IMAGE, {**image, **self.changes})
            self.session.wait(0.05)
            return condition()

        self.session.wait_until(step)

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
    kind = type(session.publisher(TOPIC, messages.IMAGE).msg_type())
    session.node.create_publisher(kind, TOPIC, qos_profile_sensor_data)
    driver.send_until(lambda: subscribed() == [ReliabilityPolicy.BEST_EFFORT])
    stamps = [messages.stamp_of(each) for each in driver.corners]
    assert len(set(stamps)) == len(stamps)


def test_cv_bridge_unpacks_a_generic_encoding_and_packs_the_debug_image(session, simulated):
    pytest.importorskip("cv_bridge")
    driver, pictures = Driver(session, simulated), session.listen("debug_image", messages.IMAGE)
    samples = (driver.pixels / 255).astype("<f4")
    driver.changes = {"encoding": "32FC1", "step": 4 * 640, "data": samples.ravel().view(np.uint8)}
    driver.send_until(lambda: pictures and driver.corners)
    assert sum(each.is_whole for each in tables.read_corners(driver.corners[-1])) >= 2
    assert (pictures[0].encoding, pictures[0].header.frame_id) == ("bgr8", "camera")


def test_a_bug_in_a_callback_is_logged_with_its_traceback_and_outlived(
    session, simulated, tmp_path
):
    (tmp_path / "sitecustomize.py").write_text(
        "from vp4l_ros.detection.detector import Detector\nDetector.detect = lambda *_: 1 / 0\n"
    )
    session.environment["PYTHONPATH"] = os.pathsep.join([str(tmp_path), *sys.path])
    driver = Driver(session, simulated)
    driver.send_until(lambda: driver.says("ZeroDivisionError"))
    assert "Traceback" in driver.detector.output
    assert "in _on_image" in driver.detector.output
    assert driver.detector.stop() == 0
    session.processes.remove(driver.detector)  # Any other test fails on a traceback.

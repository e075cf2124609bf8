import itertools

import cv2
import numpy as np
from rclpy.qos import ReliabilityPolicy, qos_profile_sensor_data
from robot import CLOUD, DIAGNOSTICS, IMAGES, decoded, records_of

from vp4l_ros import messages
from vp4l_ros.luminaires.observations import RowProfile
from vp4l_ros.messages import tables
from vp4l_ros.nodes.stage import latched
from vp4l_ros.simulation.drive import DriveSettings


def test_a_best_effort_compressed_camera_with_one_camera_info_is_enough(session, simulated):
    pixels = decoded(next(each for each in records_of(simulated) if each[1] in IMAGES)).data
    png = cv2.imencode(".png", pixels.reshape(480, 640))[1].ravel()
    corners, diagnostics = (
        session.listen("corners", CLOUD),
        session.listen("/diagnostics", DIAGNOSTICS),
    )
    detector, stamps = session.start_node("detector"), itertools.count(10**9, 33_000_000)
    topic = "camera/image_raw/compressed"
    session.publisher(topic, messages.COMPRESSED_IMAGE, qos_profile_sensor_data)

    def send_until(condition, skip=0):
        def step():
            header = messages.header(next(itertools.islice(stamps, skip, None)), "camera")
            fields = {"header": header, "format": "png", "data": png}
            session.publish(topic, messages.COMPRESSED_IMAGE, fields)
            session.wait(0.03)
            return condition()

        session.wait_until(step)

    send_until(lambda: "no camera_info has arrived" in detector.output)
    info = messages.camera_info(5, "camera", DriveSettings().camera)
    # Repeated only until one has got through.
    send_until(lambda: corners or session.publish("camera/camera_info", messages.CAMERA_INFO, info))
    send_until(lambda: len(corners) > 20)
    assert sum(each.is_whole for each in tables.read_corners(corners[-1])) >= 2

    pictures = session.listen("debug_image", messages.IMAGE)
    send_until(lambda: pictures, skip=2)
    assert np.ptp(np.reshape(pictures[0].data, (480, 640, 3)), axis=2).max() > 100

    # The stamps are far from the wall clock, and frames were skipped.
    send_until(lambda: diagnostics and "use_sim_time" in diagnostics[-1].status[0].message)
    diagnostics.clear()
    send_until(lambda: diagnostics)
    values = {each.key: each.value for each in diagnostics[-1].status[0].values}
    assert min(float(values[key]) for key in ("rate_hz", "latency_ms", "skipped")) > 0


def test_the_decoders_diagnostics_say_why_a_light_is_not_read(session):
    diagnostics = session.listen("/diagnostics", DIAGNOSTICS)
    session.start_node("decoder", use_sim_time=True)
    clipped = tables.profiles_cloud(1, "camera", [RowProfile(1, np.full(200, 255.0), saturated=1)])

    def told():
        session.publish("profiles", CLOUD, clipped)
        session.wait(0.1)
        return diagnostics and "no profiles" not in diagnostics[-1].status[0].message

    session.wait_until(told)
    assert diagnostics[-1].status[0].message.startswith("saturated: lower the gain")


def test_the_images_qos_can_be_overridden(session):
    session.start_node(
        "detector", **{"qos_overrides./camera/image_raw.subscription.reliability": "reliable"}
    )
    session.wait_until(lambda: session.node.get_subscriptions_info_by_topic("/camera/image_raw"))
    (subscription,) = session.node.get_subscriptions_info_by_topic("/camera/image_raw")
    assert subscription.qos_profile.reliability == ReliabilityPolicy.RELIABLE


def test_play_holds_the_images_until_the_mount_has_a_subscriber(session, simulated):
    images = session.listen("camera/image_raw", messages.IMAGE)
    session.run("vp4l", "play", simulated, "--wait", 100)
    session.wait_until(lambda: session.node.count_publishers("/camera/image_raw"))
    session.wait(1.5)
    assert not images
    mounts = session.listen("/tf_static", messages.TRANSFORMS, latched())
    session.wait_until(lambda: images and mounts)
    assert mounts[0].transforms[0].child_frame_id == images[0].header.frame_id

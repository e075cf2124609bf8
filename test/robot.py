"""The three real nodes, fed one image at a time so that a busy machine drops none."""

from functools import cache
from itertools import pairwise

import cv2
import numpy as np

from vp4l_ros import messages
from vp4l_ros.bags.reader import Bag, typestore
from vp4l_ros.bags.writer import serialized
from vp4l_ros.formats.trajectories import Trajectory
from vp4l_ros.messages.events import CLOUD, DIAGNOSTICS
from vp4l_ros.nodes.stage import latched

IMAGES = (messages.IMAGE, messages.COMPRESSED_IMAGE)


@cache
def records_of(path):
    """Topic, type, time and bytes of each message; odometry a little ahead of the images."""
    with Bag(path) as bag:
        found = [
            (topic.lstrip("/"), bag.topics[topic].type, time, bag.as_cdr(topic, data))
            for topic, time, data in bag.records(bag.topics)
        ]
    return sorted(found, key=lambda each: each[2] - 50_000_000 * (each[1] not in IMAGES))


def decoded(record):
    return typestore().deserialize_cdr(record[3], record[1])


def encoded(topic, kind, time, fields):
    return topic, kind, time, serialized(kind, fields)


def image_fields(kind, stamp, frame_id, pixels):
    if kind == messages.IMAGE:
        return messages.image(stamp, frame_id, pixels)
    png = cv2.imencode(".png", pixels)[1].ravel()
    return {"header": messages.header(stamp, frame_id), "format": "png", "data": png}


def cut_at_images(records, *counts):
    """The records in parts that end after these numbers of images."""
    images = [index + 1 for index, each in enumerate(records) if each[1] in IMAGES]
    ends = [0, *(images[count - 1] for count in counts), len(records)]
    return [records[start:end] for start, end in pairwise(ends)]


def connected(session, kind, name, **harmless):
    """A function that calls the service. Answers are lost until the server has found the client."""
    client = session.node.create_client(kind, name)
    session.wait_until(client.service_is_ready)
    attempts = []

    def answered():
        attempts.append(client.call_async(kind.Request(**harmless)))
        session.wait(0.2)
        return any(each.done() for each in attempts)

    def call(**fields):
        future = client.call_async(kind.Request(**fields))
        session.wait_until(future.done)
        return future.result()

    session.wait_until(answered)
    return call


class Robot:
    def __init__(self, session, namespace="", composed=False, **parameters):
        self.session, self._prefix = session, f"/{namespace}/" if namespace else "/"
        self._remaps = {"__ns": f"/{namespace}", "/tf": "tf", "/tf_static": "tf_static"}
        self._parameters = {"use_sim_time": True, **parameters}
        self.poses = self.listen("pose", messages.POSE)
        self.covariances = self.listen("pose_with_covariance", messages.POSE_WITH_COVARIANCE)
        self.luminaires = self.listen("luminaires", CLOUD)
        self._tf = self.listen("tf", messages.TRANSFORMS)
        self._diagnostics = session.listen("/diagnostics", DIAGNOSTICS)
        self.nodes = session.start_stages(self._remaps, composed, **self._parameters)

    def listen(self, topic, kind):
        return self.session.listen(self._prefix + topic, kind)

    def restart(self, name):
        assert self.nodes[name].stop() == 0
        self.nodes[name] = self.session.start_node(name, self._remaps, **self._parameters)
        self.session.wait_until(lambda: ": active" in self.nodes[name].output)
        # Or `connect` would take the others' rates from before for proof of their new links.
        others = self.nodes.keys() - {name}
        self.session.wait_until(lambda: not any(map(self._is_running, others)))

    def publish(self, topic, kind, _time, data):
        qos = latched() if topic == "tf_static" else 100
        publisher = self.session.publisher(self._prefix + topic, kind, qos)
        # Our own listener is one of the subscribers of tf.
        needed = (topic != "ground_truth") + (topic == "tf")
        self.session.wait_until(lambda: publisher.get_subscription_count() >= needed)
        publisher.publish(data)

    def connect(self, records):
        """Send blank images from just before the records until they come through every node."""
        # An empty message opens the way for odometry, which must keep its place in time.
        empty = encoded("tf", messages.TRANSFORMS, 0, {"transforms": []})
        for record in {each[0]: each for each in records[::-1] if each[1] not in IMAGES}.values():
            self.publish(*(empty if record[0] == "tf" else record))
        first = next(each for each in records if each[1] in IMAGES)
        # By its stamp, not its arrival: an image with a blank's stamp is dropped as a repeat.
        (topic, kind), start = first[:2], messages.stamp_of(decoded(first)) - 20_000_000
        info = next(each for each in records if each[1] == messages.CAMERA_INFO)
        blank = np.zeros((decoded(info).height, decoded(info).width), np.uint8)
        self._diagnostics.clear()
        answers = len(self.luminaires)
        for stamp in range(start, start + 1_200_000, 1000):
            self.publish(*info)
            # On the records' own topic: raw images make the detector let go of the compressed one.
            image = image_fields(kind, stamp, decoded(info).header.frame_id, blank)
            self.publish(*encoded(topic, kind, stamp, image))
            self.session.wait(0.05)
            running = len(self.luminaires) > answers and all(map(self._is_running, self.nodes))
            if running and "no luminaires arrive" not in self.status("solver")["message"]:
                return
        raise TimeoutError("\n".join(each.output for each in self.nodes.values()))

    def feed(self, records):
        for record in records:
            if record[1] in IMAGES:
                self.set_clock(record[2])
            self.publish(*record)
            if record[1] in IMAGES:
                self._await_answer(record)

    def feed_in_step(self, records, ends):
        """It waits for the pose after each of these images, lest a busy solver fall behind."""
        for part in cut_at_images(records, *ends):
            self.feed(part)
            self.await_pose(part)

    def feed_until_localized(self, records):
        """Slowly, for a solver that is still waiting for something else."""
        for record in records:
            self.feed([record])
            if record[1] in IMAGES and not self.poses:
                self.session.wait(0.5)
        self.await_pose(records)

    def set_clock(self, time):
        self.session.publish(
            "/clock", "rosgraph_msgs/msg/Clock", {"clock": messages.time_fields(time)}
        )

    def await_pose(self, records):
        """For the last image of the records."""
        last = messages.stamp_of(decoded([each for each in records if each[1] in IMAGES][-1]))
        for received in (self.poses, self.covariances):
            self.session.wait_until(lambda got=received: got and messages.stamp_of(got[-1]) == last)

    def trajectory(self):
        return Trajectory.of(
            (messages.stamp_of(each), messages.pose_of(each.pose), None) for each in self.poses
        )

    def transforms(self, parent):
        return [t for each in self._tf for t in each.transforms if t.header.frame_id == parent]

    def status(self, node):
        name = self._prefix[1:] + node
        found = [s for each in self._diagnostics for s in each.status if s.name == name]
        if not found:
            return {"message": ""}
        return {"message": found[-1].message, **{v.key: v.value for v in found[-1].values}}

    def await_status(self, node, text):
        self.session.wait_until(lambda: text in self.status(node)["message"])

    def _is_running(self, node):
        return self.status(node).get("rate_hz", "0.0") != "0.0"

    def _await_answer(self, image):
        stamp = messages.stamp_of(decoded(image))
        self.session.wait_until(
            lambda: self.luminaires and messages.stamp_of(self.luminaires[-1]) == stamp
        )

"""Trajectories from a bag's pose topics or its TF."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from vp4l_ros import messages
from vp4l_ros.bags.reader import Bag
from vp4l_ros.bags.topics import find_image_topic, named_topic, refuse, tf_topics
from vp4l_ros.errors import InputError
from vp4l_ros.formats.text import about
from vp4l_ros.formats.trajectories import Trajectory
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.events import Transform
from vp4l_ros.localization.intake.transforms import TransformHistory
from vp4l_ros.messages.events import transforms_in

_log = logging.getLogger(__name__)
_POSE_TYPES = (messages.POSE_WITH_COVARIANCE, messages.POSE, messages.ODOMETRY)
_OURS = ("pose_with_covariance", "pose")
_TF_LAG_NS = 3_000_000_000
Sample = tuple[int, Pose, np.ndarray | None]


def bag_trajectory(bag: Bag, source: str | None, truth: bool) -> Trajectory:
    """`source` is a topic, or `tf:PARENT:CHILD`, or None to find the topic."""
    if source and source.startswith("tf:"):
        frames = source.split(":")[1:]
        if len(frames) != 2:
            refuse(bag, f"{source} should read tf:PARENT:CHILD")
        samples, frame_id = _from_tf(bag, *frames), frames[0]
    else:
        source = named_topic(bag, source, *_POSE_TYPES) if source else likely_topic(bag, truth)
        samples, frame_id = _from_topic(bag, source), _frame_of(bag, source)
    with about(f"{bag.path}: {source}"):
        return replace(Trajectory.of(samples), frame_id=frame_id.lstrip("/"))


def image_stamps(bag: Bag) -> np.ndarray:
    """In order; none if the bag has no camera, or no telling which."""
    try:
        topic = find_image_topic(bag)
        records = bag.records([topic])
        stamps = [messages.stamp_of(bag.decode(topic, data)) or ns for _, ns, data in records]
    except InputError:
        stamps = []
    return np.unique(np.array(stamps, np.int64))


def names_truth(topic: str) -> bool:
    return "truth" in topic.lower()


def likely_topic(bag: Bag, truth: bool) -> str:
    names = bag.named(*_POSE_TYPES)
    truths = [name for name in names if names_truth(name)]
    if truth:
        choices = [truths, [name for name in names if name.rpartition("/")[2] not in _OURS]]
    else:
        others = [name for name in names if name not in truths]
        choices = [[name for name in others if name.rpartition("/")[2] == each] for each in _OURS]
        choices.append(others)
    found = next(filter(None, choices), [])
    if len(found) != 1:
        role, flag = ("truth", "--truth or --truth-topic") if truth else ("estimate", "--topic")
        count = "several topics" if found else "no topic"
        refuse(bag, f"has {count} that could be the {role}: give {flag}")
    return found[0]


def _frame_of(bag: Bag, topic: str) -> str:
    records = islice(bag.records([topic]), 1)
    with about(f"{bag.path}: {topic}"):
        return "".join(bag.decode(topic, data).header.frame_id for _, _, data in records)


def _from_topic(bag: Bag, topic: str) -> Iterator[Sample]:
    for _, _, data in bag.records([topic]):
        message = bag.decode(topic, data)
        covariance = getattr(message.pose, "covariance", None)
        pose = message.pose if covariance is None else message.pose.pose
        yield messages.stamp_of(message), messages.pose_of(pose), covariance


def _from_tf(bag: Bag, parent: str, child: str) -> Iterator[Sample]:
    """A pose at each stamp of the moving link that is nearest to the child."""
    history, due = TransformHistory(), deque[int]()

    def resolved(until_ns: float) -> Iterator[Sample]:
        while due and due[0] <= until_ns:
            if pose := history.lookup(parent, child, stamp_ns := due.popleft()):
                yield stamp_ns, pose, None

    for transform in _transforms(bag):
        history.add(
            transform.parent, transform.child, transform.stamp_ns, transform.pose, transform.static
        )
        if transform.child == history.nearest_moving(child):
            due.append(transform.stamp_ns)
            yield from resolved(transform.stamp_ns - _TF_LAG_NS)
    yield from resolved(np.inf)


def _transforms(bag: Bag) -> Iterator[Transform]:
    """The static ones first. A bad one is passed over, as the solver passes over it."""
    moving, static = tf_topics(bag)
    faults: set[str] = set()
    for topics in (static, moving):
        for topic, _, data in bag.records(topics):
            try:
                yield from transforms_in(bag.decode(topic, data), static=topics is static)
            except InputError as error:
                faults.add(f"{topic}: {error}")
    for fault in sorted(faults):
        _log.warning("%s: %s; skipping such input", bag.path, fault)

"""Trajectories from a bag's pose topics or its TF."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

import numpy as np

from vp4l_ros import messages
from vp4l_ros.bags.reader import Bag
from vp4l_ros.bags.topics import named_topic, refuse, tf_topics
from vp4l_ros.formats.text import about
from vp4l_ros.formats.trajectories import Trajectory
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.transforms import TransformHistory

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
        samples = _from_tf(bag, *frames)
    else:
        source = named_topic(bag, source, *_POSE_TYPES) if source else _likely_topic(bag, truth)
        samples = _from_topic(bag, source)
    with about(f"{bag.path}: {source}"):
        return Trajectory.of(samples)


def _likely_topic(bag: Bag, truth: bool) -> str:
    names = bag.named(*_POSE_TYPES)
    truths = [name for name in names if "truth" in name.lower()]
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


def _from_topic(bag: Bag, topic: str) -> Iterator[Sample]:
    for _, _, data in bag.records([topic]):
        message = bag.decode(topic, data)
        covariance = getattr(message.pose, "covariance", None)
        pose = message.pose if covariance is None else message.pose.pose
        yield messages.stamp_of(message), messages.pose_of(pose), covariance


def _from_tf(bag: Bag, parent: str, child: str) -> Iterator[Sample]:
    """A pose at each stamp of the moving link that is nearest to the child."""
    history, due = TransformHistory(), deque[int]()
    moving, static = tf_topics(bag)

    def resolved(until_ns: float) -> Iterator[Sample]:
        while due and due[0] <= until_ns:
            if pose := history.lookup(parent, child, stamp_ns := due.popleft()):
                yield stamp_ns, pose, None

    for topics in (static, moving):
        for topic, _, data in bag.records(topics):
            for each in bag.decode(topic, data).transforms:
                stamp_ns, frame = messages.stamp_of(each), each.child_frame_id.lstrip("/")
                pose = messages.pose_of(each.transform)
                history.add(each.header.frame_id, frame, stamp_ns, pose, topics is static)
                if frame == history.nearest_moving(child):
                    due.append(stamp_ns)
                    yield from resolved(stamp_ns - _TF_LAG_NS)
    yield from resolved(np.inf)

"""A bag as the pipeline needs it: images, each with its camera, once odometry has caught up."""

from __future__ import annotations

import logging
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from vp4l_ros import messages
from vp4l_ros.bags.reader import Bag
from vp4l_ros.bags.topics import CameraTopics, tf_topics
from vp4l_ros.errors import InputError
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.localization.odometer import MAX_ODOMETRY_LAG_NS, awaits_odometry
from vp4l_ros.localization.settings import LocalizerSettings
from vp4l_ros.localization.transforms import TransformHistory
from vp4l_ros.messages.cameras import CameraWatcher
from vp4l_ros.messages.images import grey_from_message
from vp4l_ros.messages.transform_feed import TransformFeed

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Shot:
    stamp_ns: int
    frame_id: str
    image: np.ndarray
    camera: Camera


class Recording:
    def __init__(
        self,
        bag: Bag,
        topics: CameraTopics,
        settings: LocalizerSettings,
        map_frame: str = "map",
        camera: Camera | None = None,
        odometry_topic: str | None = None,
    ) -> None:
        self.transforms = TransformHistory()
        self.topics = topics
        self.dropped: Counter[str] = Counter()  # Bad messages, by topic and cause.
        self._bag, self._settings = bag, settings
        self._feed = TransformFeed(self.transforms, settings, map_frame)
        self._cameras = CameraWatcher(topics.rectified, camera)
        self._odometry_topic = odometry_topic

    @property
    def image_count(self) -> int:
        return self._bag.topics[self.topics.image].count

    def shots(self) -> Iterator[Shot]:
        bag, info_topic = self._bag, self.topics.camera_info
        moving, static = tf_topics(bag, self.topics.image)
        odometry = [self._odometry_topic] if self._odometry_topic else bag.named(messages.ODOMETRY)
        # A live system has had these for long; in a bag they may come after the first images.
        for topic, _, data in bag.records(static):
            with self.guard(topic):
                self._feed.add_transforms(bag.decode(topic, data), static=True)
        infos = [info_topic] if info_topic else []
        for topic, _, data in bag.records(infos):
            with self.guard(topic):
                self._cameras.update(bag.decode(topic, data))
                break

        waiting: deque[tuple[int, Shot]] = deque()
        for topic, recorded_ns, data in bag.records(
            [self.topics.image, *infos, *moving, *odometry]
        ):
            with self.guard(topic):
                message = bag.decode(topic, data)
                if topic == self.topics.image:
                    waiting.append((recorded_ns, self._shot(message, recorded_ns)))
                elif topic == info_topic:
                    self._cameras.update(message)
                elif topic in moving:
                    self._feed.add_transforms(message, static=False)
                else:
                    self._add_odometry(topic, message)
            while waiting and (
                recorded_ns - waiting[0][0] > MAX_ODOMETRY_LAG_NS
                or not awaits_odometry(waiting[0][1].stamp_ns, self._settings, self.transforms)
            ):
                yield waiting.popleft()[1]
        yield from (shot for _, shot in waiting)

    @contextmanager
    def guard(self, topic: str) -> Iterator[None]:
        """Drop a bad message, count it, and go on."""
        try:
            yield
        except InputError as error:
            fault = f"{topic}: {error}"
            if fault not in self.dropped and len(self.dropped) < 10:
                _log.warning("%s: %s; skipping such messages", self._bag.path, fault)
            self.dropped[fault] += 1

    def _shot(self, message: Any, recorded_ns: int) -> Shot:
        image = grey_from_message(message)
        frame_id = self._cameras.frame_of(message)
        return Shot(
            messages.stamp_of(message) or recorded_ns,
            frame_id,
            image,
            self._cameras.camera_for(image),
        )

    def _add_odometry(self, topic: str, message: Any) -> None:
        # Simulators also publish their ground truth as Odometry, but in another frame.
        if (
            not self._odometry_topic
            and message.header.frame_id.lstrip("/") == self._settings.odom_frame_id
        ):
            self._odometry_topic = topic
        if topic == self._odometry_topic:
            self._feed.add_odometry(message)

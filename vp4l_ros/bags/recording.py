"""A bag as the events that the solver node would have got from it."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from vp4l_ros import messages
from vp4l_ros.bags.reader import Bag
from vp4l_ros.bags.topics import refuse, tf_topics
from vp4l_ros.errors import InputError
from vp4l_ros.formats.bit_depth import BitDepth
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.localization.events import Event, Identities, Now, Sightings
from vp4l_ros.mapping.lens import through_camera
from vp4l_ros.messages import events
from vp4l_ros.messages.cameras import CameraWatcher, camera_from_info, camera_namespace
from vp4l_ros.messages.images import grey_from_message
from vp4l_ros.pipeline import FrontEnd

_log = logging.getLogger(__name__)
_SAME_PIXEL = 0.01  # Pixels within which a ray came through a given camera.


@dataclass(frozen=True)
class Sources:
    """Where in a bag to look."""

    frames: str  # The images or, in a bag with none, the detector's `corners`.
    camera_info: str | None = None
    rectified: bool = False
    camera: Camera | None = None  # In place of camera_info.
    odometry: str | None = None  # None takes the first topic whose frame is `odom_frame`.
    odom_frame: str = "odom"
    map_frame: str = "map"


class Recording:
    def __init__(self, bag: Bag, sources: Sources) -> None:
        self.bag, self.sources = bag, sources
        self.cameras = CameraWatcher(sources.rectified, sources.camera)
        self.camera = sources.camera  # That of the latest image.
        self.dropped: Counter[str] = Counter()  # Bad messages, by topic and cause.
        self._odometry_topic = sources.odometry
        self._recorded_camera: Camera | None = None
        self._rays_are_given = False
        self._depth = BitDepth()
        beside = sources.frames.removesuffix("corners") + "luminaires"
        self._luminaires = [beside] if beside in bag.named(events.CLOUD) else []

    @property
    def image_count(self) -> int:
        return self.bag.topics[self.sources.frames].count

    def events(self, front_end: FrontEnd) -> Iterator[tuple[Event, Now]]:
        bag, sources = self.bag, self.sources
        moving, static = tf_topics(bag, sources.frames)
        infos = [sources.camera_info] if sources.camera_info else []
        # A live system has had these for long; in a bag they may come after the first images.
        for topic, _, data in bag.records(static):
            with self._guard(topic):
                for transform in events.transforms_in(bag.decode(topic, data), static=True):
                    yield transform, Now(0, 0)
        for topic, _, data in bag.records(infos):
            with self._guard(topic):
                self._update_cameras(bag.decode(topic, data))
                break
        odometry = [sources.odometry] if sources.odometry else bag.named(messages.ODOMETRY)
        topics = [sources.frames, *self._luminaires, *infos, *moving, *odometry]
        for topic, recorded_ns, data in bag.records([*topics, *self._initial_pose_topics()]):
            with self._guard(topic):
                message = bag.decode(topic, data)
                for event in self._events_of(topic, message, recorded_ns, front_end):
                    yield event, Now(recorded_ns, recorded_ns)

    def refuse_as_unusable(self) -> NoReturn:
        """For when the events held no image."""
        cause = next(reversed(self.dropped), "none could be read")
        refuse(self.bag, f"no image could be used ({cause})")

    def _events_of(
        self, topic: str, message: Any, recorded_ns: int, front_end: FrontEnd
    ) -> Iterator[Event]:
        kind = self.bag.topics[topic].type
        if kind == messages.TRANSFORMS:
            yield from events.transforms_in(message, static=False)
        elif kind == messages.CAMERA_INFO:
            self._update_cameras(message)
        elif kind == messages.POSE_WITH_COVARIANCE:
            yield events.initial_pose_in(message, self.sources.map_frame)
        elif kind == messages.ODOMETRY:
            # Simulators also publish their ground truth as Odometry, but in another frame.
            frame = message.header.frame_id.lstrip("/")
            if frame == self.sources.odom_frame or frame.endswith(f"/{self.sources.odom_frame}"):
                self._odometry_topic = self._odometry_topic or topic
            if topic == self._odometry_topic:
                yield events.odometry_in(message)
        elif topic in self._luminaires:
            yield events.identities_in(message)
        elif kind == events.CLOUD:
            seen = self._through_given_camera(events.sightings_in(message))
            if not self._luminaires:
                yield Identities(seen.stamp_ns, [])
            yield seen
        else:
            image = grey_from_message(message, self._depth)
            self.camera = self.cameras.camera_for(image)
            stamp_ns = messages.stamp_of(message) or recorded_ns
            yield from front_end.observe(
                stamp_ns, self.cameras.frame_of(message), image, self.camera
            )

    def _update_cameras(self, info: Any) -> None:
        self.cameras.update(info)
        if self.sources.camera and self.bag.topics[self.sources.frames].type == events.CLOUD:
            self._recorded_camera = self._recorded_camera or camera_from_info(
                info, self.sources.rectified
            )

    def _through_given_camera(self, seen: Sightings) -> Sightings:
        """Recorded rays came from camera_info, unless the detector was given this camera too."""
        recorded, given = self._recorded_camera, self.sources.camera
        if recorded is None or given is None:
            return seen
        if whole := [each for each in seen.sightings if each.edge_count == 4]:
            rays, pixels = whole[0].corner_rays, whole[0].corners
            misses = [np.abs(each.project(rays) - pixels).max() for each in (recorded, given)]
            self._rays_are_given = bool(misses[1] < min(misses[0], _SAME_PIXEL))
        if self._rays_are_given:
            return seen
        return replace(
            seen, sightings=[*filter(None, through_camera(seen.sightings, recorded, given))]
        )

    def _initial_pose_topics(self) -> list[str]:
        """Of several robots', that in the camera's namespace."""
        return [
            topic
            for topic in self.bag.named(messages.POSE_WITH_COVARIANCE)
            if topic.rpartition("/")[2] == "initialpose"
            and self.sources.frames.lstrip("/").startswith(camera_namespace(topic).lstrip("/"))
        ]

    @contextmanager
    def _guard(self, topic: str) -> Iterator[None]:
        """Drop a bad message, count it, and go on."""
        try:
            yield
        except InputError as error:
            fault = f"{topic}: {error}"
            if fault not in self.dropped and len(self.dropped) < 10:
                _log.warning("%s: %s; skipping such input", self.bag.path, fault)
            self.dropped[fault] += 1

"""The simulator node: a robot that drives round the sample room for as long as it runs."""

from __future__ import annotations

from typing import Any

from vp4l_ros import messages
from vp4l_ros.nodes.conversion import message_class
from vp4l_ros.nodes.health import OK, Status
from vp4l_ros.nodes.job import Job
from vp4l_ros.nodes.stage import Stage, latched
from vp4l_ros.simulation.drive import Drive, DriveSettings
from vp4l_ros.simulation.drive_messages import drive_messages

_ENDLESS_SECONDS = 1e8
_TICK_SECONDS = 0.005
_HEAD_START_NS = 200_000_000
_MAX_DELAY_NS = 50_000_000


class SimulatorJob(Job):
    def __init__(self, node: Stage) -> None:
        super().__init__(node)
        self._topics: dict[str, Any] = {}

    def start(self) -> None:
        settings = DriveSettings(
            seconds=_ENDLESS_SECONDS,
            speed=self.node.settings["speed"],
            frame_rate=self.node.settings["frame_rate"],
        )
        odometry = "tf" if message_class(messages.TRANSFORMS) else "topic"
        start_ns = self.node.now_ns() + _HEAD_START_NS
        self._messages = drive_messages(Drive(settings), odometry, start_ns, self._is_in_time)
        self._next = next(self._messages)
        self.node.repeat(_TICK_SECONDS, self._publish_what_is_due)

    def status(self) -> Status:
        return Status(OK, "driving")

    def _is_in_time(self, stamp_ns: int) -> bool:
        """On a busy machine a camera drops frames; it does not fall ever further behind."""
        in_time = self.node.now_ns() - stamp_ns < _MAX_DELAY_NS
        self.node.health.dropped += not in_time
        return in_time

    def _publish_what_is_due(self) -> None:
        now_ns = self.node.now_ns()
        while True:
            topic, kind, stamp_ns, fields = self._next
            if stamp_ns > now_ns:
                return
            if message_class(kind):
                self.node.send(self._publisher_for(topic, kind), fields)
            self._next = next(self._messages)
            if kind == messages.IMAGE:
                self.node.health.count_frame(stamp_ns, now_ns)
                return  # On a slow machine, let the node's other work in between frames.

    def _publisher_for(self, topic: str, kind: str) -> Any:
        if topic not in self._topics:
            name = f"/{topic}" if kind == messages.TRANSFORMS else topic  # As tf2 names them.
            qos = latched() if messages.is_static_tf(topic) else 10
            self._topics[topic] = self.node.create_publisher(message_class(kind), name, qos)
        return self._topics[topic]

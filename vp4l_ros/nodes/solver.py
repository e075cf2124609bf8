"""The solver node: corners, luminaires and odometry in; the pose and TF out."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import PointCloud2
from visualization_msgs.msg import MarkerArray

from vp4l_ros import messages
from vp4l_ros.formats.node_settings import localizer_settings
from vp4l_ros.localization.engine import Engine
from vp4l_ros.localization.estimate import Estimate, State
from vp4l_ros.localization.events import Event, Now, Transform
from vp4l_ros.messages import events
from vp4l_ros.nodes.conversion import message_class
from vp4l_ros.nodes.discovery import mount_may_come
from vp4l_ros.nodes.markers import map_markers, view_markers
from vp4l_ros.nodes.stage import ERROR, OK, TABLE_DEPTH, WARN, Stage, Status, latched
from vp4l_ros.nodes.tf_adapter import make_store

_TF_DEPTH = 100
_MARKER_SECONDS, _MAP_MARKER_TICKS = 0.2, 10
_LEVELS = {"ok": OK, "warning": WARN, "error": ERROR}


class SolverNode(Stage):
    def __init__(self) -> None:
        super().__init__("solver")
        self._pose = self.create_publisher(PoseStamped, "pose", 10)
        self._pose_with_covariance = self.create_publisher(
            PoseWithCovarianceStamped, "pose_with_covariance", 10
        )
        self._markers = self.create_publisher(MarkerArray, "markers", 2)
        self._tf_message = message_class(messages.TRANSFORMS)
        if self._tf_message is None:
            self.warn(
                "tf2_msgs is not installed: poses are published, but TF is neither read nor sent"
            )

    def configure(self) -> None:
        self._map, self._frame_id = self.load_site()

    def start(self) -> None:
        self._engine = Engine(
            self._map,
            localizer_settings(self.settings),
            self._frame_id,
            make_store(),
            self._tf_message and (lambda: mount_may_come(self)),
        )
        self._localized, self._marker_ticks = False, 0
        self._feed(PointCloud2, "corners", lambda m: [events.sightings_in(m)], TABLE_DEPTH)
        self._feed(PointCloud2, "luminaires", lambda m: [events.identities_in(m)], TABLE_DEPTH)
        self._feed(Odometry, "odom", lambda m: [events.odometry_in(m)], qos_profile_sensor_data)
        # Reliable, since it is sent only once.
        self.listen(PoseWithCovarianceStamped, "initialpose", self._on_initial_pose, 1)
        self._tf = None
        if kind := self._tf_message:
            self._feed(kind, "/tf", lambda m: events.transforms_in(m, False), _TF_DEPTH)
            self._feed(
                kind, "/tf_static", lambda m: events.transforms_in(m, True), latched(_TF_DEPTH)
            )
        if self._tf_message and self.settings["tf_broadcast"]:
            self._tf = self.create_publisher(self._tf_message, "/tf", _TF_DEPTH)
            self.while_active.callback(self.destroy_publisher, self._tf)
            self.repeat(
                1 / self.settings["tf_rate"],
                lambda: self._send_transform(self._engine.map_to_odom(self._now())),
            )
        self.repeat(_MARKER_SECONDS, self._on_tick, steady=True)

    def status(self) -> Status:
        diagnosis = self._engine.diagnose(self._now())
        return Status(_LEVELS[diagnosis.level], diagnosis.message, diagnosis.values)

    def _now(self) -> Now:
        return Now(self.now_ns(), time.monotonic_ns())

    def _feed(
        self, kind: type, topic: str, events_in: Callable[[Any], Iterable[Event]], qos: Any
    ) -> None:
        def on_message(message: Any) -> None:
            now = self._now()
            for event in events_in(message):
                self._engine.add(event, now)
            self._publish_what_is_due()

        self.listen(kind, topic, on_message, qos)

    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        self._engine.add(events.initial_pose_in(message, self._frame_id), self._now())
        self.get_logger().info("starting again from the initial pose")

    def _on_tick(self) -> None:
        self._publish_what_is_due()
        if not self._markers.get_subscription_count():
            self._marker_ticks = 0
            return
        estimate = self._engine.latest
        markers = view_markers(self._frame_id, estimate)
        if self._marker_ticks % _MAP_MARKER_TICKS == 0:
            camera = estimate.camera_pose
            markers += map_markers(self._frame_id, self._map, camera.position if camera else None)
        self._marker_ticks += 1
        self.send(self._markers, {"markers": markers})

    def _publish_what_is_due(self) -> None:
        for estimate in self._engine.poll(self._now()):
            if estimate.pose and estimate.covariance is not None:
                where = (estimate.stamp_ns, self._frame_id, estimate.pose)
                self.send(self._pose, messages.pose_stamped(*where))
                fields = messages.pose_with_covariance(*where, estimate.covariance)
                self.send(self._pose_with_covariance, fields)
            self._send_transform(estimate.transform)
            self.health.count_frame(estimate.stamp_ns, self.now_ns())
            self._log(estimate)

    def _send_transform(self, transform: Transform | None) -> None:
        if self._tf and transform:
            self.send(self._tf, events.transform_fields(transform))

    def _log(self, estimate: Estimate) -> None:
        for warning in estimate.warnings:
            self.warn(warning)
        localized = estimate.state in (State.TRACKING, State.DEAD_RECKONING)
        if not localized:
            self.warn(f"no pose: {estimate.reason}")
        elif not self._localized:
            self.get_logger().info("localized")
        self._localized = localized

"""The solver node: corners, luminaires and odometry in; the pose and TF out."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from visualization_msgs.msg import MarkerArray

from vp4l_ros import messages
from vp4l_ros.formats.node_settings import localizer_settings
from vp4l_ros.formats.saved_pose import SavedPose
from vp4l_ros.localization.engine import Engine
from vp4l_ros.localization.estimate import Estimate, State
from vp4l_ros.localization.events import Event, Identities, InitialPose, Now, Sightings, Transform
from vp4l_ros.messages import events
from vp4l_ros.nodes import amcl_lifecycle
from vp4l_ros.nodes.conversion import filled, message_class
from vp4l_ros.nodes.discovery import mount_may_come
from vp4l_ros.nodes.health import ERROR, OK, WARN, Status
from vp4l_ros.nodes.localizer_requests import LocalizerRequests
from vp4l_ros.nodes.markers import map_markers, view_markers
from vp4l_ros.nodes.pose_topics import Fix, PoseTopics
from vp4l_ros.nodes.stage import Stage, latched
from vp4l_ros.nodes.table_topics import listen_to_table
from vp4l_ros.nodes.tf_adapter import make_store

_TF_DEPTH = 100
_TICK_SECONDS, _TICKS_PER_MAP_DRAWING = 0.2, 10
_SAVE_SECONDS = 2.0
_LEVELS = {"ok": OK, "warning": WARN, "error": ERROR}


class SolverNode(Stage):
    def __init__(self) -> None:
        super().__init__("solver")
        self._poses = PoseTopics(self, self._uses_amcl_names())
        self._markers = self.create_publisher(MarkerArray, "markers", 2)
        self._tf_class = message_class(messages.TRANSFORMS)
        if self._tf_class is None:
            self.warn(
                "tf2_msgs is not installed: poses are published, but TF is neither read nor sent"
            )
        if self._uses_amcl_names() and self.get_name() != amcl_lifecycle.NAME:
            amcl_lifecycle.AmclLifecycle(self)

    def configure(self) -> None:
        self._map, self._frame_id = self.load_site()
        path = self.path_setting("saved_pose_filepath")
        self._saved_pose = SavedPose(path) if path else None

    def start(self) -> None:
        self._engine = Engine(
            self._map,
            localizer_settings(self.settings),
            self._frame_id,
            make_store(),
            partial(mount_may_come, self) if self._tf_class else None,
        )
        self._localized, self._marker_ticks = False, 0
        self._poses.latest = None
        listen_to_table(
            self,
            "corners",
            lambda ns, frame, rows: self._add([Sightings(ns, frame.lstrip("/"), rows)]),
        )
        listen_to_table(self, "luminaires", lambda ns, _, rows: self._add([Identities(ns, rows)]))
        self._listen_for_events(
            Odometry, "odom", lambda m: [events.odometry_in(m)], qos_profile_sensor_data
        )
        LocalizerRequests(self, self._engine, self._repeat_pose)
        self._connect_tf()
        self.repeat(_TICK_SECONDS, self._on_tick, steady=True)
        if self._saved_pose:
            if self._saved_pose.pose and not self.settings["set_initial_pose"]:
                self._add([InitialPose(self._saved_pose.pose, saved=True)])
                self.get_logger().info("starting from the saved pose")
            self.repeat(_SAVE_SECONDS, self._save_pose, steady=True)
            self.while_active.callback(self.guarded, "saving", self._save_pose)

    def status(self) -> Status:
        diagnosis = self._engine.diagnose(self.now())
        return Status(_LEVELS[diagnosis.level], diagnosis.message, diagnosis.values)

    def _uses_amcl_names(self) -> bool:
        """A real AMCL may run beside a solver that leaves TF to it."""
        choice, has_tf = (self.get_parameter(name).value for name in ("amcl_names", "tf_broadcast"))
        return bool(has_tf if choice == "auto" else choice == "always")

    def _connect_tf(self) -> None:
        self._tf = None
        kind = self._tf_class
        if kind is None:
            return
        self._listen_for_events(kind, "/tf", partial(events.transforms_in, static=False), _TF_DEPTH)
        self._listen_for_events(
            kind, "/tf_static", partial(events.transforms_in, static=True), latched(_TF_DEPTH)
        )
        if self.settings["tf_broadcast"]:
            self._tf, self._tf_message = self.create_publisher(kind, "/tf", _TF_DEPTH), kind()
            self.while_active.callback(self.destroy_publisher, self._tf)
            self.repeat(
                1 / self.settings["tf_rate"],
                lambda: self._send_transform(self._engine.map_to_odom(self.now())),
            )

    def _listen_for_events(
        self, kind: type, topic: str, events_in: Callable[[Any], Iterable[Event]], qos: Any
    ) -> None:
        self.listen(kind, topic, lambda message: self._add(events_in(message)), qos)

    def _add(self, arrived: Iterable[Event]) -> None:
        now = self.now()
        for event in arrived:
            self._engine.add(event, now)
        self._publish_what_is_due(now)

    def _save_pose(self) -> None:
        if self._saved_pose and (last := self._poses.latest):
            self._saved_pose.save(last.stamp_ns, last.pose)

    def _on_tick(self) -> None:
        self._publish_what_is_due(self.now())
        self._poses.latch()
        self._publish_markers()

    def _publish_markers(self) -> None:
        if not self._markers.get_subscription_count():
            self._marker_ticks = 0
            return
        estimate = self._engine.latest
        markers = view_markers(self._frame_id, estimate)
        if self._marker_ticks % _TICKS_PER_MAP_DRAWING == 0:
            camera = estimate.camera_pose
            markers += map_markers(self._frame_id, self._map, camera.position if camera else None)
        self._marker_ticks += 1
        self.send(self._markers, {"markers": markers})

    def _publish_what_is_due(self, now: Now) -> None:
        for estimate in self._engine.poll(now):
            if estimate.pose and estimate.covariance is not None:
                fix = Fix(estimate.stamp_ns, self._frame_id, estimate.pose, estimate.covariance)
                self._poses.publish(fix)
            self._send_transform(estimate.transform)
            self.health.count_frame(estimate.stamp_ns, self.now_ns())
            self._log(estimate)

    def _repeat_pose(self) -> None:
        if self._engine.latest.pose:
            self._poses.send_amcl_pose()

    def _send_transform(self, transform: Transform | None) -> None:
        if self._tf and transform:
            self._tf.publish(filled(self._tf_message, events.transform_fields(transform)))

    def _log(self, estimate: Estimate) -> None:
        for warning in estimate.warnings:
            self.warn(warning)
        localized = estimate.state in (State.TRACKING, State.DEAD_RECKONING)
        if not localized:
            self.warn(f"no pose: {estimate.reason}")
        elif not self._localized:
            self.get_logger().info("localized")
        self._localized = localized

"""The solver node: corners, luminaires and odometry in; the pose and TF out."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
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
from vp4l_ros.localization.settings import LocalizerSettings
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.messages import events
from vp4l_ros.nodes.amcl_lifecycle import uses_amcl_names
from vp4l_ros.nodes.conversion import filled, message_class
from vp4l_ros.nodes.discovery import mount_may_come
from vp4l_ros.nodes.filter_switch import FilterSwitch
from vp4l_ros.nodes.health import ERROR, OK, WARN, Status
from vp4l_ros.nodes.job import Job
from vp4l_ros.nodes.localizer_requests import LocalizerRequests
from vp4l_ros.nodes.map_parameter import load_site
from vp4l_ros.nodes.markers import map_markers, view_markers
from vp4l_ros.nodes.pose_topics import Fix, PoseTopics
from vp4l_ros.nodes.stage import Stage, latched
from vp4l_ros.nodes.table_topics import listen_to_table
from vp4l_ros.nodes.tf_adapter import make_store

_TF_DEPTH = 100
_TICK_SECONDS, _TICKS_PER_MAP_DRAWING = 0.2, 10
_SAME_PLACE = 0.3  # Metres. Two maps that put a luminaire further apart are of different frames.
_LEVELS = {"ok": OK, "warning": WARN, "error": ERROR}


class SolverJob(Job):
    """The pose, odometry and initial poses last while it is configured, so a pause loses none."""

    def __init__(self, node: Stage) -> None:
        super().__init__(node)
        self._poses = PoseTopics(node, uses_amcl_names(node))
        self._markers = node.create_publisher(MarkerArray, "markers", 2)
        self._tf_class = message_class(messages.TRANSFORMS)
        self._tf: Any = None
        if self._tf_class is None:
            node.warn(
                "tf2_msgs is not installed: poses are published, but TF is neither read nor sent"
            )

    def configure(self) -> None:
        node, settings = self.node, self.node.settings
        self._map, self._frame_id = load_site(node, settings["map"])
        path = node.path_setting("saved_pose_filepath")
        self._saved_pose = SavedPose(path, self._frame_id) if path else None
        self._static_transforms: dict[str, Transform] = {}  # By child. They are sent only once.
        self._make_engine(localizer_settings(settings))
        saved = self._saved_pose and self._saved_pose.pose
        if saved and settings["initialize_at_saved_pose"] and not settings["set_initial_pose"]:
            self._add([InitialPose(saved, saved=True)])
            node.get_logger().info("starting from the saved pose")
        LocalizerRequests(node, lambda: self._engine, self._repeat_pose)
        self._listen_for_events(
            Odometry, "odom", lambda m: [events.odometry_in(m)], qos_profile_sensor_data
        )
        if kind := self._tf_class:
            for topic, qos in (("/tf", _TF_DEPTH), ("/tf_static", latched(_TF_DEPTH))):
                read = partial(events.transforms_in, static=messages.is_static_tf(topic))
                self._listen_for_events(kind, topic, read, qos)

    def start(self) -> None:
        node, settings = self.node, self.node.settings
        listen_to_table(
            node,
            "corners",
            lambda ns, frame, rows: self._add([Sightings(ns, frame.lstrip("/"), rows)]),
        )
        listen_to_table(node, "luminaires", lambda ns, _, rows: self._add([Identities(ns, rows)]))
        node.repeat(_TICK_SECONDS, self._on_tick, steady=True)
        self._tf = None
        if (kind := self._tf_class) and settings["tf_broadcast"]:
            self._tf, self._tf_message = node.create_publisher(kind, "/tf", _TF_DEPTH), kind()
            node.while_active.callback(node.destroy_publisher, self._tf)
            node.repeat(
                1 / settings["tf_rate"],
                lambda: self._send_transform(self._engine.map_to_odom(node.now())),
            )
        if self._saved_pose and settings["save_pose_rate"] > 0:
            node.repeat(1 / settings["save_pose_rate"], self._save_pose, steady=True)
            node.while_active.callback(node.guarded, "saving", self._save_pose)
        if service := settings["filter_enable_service"]:
            FilterSwitch(node, service, lambda: self._engine.latest.pose is not None)

    def change_map(self, path: str) -> None:
        site, frame_id = load_site(self.node, path)
        last, settings = self._engine.latest, self._engine.settings
        goes_on = frame_id == self._frame_id and _has_all(site, last.matches.values())
        self._map, self._frame_id = site, frame_id
        if self._saved_pose:
            self._saved_pose.frame_id = frame_id
        # The parameters' initial pose is out of date once the robot has had a better one.
        self._make_engine(replace(settings, initial_pose=None) if self._poses.latest else settings)
        if last.pose and goes_on:
            self._add([InitialPose(last.pose, saved=True)])

    def status(self) -> Status:
        diagnosis = self._engine.diagnose(self.node.now())
        return Status(_LEVELS[diagnosis.level], diagnosis.message, diagnosis.values)

    def _make_engine(self, settings: LocalizerSettings) -> None:
        may_come = partial(mount_may_come, self.node) if self._tf_class else None
        self._engine = Engine(self._map, settings, self._frame_id, make_store(), may_come)
        self._localized, self._marker_ticks = False, 0
        self._poses.latest = None
        self._add(list(self._static_transforms.values()))

    def _listen_for_events(
        self, kind: type, topic: str, events_in: Callable[[Any], Iterable[Event]], qos: Any
    ) -> None:
        node = self.node
        node.listen(kind, topic, lambda m: self._add(events_in(m)), qos, node.while_configured)

    def _add(self, arrived: Iterable[Event]) -> None:
        now = self.node.now()
        for event in arrived:
            self._engine.add(event, now)
            if isinstance(event, Transform) and event.static:
                self._static_transforms[event.child] = event
        if self.node.is_active:
            self._publish_what_is_due(now)

    def _save_pose(self) -> None:
        if self._saved_pose and (last := self._poses.latest):
            self._saved_pose.save(last.stamp_ns, last.pose)

    def _on_tick(self) -> None:
        self._publish_what_is_due(self.node.now())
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
        self.node.send(self._markers, {"markers": markers})

    def _publish_what_is_due(self, now: Now) -> None:
        for estimate in self._engine.poll(now):
            if estimate.pose and estimate.covariance is not None:
                fix = Fix(estimate.stamp_ns, self._frame_id, estimate.pose, estimate.covariance)
                self._poses.publish(fix)
            self._send_transform(estimate.transform)
            self.node.health.count_frame(estimate.stamp_ns, self.node.now_ns())
            self._log(estimate)

    def _repeat_pose(self) -> None:
        if self.node.is_active and self._engine.latest.pose:
            self._poses.send_amcl_pose()

    def _send_transform(self, transform: Transform | None) -> None:
        if self._tf and transform:
            self._tf.publish(filled(self._tf_message, events.transform_fields(transform)))

    def _log(self, estimate: Estimate) -> None:
        for warning in estimate.warnings:
            self.node.warn(warning)
        localized = estimate.state in (State.TRACKING, State.DEAD_RECKONING)
        if not localized:
            self.node.warn(f"no pose: {estimate.reason}")
        elif not self._localized:
            self.node.get_logger().info("localized")
        self._localized = localized


def _has_all(site: LuminaireMap, luminaires: Iterable[Luminaire]) -> bool:
    """Whether the map has a luminaire at each of these places."""
    return all(
        any(math.dist(old.center, new.center) < _SAME_PLACE for new in site) for old in luminaires
    )

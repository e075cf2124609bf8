"""The solver node: corners, luminaires and odometry in; the pose and TF out."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import PointCloud2
from visualization_msgs.msg import MarkerArray

from vp4l_ros import messages
from vp4l_ros.errors import InputError
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.estimate import Estimate, State
from vp4l_ros.localization.localizer import Localizer
from vp4l_ros.localization.odometer import awaits_odometry
from vp4l_ros.localization.settings import LocalizerSettings
from vp4l_ros.luminaires.observations import Identity
from vp4l_ros.messages import tables
from vp4l_ros.messages.transform_feed import TransformFeed
from vp4l_ros.nodes.conversion import message_class
from vp4l_ros.nodes.markers import map_markers, view_markers
from vp4l_ros.nodes.mount_wait import MountWait
from vp4l_ros.nodes.pairing import Corners, Pairing
from vp4l_ros.nodes.process import run
from vp4l_ros.nodes.stage import ERROR, OK, TABLE_DEPTH, WARN, Stage, Status, latched
from vp4l_ros.nodes.tf_adapter import make_store

_TF_DEPTH = 100
_MARKER_SECONDS, _MAP_MARKER_TICKS = 0.2, 10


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
        self._localizer_settings = LocalizerSettings(
            **{field.name: self.settings[field.name] for field in fields(LocalizerSettings)}
        )

    def start(self) -> None:
        start = Pose.from_xy_yaw(
            *(self.settings[f"initial_pose.{axis}"] for axis in ("x", "y", "yaw", "z"))
        )
        self._localizer = Localizer(
            self._map,
            self._localizer_settings,
            start if self.settings["set_initial_pose"] else None,
        )
        self._feed = TransformFeed(
            make_store(), self._localizer_settings, self._frame_id, self._forget_map_to_odom
        )
        self._pairing, self._mount_wait = Pairing(), MountWait(self)
        self._estimate = Estimate(0, State.SEARCHING, "", lost=True)
        self._map_from_odom: Pose | None = None
        self._last_tf_ns, self._marker_ticks = 0, 0
        self.listen(PointCloud2, "corners", self._on_corners, TABLE_DEPTH)
        self.listen(PointCloud2, "luminaires", self._on_luminaires, TABLE_DEPTH)
        # Reliable, since it is sent only once.
        self.listen(PoseWithCovarianceStamped, "initialpose", self._on_initial_pose, 1)
        self.listen(Odometry, "odom", self._on_odometry, qos_profile_sensor_data)
        self._tf = None
        if self._tf_message:
            self.listen(
                self._tf_message, "/tf", lambda message: self._on_tf(message, False), _TF_DEPTH
            )
            self.listen(
                self._tf_message,
                "/tf_static",
                lambda message: self._on_tf(message, True),
                latched(_TF_DEPTH),
            )
        if self._tf_message and self.settings["tf_broadcast"]:
            self._tf = self.create_publisher(self._tf_message, "/tf", _TF_DEPTH)
            self.while_active.callback(self.destroy_publisher, self._tf)
            self.repeat(1 / self.settings["tf_rate"], self._send_map_to_odom)
        self.repeat(_MARKER_SECONDS, self._on_tick, steady=True)

    def status(self) -> Status:
        estimate, state = self._estimate, self._estimate.state
        reasons = [estimate.reason, *estimate.warnings]
        if self.health.idle:
            state = State.DEAD_RECKONING if self._map_from_odom else State.SEARCHING
            reasons = ["no corners arrive: see the detector's diagnostics"]
        elif self._pairing.decoder_silent:
            reasons.append("no luminaires arrive: is the decoder running?")
        fix_ns = estimate.last_fix_ns
        values = {
            "state": state.value,
            "last_fix_age_s": "" if fix_ns is None else f"{(self.now_ns() - fix_ns) / 1e9:.2f}",
            "luminaires": " ".join(str(each.id) for each in estimate.matches.values()),
        }
        cause = "; ".join(filter(None, reasons))
        level = ERROR if self.health.idle else WARN if cause else OK
        return Status(level, f"{state.value}: {cause}" if cause else state.value, values)

    def _on_corners(self, cloud: PointCloud2) -> None:
        self._pairing.add_corners(
            messages.stamp_of(cloud), cloud.header.frame_id, tables.read_corners(cloud)
        )
        self._solve_what_is_due()

    def _on_luminaires(self, cloud: PointCloud2) -> None:
        self._pairing.add_identities(messages.stamp_of(cloud), tables.read_luminaires(cloud))
        self._solve_what_is_due()

    def _on_tf(self, message: Any, static: bool) -> None:
        self._feed.add_transforms(message, static)
        self._solve_what_is_due()

    def _on_odometry(self, message: Odometry) -> None:
        self._feed.add_odometry(message)
        self._solve_what_is_due()

    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        if message.header.frame_id.lstrip("/") not in ("", self._frame_id):
            raise InputError(
                f"the pose is in {message.header.frame_id!r}, not in {self._frame_id!r}"
            )
        covariance = np.nan_to_num(np.reshape(message.pose.covariance, (6, 6)), posinf=0.0)
        self._localizer.set_initial_pose(messages.pose_of(message.pose.pose), covariance)
        self._forget_map_to_odom()
        self.get_logger().info("starting again from the initial pose")

    def _forget_map_to_odom(self) -> None:
        self._map_from_odom = None

    def _on_tick(self) -> None:
        self._solve_what_is_due()
        if not self._markers.get_subscription_count():
            self._marker_ticks = 0
            return
        markers = view_markers(self._frame_id, self._estimate)
        if self._marker_ticks % _MAP_MARKER_TICKS == 0:
            camera = self._estimate.camera_pose
            markers += map_markers(self._frame_id, self._map, camera.position if camera else None)
        self._marker_ticks += 1
        self.send(self._markers, {"markers": markers})

    def _awaits_transforms(self, corners: Corners) -> bool:
        return awaits_odometry(corners.stamp_ns, self._localizer_settings, self._feed.store)

    def _solve_what_is_due(self) -> None:
        for corners, identities in self._pairing.due(self._awaits_transforms):
            estimate = self._solve(corners, identities)
            self._publish(estimate)
            self.health.count_frame(corners.stamp_ns, self.now_ns())
            self._log(estimate)
            self._estimate = estimate

    def _solve(self, corners: Corners, identities: list[Identity]) -> Estimate:
        # Without the mount, the camera's pose would pass for the base's, and the reverse for
        # an initial pose.
        if self._awaits_mount(corners.frame_id):
            base = self._localizer_settings.base_frame_id
            reason = f"waiting for the transform from {base} to {corners.frame_id}"
            return Estimate(corners.stamp_ns, State.SEARCHING, base, lost=True, reason=reason)
        return self._localizer.update(
            corners.stamp_ns, corners.frame_id, corners.sightings, identities, self._feed.store
        )

    def _awaits_mount(self, camera_frame: str) -> bool:
        settings, store = self._localizer_settings, self._feed.store
        if store.lookup(settings.base_frame_id, camera_frame, None):
            return False
        if self.settings["require_mount"]:
            return True
        odometry = store.lookup(settings.odom_frame_id, settings.base_frame_id, None)
        on_a_robot = settings.planar or self._feed.odometry_in_tf or odometry is not None
        return self._tf_message is not None and self._mount_wait.goes_on(on_a_robot)

    def _publish(self, estimate: Estimate) -> None:
        self._map_from_odom = (
            None if estimate.lost else estimate.map_from_odom or self._map_from_odom
        )
        if estimate.pose is None or estimate.covariance is None:
            return
        where = (estimate.stamp_ns, self._frame_id, estimate.pose)
        self.send(self._pose, messages.pose_stamped(*where))
        self.send(
            self._pose_with_covariance, messages.pose_with_covariance(*where, estimate.covariance)
        )
        if not self._feed.odometry_in_tf:
            self._send_transform(estimate.stamp_ns, estimate.child_frame_id, estimate.pose)

    def _send_map_to_odom(self) -> None:
        stamp_ns = self.now_ns() + round(self.settings["transform_tolerance"] * 1e9)
        if self._map_from_odom and self._feed.odometry_in_tf and stamp_ns != self._last_tf_ns:
            self._last_tf_ns = stamp_ns
            self._send_transform(
                stamp_ns, self._localizer_settings.odom_frame_id, self._map_from_odom
            )

    def _send_transform(self, stamp_ns: int, child: str, pose: Pose) -> None:
        if self._tf:
            self.send(
                self._tf,
                {"transforms": [messages.transform_stamped(stamp_ns, self._frame_id, child, pose)]},
            )

    def _log(self, estimate: Estimate) -> None:
        for warning in estimate.warnings:
            self.warn(warning)
        if estimate.state in (State.SEARCHING, State.AMBIGUOUS):
            self.warn(f"no pose: {estimate.reason}")
        elif self._estimate.lost:
            self.get_logger().info("localized")


def main() -> int:
    return run(SolverNode)

"""Puts TF and Odometry messages into a transform store, by the same rules live and in replay."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

from vp4l_ros.formats.text import about
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.settings import LocalizerSettings
from vp4l_ros.localization.transforms import TransformSource
from vp4l_ros.luminaires.observations import REWIND_NS
from vp4l_ros.messages import pose_of, stamp_of


class TransformStore(TransformSource, Protocol):
    def add(self, parent: str, child: str, stamp_ns: int, pose: Pose, static: bool) -> None: ...

    def clear(self) -> None: ...


class TransformFeed:
    def __init__(
        self,
        store: TransformStore,
        settings: LocalizerSettings,
        map_frame: str,
        on_rewind: Callable[[], None] | None = None,
    ) -> None:
        self.store, self._settings, self._map_frame = store, settings, map_frame
        self._on_rewind = on_rewind
        self.odometry_in_tf = False
        self._latest_odometry_ns = 0

    def add_transforms(self, message: Any, static: bool) -> None:
        for each in message.transforms:
            parent, child = each.header.frame_id.lstrip("/"), each.child_frame_id.lstrip("/")
            is_odometry = parent == self._settings.odom_frame_id
            # Whatever hangs from the map frame is a localizer's answer, ours or another's.
            if parent != self._map_frame or is_odometry:
                with about(f"{parent} to {child}"):
                    self._add(parent, child, stamp_of(each), pose_of(each.transform), static)
                self.odometry_in_tf |= is_odometry

    def add_odometry(self, message: Any) -> None:
        """Used only while TF carries no odometry."""
        if not self.odometry_in_tf:
            child = message.child_frame_id.lstrip("/") or self._settings.base_frame_id
            pose = pose_of(message.pose.pose)
            self._add(self._settings.odom_frame_id, child, stamp_of(message), pose, static=False)

    def _add(self, parent: str, child: str, stamp_ns: int, pose: Pose, static: bool) -> None:
        if parent == self._settings.odom_frame_id and not static:
            if stamp_ns < self._latest_odometry_ns - REWIND_NS:
                self.store.clear()
                if self._on_rewind:
                    self._on_rewind()
            self._latest_odometry_ns = stamp_ns
        self.store.add(parent, child, stamp_ns, pose, static)

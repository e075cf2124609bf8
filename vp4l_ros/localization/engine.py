"""The solver without ROS: events in; poses, transforms and diagnostics out.

It owns all waiting, rewinding and expiry, so the node, `replay` and `check` cannot differ.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from vp4l_ros.localization.estimate import Estimate, State
from vp4l_ros.localization.events import Event, InitialPose, Now, Transform
from vp4l_ros.localization.intake.capture import Capture
from vp4l_ros.localization.intake.intake import Intake
from vp4l_ros.localization.intake.mount_wait import MountWait
from vp4l_ros.localization.intake.transforms import TransformStore
from vp4l_ros.localization.localizer import Localizer
from vp4l_ros.localization.settings import LocalizerSettings
from vp4l_ros.luminaires.luminaire_map import LuminaireMap

_IDLE_NS = 2_000_000_000
_OVERDUE_NS = 200_000_000  # Of odometry with no image, before the pose is checked for expiry.


@dataclass(frozen=True)
class Diagnosis:
    level: Literal["ok", "warning", "error"]
    message: str
    values: dict[str, str]


class Engine:
    """Give it every event with `add`, and call `poll` after each and a few times a second.

    `mount_may_come` is for a live system, in which the mount can be discovered late.
    """

    def __init__(
        self,
        luminaire_map: LuminaireMap | None,
        settings: LocalizerSettings,
        map_frame: str = "map",
        store: TransformStore | None = None,
        mount_may_come: Callable[[], bool] | None = None,
    ) -> None:
        self.settings, self.map_frame = settings, map_frame
        self.latest = Estimate(0, State.SEARCHING, settings.base_frame_id)
        self._intake = Intake(settings, map_frame, store)
        self._localizer = Localizer(luminaire_map or LuminaireMap(), settings)
        self._mount_wait = mount_may_come and MountWait(mount_may_come)
        self._last_image_ns: int | None = None  # On the steady clock.
        self._last_sent_ns = 0

    def add(self, event: Event, now: Now) -> None:
        if isinstance(event, InitialPose):
            self._start_again(event)
        else:
            self._intake.add(event, now)

    @property
    def has_odometry(self) -> bool:
        return bool(self._intake.frames.odom_frame or self._intake.frames.odometry.stamps_ns)

    def forget_pose(self) -> None:
        """Search everywhere again."""
        self._start_again(None)

    def poll(self, now: Now, flush: bool = False) -> list[Estimate]:
        """One estimate for each image that is ready. `flush` is for the end of a recording."""
        estimates = []
        for capture in self._intake.due(now, flush):
            self.latest, self._last_image_ns = self._estimate(capture, now), now.steady_ns
            estimates.append(self.latest)
        return estimates

    def map_to_odom(self, now: Now) -> Transform | None:
        """What to broadcast on a timer, dated ahead. It never repeats a stamp."""
        stamp_ns = now.clock_ns + round(self.settings.transform_tolerance * 1e9)
        frames, latest = self._intake.frames, self.latest
        if not (frames.odom_frame and latest.map_from_travel and self._still_holds()):
            return None
        if stamp_ns == self._last_sent_ns:
            return None
        self._last_sent_ns = stamp_ns
        pose = latest.map_from_travel @ frames.odometry.travel_from_odom
        return frames.at_root(frames.odom_frame, pose, stamp_ns)

    def diagnose(self, now: Now) -> Diagnosis:
        estimate, state = self.latest, self.latest.state
        reasons = [estimate.reason, *estimate.warnings]
        idle = self._last_image_ns is None or now.steady_ns - self._last_image_ns > _IDLE_NS
        if idle:
            holds = estimate.map_from_travel and self._still_holds()
            state = State.DEAD_RECKONING if holds else State.SEARCHING
            reasons = ["no corners arrive: see the detector's diagnostics"]
        elif self._intake.decoder_silent:
            reasons.append("no luminaires arrive: is the decoder running?")
        fix_ns = estimate.last_fix_ns
        values = {
            "state": state.value,
            "last_fix_age_s": "" if fix_ns is None else f"{(now.clock_ns - fix_ns) / 1e9:.2f}",
            "luminaires": " ".join(str(each.id) for each in estimate.matches.values()),
        }
        cause = "; ".join(filter(None, reasons))
        message = f"{state.value}: {cause}" if cause else state.value
        return Diagnosis("error" if idle else "warning" if cause else "ok", message, values)

    def _start_again(self, initial: InitialPose | None) -> None:
        self._localizer.clear_verdicts()
        self._localizer.start_again(initial)
        self.latest = Estimate(self.latest.stamp_ns, State.SEARCHING, self.latest.child_frame_id)

    def _estimate(self, capture: Capture, now: Now) -> Estimate:
        # Without the mount, the camera's pose would pass for the base's, and the reverse for
        # an initial pose.
        if capture.mount is None and self._awaits_mount(now):
            base = self.settings.base_frame_id
            reason = f"waiting for the transform from {base} to {capture.camera_frame}"
            return Estimate(capture.stamp_ns, State.SEARCHING, base, reason=reason)
        estimate, frames = self._localizer.update(capture), self._intake.frames
        if estimate.pose and not (frames.odom_frame and capture.mount):
            transform = frames.at_root(estimate.child_frame_id, estimate.pose, estimate.stamp_ns)
            return replace(estimate, transform=transform)
        return estimate

    def _awaits_mount(self, now: Now) -> bool:
        if self.settings.require_mount or not self._mount_wait:
            return self.settings.require_mount
        return self._mount_wait.goes_on(now.steady_ns, self.settings.planar or self.has_odometry)

    def _still_holds(self) -> bool:
        """A dead camera is a covered lens: odometry carries the pose until it is too uncertain."""
        odometry, stamp_ns = self._intake.frames.odometry, self.latest.stamp_ns
        if not self._localizer.follows(odometry):
            return False
        return odometry.stamps_ns[-1] - stamp_ns < _OVERDUE_NS or self._localizer.holds_until(
            odometry.stamps_ns[-1]
        )

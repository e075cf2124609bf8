"""Which images and transforms a journal keeps."""

from __future__ import annotations

import statistics
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.events import OdometryReading, Transform
from vp4l_ros.localization.intake.capture import Break, Capture
from vp4l_ros.localization.intake.transforms import ancestors

# Between images: 20 a second at the most, which is more than the densest keyframes need, and one
# a second while the robot stands.
_SHORTEST_NS, _LONGEST_NS = 45_000_000, 1_000_000_000
_STILL = 0.003  # Radians in the view, and metres and radians by odometry: about a pixel.
_LINK_NS = 15_000_000  # Between the poses of one link. 50 a second show the clock's offset well.
_JITTER_NS = 100_000_000  # Of arrivals. So much haste does no harm.


class Kept(NamedTuple):
    has_moved: bool
    # By how much sooner than in real time it came, as from a bag or a backlog. Unless that is added
    # to its arrival, a reader takes a gap for a leap of the clock, and a burst overflows its queue.
    haste_ns: int


class ImageThinner:
    def __init__(self) -> None:
        self._kept_ns = self._kept_arrival_ns = self._early_ns = 0
        self._rays: dict[int, np.ndarray] | None = None  # Of the last kept image, by track.
        self._base: Pose | None = None

    def judge(self, capture: Capture, arrival_ns: int) -> Kept | None:
        """None for an image that adds nothing."""
        is_first = self._rays is None or capture.after != Break.NONE
        gap_ns = capture.stamp_ns - self._kept_ns
        if not is_first and gap_ns < _SHORTEST_NS:
            return None
        rays = {
            light.track: np.vstack([light.ray_table[:, :3], light.direction])
            for light in capture.sightings
        }
        base = capture.odometry.at(capture.stamp_ns).pose if capture.odometry else None
        has_moved = is_first or self._has_moved(rays, base)
        if not has_moved and gap_ns < _LONGEST_NS:
            return None
        waited_ns = arrival_ns - self._kept_arrival_ns
        early_ns = 0 if is_first else max(self._early_ns + gap_ns - waited_ns, 0)
        self._early_ns = min(early_ns, _JITTER_NS)
        self._kept_ns, self._kept_arrival_ns = capture.stamp_ns, arrival_ns
        self._rays, self._base = rays, base
        return Kept(has_moved, early_ns - self._early_ns)

    def _has_moved(self, rays: dict[int, np.ndarray], base: Pose | None) -> bool:
        was = self._base
        if base and was and max(base.distance_to(was), base.angle_to(was)) > _STILL:
            return True
        before = self._rays or {}
        moves = [np.abs(rays[track] - before[track]).max() for track in rays.keys() & before.keys()]
        # The median, since a flickering or passing light does not move the robot.
        return bool(statistics.median(moves) > _STILL) if moves else bool(rays or before)


class LinkThinner:
    """Of what moves in TF, only the links above the base, the camera and the reference's frames."""

    def __init__(self, parameters: dict[str, Any]) -> None:
        self.camera_frame = ""
        self.odom_frame: str = parameters["odom_frame_id"].lstrip("/")
        self._base: str = parameters["base_frame_id"].lstrip("/")
        self._frames = [self._base, *parameters["reference"].split(":")[1:]]
        self._parents: dict[str, str] = {}
        self._kept_ns: dict[Hashable, int] = {}

    def keeps_transform(self, transform: Transform) -> bool:
        self._parents[transform.child] = transform.parent
        if transform.static:
            return True
        # Odometry counts in any case: what joins it to the base may be yet to come.
        is_needed = transform.parent == self.odom_frame or any(
            transform.child in ancestors(self._parents, frame.lstrip("/"))
            for frame in (*self._frames, self.camera_frame)
        )
        return is_needed and self.is_due(transform.child, transform.stamp_ns)

    def keeps_reading(self, reading: OdometryReading) -> bool:
        is_in_tf = self.odom_frame in ancestors(self._parents, self._base)
        return not is_in_tf and self.is_due(OdometryReading, reading.stamp_ns)

    def joins(self, frame: str, other: str) -> bool:
        """Whether TF has had both in one tree."""
        return ancestors(self._parents, frame)[-1] == ancestors(self._parents, other)[-1]

    def is_due(self, link: Hashable, stamp_ns: int) -> bool:
        if link in self._kept_ns and 0 <= stamp_ns - self._kept_ns[link] < _LINK_NS:
            return False
        self._kept_ns[link] = stamp_ns
        return True

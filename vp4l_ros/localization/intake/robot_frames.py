"""The robot's TF tree, as far as it matters: the mount, odometry, and where the map may attach."""

from __future__ import annotations

from collections.abc import Iterator

from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.events import OdometryReading, Transform
from vp4l_ros.localization.intake.odometry import Odometry
from vp4l_ros.localization.intake.stamps import Jump, StampGuard
from vp4l_ros.localization.intake.transforms import TransformStore, ancestors
from vp4l_ros.localization.settings import LocalizerSettings

_FOOTPRINT = "base_footprint"  # By convention, on the floor under the base.
_SAME_PLACE = 0.1  # Metres and radians.


class RobotFrames:
    def __init__(
        self, store: TransformStore, settings: LocalizerSettings, map_frame: str, keep_all: bool
    ) -> None:
        self._store, self._settings, self._map_frame = store, settings, map_frame
        self._base = settings.base_frame_id
        self._odom = settings.odom_frame_id
        self._keep_all = keep_all
        self.odometry = Odometry(keep_all)
        # Set when odometry's stamps jump: whether the robot's place went on regardless.
        self.odometry_was_continuous: bool | None = None
        self._before_jump: Pose | None = None
        self._latest: Pose | None = None
        self._parents: dict[str, str] = {}
        self._moving: set[str] = set()
        self._fixed: dict[tuple[str, str], Pose] = {}  # Lookups over static links alone.
        # The frame of the odometry in TF, also where it has another name than we were told.
        self.odom_frame: str | None = None
        self._guards: dict[str, StampGuard[Transform]] = {}
        self._topic_guard = StampGuard[OdometryReading]()
        self._camera_frame, self._odometry_fault = "", ""

    def add_transform(self, transform: Transform, arrived_ns: int) -> None:
        parent, child = transform.parent, transform.child
        # Whatever hangs from the map frame is a localizer's answer, ours or another's.
        if self._map_frame in (parent, child) and parent != self._odom:
            return
        if transform.static or child not in self._moving or self._parents[child] != parent:
            self._attach(transform)
        if transform.static:
            self._store.add(parent, child, transform.stamp_ns, transform.pose, True)
        elif not transform.stamp_ns and parent == self.odom_frame:
            self._odometry_fault = "odometry has no stamps, and is not used"
        else:
            guard = self._guards.setdefault(child, StampGuard())
            for each, jump in guard.admit(transform.stamp_ns, arrived_ns, transform):
                self._add_moving(each, jump)

    def add_reading(self, reading: OdometryReading, arrived_ns: int) -> None:
        if self.odom_frame:
            return
        child = reading.child or self._base
        offset = Pose.identity() if child == self._base else self._lookup(child, self._base)
        if not reading.stamp_ns:
            self._odometry_fault = "odometry has no stamps, and is not used"
        elif offset is None:
            self._odometry_fault = (
                f"odometry is for {child}, which TF does not join to {self._base}, and is not used"
            )
        else:
            for each, jump in self._topic_guard.admit(reading.stamp_ns, arrived_ns, reading):
                if jump != Jump.NONE:
                    self._restart_odometry()
                self._add_odometry(each.stamp_ns, each.pose @ offset)

    def mount(self, camera_frame: str, stamp_ns: int | None) -> Pose | None:
        """At a time or, for None, the latest."""
        self._camera_frame = camera_frame
        if self._settings.mount or camera_frame == self._base:
            return self._settings.mount or Pose.identity()
        return self._lookup(self._base, camera_frame, stamp_ns)

    def latest_mount_stamp(self, camera_frame: str) -> int | None:
        """None unless the mount moves."""
        if self._settings.mount or (self._base, camera_frame) in self._fixed:
            return None
        return self._store.latest_stamp(self._base, camera_frame)

    def base_height(self) -> float:
        """Above the floor, as far as static transforms tell."""
        frames = ancestors(self._parents, self._base)
        lowest = next((each for each in frames if each in self._moving), frames[-1])
        footprints = [each for each in self._parents if each.endswith(_FOOTPRINT)]
        poses = (self._lookup(each, self._base) for each in [*footprints, lowest])
        return next((float(pose.position[2]) for pose in poses if pose), 0.0)

    def at_root(self, frame: str, pose: Pose, stamp_ns: int) -> Transform | None:
        """The transform that puts a frame at a pose in the map, and gives none a second parent."""
        root = ancestors(self._parents, frame)[-1]
        inside = Pose.identity() if root == frame else self._lookup(root, frame)
        if inside is None or root == self._map_frame:
            return None
        return Transform(self._map_frame, root, stamp_ns, pose @ inside.inverse())

    def warnings(self) -> Iterator[str]:
        frame = self.odom_frame
        if frame and frame != self._odom:
            yield (
                f"{self._base} hangs from {frame} and not from {self._odom}, so the map is "
                "attached there: set odom_frame_id"
            )
        if self._odometry_fault:
            yield self._odometry_fault
        elif not self.odometry.stamps_ns:
            for child in sorted(self._moving):
                if self._parents[child] == self._odom and not frame:
                    yield (
                        f"odometry is for {child}, which TF does not join to {self._base}: "
                        "set base_frame_id"
                    )

    def _attach(self, transform: Transform) -> None:
        self._parents[transform.child] = transform.parent
        (self._moving.discard if transform.static else self._moving.add)(transform.child)
        self._fixed.clear()
        above = ancestors(self._parents, self._base)[1:]
        named = [each for each in above if "odom" in each.rpartition("/")[2]]
        frame = self._odom if self._odom in above else next(iter(named), None)
        if frame != self.odom_frame:
            self.odom_frame = frame
            self._restart_odometry()

    def _add_moving(self, transform: Transform, jump: Jump) -> None:
        frame, child = self.odom_frame, transform.child
        above_base = child in ancestors(self._parents, self._base)
        if jump == Jump.BACK and (
            above_base or child in ancestors(self._parents, self._camera_frame)
        ):
            self._store.clear()
        if jump != Jump.NONE and transform.parent == frame and above_base:
            self._restart_odometry()
        self._store.add(transform.parent, child, transform.stamp_ns, transform.pose, False)
        if frame and above_base and (stamp_ns := self._store.latest_stamp(frame, self._base)):
            direct = (transform.parent, child, transform.stamp_ns) == (frame, self._base, stamp_ns)
            if pose := transform.pose if direct else self._lookup(frame, self._base, stamp_ns):
                self._add_odometry(stamp_ns, pose)

    def _restart_odometry(self) -> None:
        self.odometry = Odometry(self._keep_all)
        self._before_jump = self._latest or self._before_jump
        self._latest = None

    def _add_odometry(self, stamp_ns: int, pose: Pose) -> None:
        if before := self._before_jump:
            change = max(pose.distance_to(before), pose.angle_to(before))
            self.odometry_was_continuous, self._before_jump = change < _SAME_PLACE, None
        self.odometry.add(stamp_ns, pose)
        self._latest, self._odometry_fault = pose, ""

    def _lookup(self, parent: str, child: str, stamp_ns: int | None = None) -> Pose | None:
        if pose := self._fixed.get((parent, child)):
            return pose
        pose = self._store.lookup(parent, child, stamp_ns)
        links = set(ancestors(self._parents, parent)) ^ set(ancestors(self._parents, child))
        if pose and not links & self._moving:
            self._fixed[parent, child] = pose
        return pose

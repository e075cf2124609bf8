"""The recent history of a TF tree, for replays and for machines without tf2_ros."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass, field
from typing import Protocol

from vp4l_ros.geometry.pose import Pose

_HISTORY_NS = 10_000_000_000  # As long as tf2 remembers.


class TransformStore(Protocol):
    """This history, or tf2_ros's buffer."""

    def add(self, parent: str, child: str, stamp_ns: int, pose: Pose, static: bool) -> None: ...

    def clear(self) -> None: ...

    def lookup(self, parent: str, child: str, stamp_ns: int | None) -> Pose | None:
        """The pose of `child` in `parent` at a time, or the latest for None; None if unknown."""

    def latest_stamp(self, parent: str, child: str) -> int | None:
        """The newest time at which a lookup succeeds; None if never, or if nothing moves."""


def ancestors(parents: dict[str, str], frame: str) -> list[str]:
    """The frame and those above it, up to the root or to where a loop closes."""
    frames = [frame]
    while (parent := parents.get(frames[-1])) is not None and parent not in frames:
        frames.append(parent)
    return frames


@dataclass
class _Link:
    parent: str
    static: bool
    stamps: list[int] = field(default_factory=list)
    poses: list[Pose] = field(default_factory=list)

    def at(self, stamp_ns: int | None) -> Pose | None:
        if self.static or stamp_ns is None:
            return self.poses[-1]
        if not self.stamps[0] <= stamp_ns <= self.stamps[-1]:
            return None
        after = bisect_left(self.stamps, stamp_ns)
        if self.stamps[after] == stamp_ns:
            return self.poses[after]
        start, end = self.stamps[after - 1 : after + 1]
        return self.poses[after - 1].towards(self.poses[after], (stamp_ns - start) / (end - start))


class TransformHistory:
    """Interpolates between stamps and, like tf2, never extrapolates."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}
        self._parents: dict[str, str] = {}

    def add(self, parent: str, child: str, stamp_ns: int, pose: Pose, static: bool = False) -> None:
        parent, child = parent.lstrip("/"), child.lstrip("/")
        link = self._links.get(child)
        if link is None or static or link.static or link.parent != parent:
            link = self._links[child] = _Link(parent, static)
            self._parents[child] = parent
        index = bisect_left(link.stamps, stamp_ns)
        repeated = int(link.stamps[index : index + 1] == [stamp_ns])
        link.stamps[index : index + repeated] = [stamp_ns]
        link.poses[index : index + repeated] = [pose]
        # Counted from this stamp, so that one stamp far in the future cannot evict the rest.
        expired = bisect_left(link.stamps, stamp_ns - _HISTORY_NS)
        del link.stamps[:expired], link.poses[:expired]

    def clear(self) -> None:
        """Forget what moves. Static transforms are sent only once, so they stay."""
        self._links = {child: link for child, link in self._links.items() if link.static}
        self._parents = {child: link.parent for child, link in self._links.items()}

    def lookup(self, parent: str, child: str, stamp_ns: int | None) -> Pose | None:
        above_parent, above_child = self._ancestors(parent), self._ancestors(child)
        root = next((frame for frame in above_child if frame in above_parent), None)
        if root is None:
            return None
        parent_pose = self._chain(above_parent[: above_parent.index(root)], stamp_ns)
        child_pose = self._chain(above_child[: above_child.index(root)], stamp_ns)
        if parent_pose is None or child_pose is None:
            return None
        return parent_pose.inverse() @ child_pose

    def latest_stamp(self, parent: str, child: str) -> int | None:
        above_parent, above_child = self._ancestors(parent), self._ancestors(child)
        if above_parent[-1] != above_child[-1]:
            return None
        links = [self._links.get(frame) for frame in set(above_parent) ^ set(above_child)]
        return min((link.stamps[-1] for link in links if link and not link.static), default=None)

    def nearest_moving(self, frame: str) -> str | None:
        """The frame itself, or its first ancestor, whose link to its parent is not static."""
        return next(
            (each for each in self._ancestors(frame)[:-1] if not self._links[each].static), None
        )

    def _ancestors(self, frame: str) -> list[str]:
        return ancestors(self._parents, frame.lstrip("/"))

    def _chain(self, frames: list[str], stamp_ns: int | None) -> Pose | None:
        pose = Pose.identity()
        for frame in frames:
            step = self._links[frame].at(stamp_ns)
            if step is None:
                return None
            pose = step @ pose
        return pose

"""Maps the journal in the background, one stretch at a time, to show how the drive is going.

A stretch is short, so a preview takes as much time and memory after an hour as after five minutes.
"""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vp4l_ros.bags.journal_blocks import FIRST_LINE
from vp4l_ros.bags.journal_writer import JournalWriter
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.nodes.worker import Worker

_STRETCH_BYTES = 4 << 20  # Two or three minutes of six lights.
_TRAIL_STEP = 0.2  # Metres between the points of a path by odometry.


@dataclass(eq=False)
class Stretch:
    start: int  # Offsets in the journal.
    end: int | None = None  # None while it grows.
    preview: dict[str, Any] = field(default_factory=dict)  # The last that cli/preview.py gave.
    # The base by odometry: where the stretch began, where that preview ended, and since then.
    origin: Pose = field(default_factory=Pose.identity)
    trail: list[Pose] = field(default_factory=list)
    map_from_odom: Pose | None = None  # At that end. With none, that of the stretch before holds.
    is_settled: bool = False  # All of it has been tried.


class Previews:
    """`period` is the least pause between two, in seconds. With 0 there are none."""

    def __init__(self, journal: JournalWriter, period: float, start: Pose | None) -> None:
        self.stretches = [Stretch(len(FIRST_LINE))]
        self.problem = ""  # Why the last one failed.
        self.distance = 0.0  # Metres by odometry.
        self._journal, self._period, self._start = journal, period, start or Pose.identity()
        self._base: Pose | None = None
        self._running: tuple[Worker, Stretch, Pose, int, bool] | None = None
        self._began, self._due, self._views_tried = 0.0, time.monotonic() + period, 0

    def follow(self, base: Pose) -> None:
        """Takes the base's pose by odometry at each image."""
        stretch = self.stretches[-1]
        if self._base is None:
            stretch.origin, stretch.map_from_odom = base, self._start @ base.inverse()
        self._base = base
        step = base.distance_to(stretch.trail[-1] if stretch.trail else stretch.origin)
        if step > _TRAIL_STEP or not stretch.trail:
            self.distance += step * bool(stretch.trail)
            stretch.trail.append(base)

    def path_of(self, stretch: Stretch) -> np.ndarray:
        """(n, 3) places in the map: as adjusted, and from there on by odometry."""
        trail = np.reshape([pose.position for pose in stretch.trail], (-1, 3))
        adjusted = np.reshape(stretch.preview.get("path", []), (-1, 3))
        return np.vstack([adjusted, self._map_from_odom(stretch).to_parent(trail)])

    def update(self) -> bool:
        """Whether a new preview has come. Call it often, after flushing. It never waits."""
        last = self.stretches[-1]
        if self._journal.size - last.start > _STRETCH_BYTES:
            last.end = self._journal.begin_stretch()
            base = self._base or Pose.identity()
            self.stretches.append(Stretch(last.end, origin=base, trail=last.trail[-1:]))
        if self._running and not self._running[0].is_running:
            return self._finish()
        if self._period and not self._running and time.monotonic() > self._due:
            self._begin(next(stretch for stretch in self.stretches if not stretch.is_settled))
        return False

    def cancel(self) -> None:
        if self._running:
            self._running[0].cancel()
        self._running, self._views_tried = None, 0

    def _begin(self, stretch: Stretch) -> None:
        is_whole, options = stretch.end is not None, []
        if not is_whole:
            if self._journal.new_views == self._views_tried:
                return
            self._views_tried = self._journal.new_views
        if index := self.stretches.index(stretch):
            start = self._map_from_odom(self.stretches[index - 1]) @ stretch.origin
            options = ["--initial-pose", *(f"{n:f}" for n in (*start.position[:2], start.yaw))]
        span = (stretch.start, stretch.end or self._journal.size)
        worker = Worker("vp4l_ros.cli.preview", self._journal.path, *span, *options)
        base = self.stretches[index + 1].origin if is_whole else self._base or Pose.identity()
        self._running = (worker, stretch, base, len(stretch.trail), is_whole)
        self._began = time.monotonic()

    def _finish(self) -> bool:
        assert self._running
        worker, stretch, base, trail_length, is_whole = self._running
        stretch.is_settled = is_whole
        self._running, now = None, time.monotonic()
        self._due = now + max(self._period, now - self._began)  # Half a core at the most.
        _, result, errors = worker.outcome()
        self.problem = result.get("problem", "") if result else "".join(errors[-1:])
        if "path" in result:
            stretch.preview = result
            stretch.map_from_odom = Pose.from_xy_yaw(*result["end"]) @ base.levelled().inverse()
            del stretch.trail[: max(trail_length - 1, 0)]
        return "path" in result

    def _map_from_odom(self, stretch: Stretch) -> Pose:
        so_far = self.stretches[: self.stretches.index(stretch) + 1]
        return next((s.map_from_odom for s in so_far[::-1] if s.map_from_odom), self._start)

"""Recorded events, gathered into runs: stretches of driving in which time runs on."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from vp4l_ros.errors import InputError
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.events import Event, InitialPose, Now
from vp4l_ros.localization.intake.capture import Break, Capture
from vp4l_ros.localization.intake.intake import Intake
from vp4l_ros.localization.intake.odometry import Odometry
from vp4l_ros.localization.settings import LocalizerSettings
from vp4l_ros.mapping.paths import PlanarPath

_MAX_GAP_NS = 600_000_000  # In odometry, or between two parts of one recording.
_COASTING = 0.25  # Seconds for which the robot is taken to go on as it was.
_RIGID = 0.003  # Metres and radians by which a mount may change and still count as fixed.
Events = Iterable[tuple[Event, Now]]


@dataclass(eq=False)
class Run:
    recording: int
    odometry: Odometry
    captures: list[Capture] = field(default_factory=list)
    reference: PlanarPath | None = None  # Another localizer's poses, in the map frame.
    lead: float = 0.0  # Seconds from its recording's start to its first image.
    is_one_of_several: bool = False  # Recordings.
    is_cut: bool = False  # Its later images were left out on purpose.

    @cached_property
    def times(self) -> np.ndarray:
        return self.seconds(np.array([each.stamp_ns for each in self.captures]))

    def seconds(self, stamps_ns: np.ndarray) -> np.ndarray:
        return np.asarray((stamps_ns - self.captures[0].stamp_ns) / 1e9)

    def when(self, start: float, end: float) -> str:
        """A span of its times in words, as a player of its recording would count them."""
        first, last = (round(max(self.lead + float(time), 0)) for time in (start, end))
        span = f"from {first} s to {last} s" if first < last else f"at {first} s"
        return span + f" of bag {self.recording + 1}" * self.is_one_of_several

    def up_to(self, image: int) -> list[Run]:
        """Itself as far as that image, unless that leaves no run."""
        return [replace(self, captures=self.captures[: image + 1], is_cut=True)] if image else []

    def wheels(self) -> PlanarPath:
        """Odometry counts on while a recorder pauses, so it bridges a gap that has no images."""
        stamps_ns = np.array(self.odometry.stamps_ns)
        if len(stamps_ns) < 2:
            return PlanarPath.unknown()
        x, y, headings = self.odometry.planar(stamps_ns).T
        known = np.diff(stamps_ns) < _MAX_GAP_NS
        times, places = self.seconds(stamps_ns), x + 1j * y
        for gap in np.flatnonzero(~known)[::-1].tolist():
            # The images beside the gap may be exposed a little way into it.
            inner = times[gap : gap + 2] + np.array([_COASTING, -_COASTING])
            if np.ptp(np.searchsorted(self.times, inner)) or not 0 < gap < len(known) - 1:
                continue
            near, far = np.array([gap, gap + 1]), np.array([gap - 1, gap + 2])
            shares = (inner - times[near]) / (times[near] - times[far])
            times, places, headings = (
                np.insert(values, gap + 1, values[near] + shares * (values[near] - values[far]))
                for values in (times, places, headings)
            )
            known = np.r_[known[:gap], True, True, True, known[gap + 1 :]]
        return PlanarPath(times, places, headings, known)

    def refer_to(self, stamps_ns: np.ndarray, places: np.ndarray, headings: np.ndarray) -> None:
        """Takes those of another localizer's poses that fall in this run."""
        times = self.seconds(stamps_ns)
        inside = (times > -2) & (times < self.times[-1] + 2)
        if inside.sum() > 1:
            known = np.diff(stamps_ns[inside]) < _MAX_GAP_NS
            path = (times[inside], places[inside], np.unwrap(headings[inside]))
            self.reference = PlanarPath(*path, known)


def gather_runs(
    recordings: Iterable[Events], settings: LocalizerSettings, map_frame: str = "map"
) -> list[Run]:
    runs: list[Run] = []
    previous = None
    for recording, intake, capture in _captures(recordings, settings, map_frame):
        odometry = intake.frames.odometry
        run = runs[-1] if intake is previous else None
        if run and not run.odometry.stamps_ns:
            run.odometry = odometry
        if run is None or capture.after != Break.NONE or run.odometry is not odometry:
            runs.append(Run(recording, odometry))
        if not runs[-1].captures or capture.stamp_ns > runs[-1].captures[-1].stamp_ns:
            runs[-1].captures.append(capture)
        previous = intake
    starts_ns: dict[int, int] = {}
    for run in runs:
        first_ns = run.captures[0].stamp_ns
        if run.odometry.covers(first_ns):
            first_ns = run.odometry.stamps_ns[0]
        run.lead = (run.captures[0].stamp_ns - starts_ns.setdefault(run.recording, first_ns)) / 1e9
        run.is_one_of_several = runs[-1].recording > 0
    return [run for run in runs if len(run.captures) > 1]


def stated_mount(runs: Iterable[Run]) -> Pose | None:
    mounts = [each.mount for run in runs for each in run.captures[::10] if each.mount]
    if any(max(each.distance_to(mounts[0]), each.angle_to(mounts[0])) > _RIGID for each in mounts):
        raise InputError(
            "the camera's mount changes in TF: hold the camera still on the robot, and give bags "
            "of one robot only"
        )
    return mounts[0] if mounts else None


def _captures(
    recordings: Iterable[Events], settings: LocalizerSettings, map_frame: str
) -> Iterator[tuple[int, Intake, Capture]]:
    """A recording that takes up where the last one ended is a further part of it."""
    intake, latest = Intake(settings, map_frame, keep_all=True), Now(0, 0)
    for index, events in enumerate(recordings):
        # Static transforms come before time begins, and so before it is known which this is.
        fresh: Intake | None = Intake(settings, map_frame, keep_all=True)
        for event, now in events:
            if isinstance(event, InitialPose):
                continue
            if fresh and now.steady_ns:
                follows = index > 0 and 0 <= now.steady_ns - latest.steady_ns < _MAX_GAP_NS
                if not follows:
                    intake = fresh
                fresh = None
            if fresh:
                fresh.add(event, now)
                continue
            latest = now
            intake.add(event, now)
            yield from ((index, intake, each) for each in intake.due(now))
        yield from ((index, intake, each) for each in intake.due(latest, flush=True))

"""What the images, odometry and the reference each cover, and what driving one of them missed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from vp4l_ros.mapping.paths import PlanarPath, spans_of
from vp4l_ros.mapping.runs import Run

# A source has missed something once it has been silent for so long, and over so much driving.
_SILENT_SECONDS, _MISSED_METRES = 2.0, 1.0
# A localizer may be slow to start, and publish seldom. It need not cover all of the drive either.
_REFERENCE_PATIENCE = 4.0  # Times both.


class Coverage(NamedTuple):
    source: str  # "images", "odometry" or "reference".
    recording: int
    start: float  # Seconds from the recording's start.
    end: float
    messages: int


def coverage_of(runs: Sequence[Run]) -> Iterator[Coverage]:
    for run in runs:
        reference = run.reference.times if run.reference else np.zeros(0)
        odometry = run.seconds(np.array(run.odometry.stamps_ns))
        for source, times in (
            ("images", run.times),
            ("odometry", odometry),
            ("reference", reference),
        ):
            if len(times):
                start, end = (run.lead + times[[0, -1]]).tolist()
                yield Coverage(source, run.recording, start, end, len(times))


def silences(runs: Sequence[Run], views: Sequence[PlanarPath]) -> Iterator[str]:
    """A warning for each source that missed some driving. `views` are in metres."""
    for run, view in zip(runs, views, strict=True):
        wheels, ends = run.wheels(), run.times[[0, -1]]
        together = [other for other in runs if other.odometry is run.odometry]
        images = run.seconds(np.array([c.stamp_ns for other in together for c in other.captures]))
        has_wheels = wheels.known.any() and wheels.covers(run.times, run.times).any()
        if has_wheels and run is together[0]:
            driven = np.array(
                [wheels.times[0], images.max() if together[-1].is_cut else wheels.times[-1]]
            )
            for start, end in _silent(np.sort(images), driven, wheels):
                metres = np.ptp(wheels.driven(np.array([start, end])))
                yield (
                    f"there are no images {run.when(start, end)}, while odometry goes on for "
                    f"{metres:.0f} m: if that passed other lights, record it again"
                )
        if has_wheels:
            for start, end in _silent(wheels.times, ends, view):
                yield f"there is no odometry {run.when(start, end)}, so only the view is used there"
        if run.reference:
            path = wheels if has_wheels else view
            for start, end in _silent(run.reference.times, ends, path, _REFERENCE_PATIENCE):
                yield f"there is no reference {run.when(start, end)}, to hold the frame there"


def _silent(
    times: np.ndarray, ends: np.ndarray, driven: PlanarPath, patience: float = 1.0
) -> Iterator[tuple[float, float]]:
    """The spans between `ends` that hold none of the `times`, and some driving."""
    times = np.clip(np.r_[ends[0], times, ends[1]], *ends)
    is_silent = np.diff(times) > patience * _SILENT_SECONDS
    is_silent &= np.diff(driven.driven(times)) > patience * _MISSED_METRES
    return ((times[first], times[last + 1]) for first, last in spans_of(is_silent))

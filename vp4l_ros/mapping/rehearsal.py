"""Localizes through the drive under its new map, with the solver's own engine.

It is given odometry less its mishaps, which have been named already. It starts from the adjusted
pose, and again whenever it is lost for long, so that each weak place is found by itself.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from vp4l_ros.estimation.priors import FLOOR
from vp4l_ros.estimation.variables import MOUNT
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.engine import Engine
from vp4l_ros.localization.estimate import Estimate
from vp4l_ros.localization.events import (
    Event,
    Identities,
    InitialPose,
    Now,
    OdometryReading,
    Sightings,
    Transform,
)
from vp4l_ros.localization.intake.capture import Capture
from vp4l_ros.mapping.mapper import Mapping
from vp4l_ros.mapping.paths import chained, spans_of

_INTERVAL = 0.09  # Seconds between the images that are used, at the least.
_START_COVARIANCE = np.diag([0.02, 0.02, 0.02, 0.01, 0.01, 0.01]) ** 2
_PATIENCE = 4.0  # Metres of driving with no pose, after which it is started again.


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """A row for each image that was used."""

    runs: np.ndarray
    times: np.ndarray  # Seconds, in its run.
    places: np.ndarray  # x + iy, as adjusted.
    distances: np.ndarray  # Metres driven so far.
    gaps: np.ndarray  # Metres from there to the engine's pose; NaN where it gave none.
    sigmas: np.ndarray  # Metres: the root of that pose's horizontal variance; NaN likewise.

    def share(self, mask: np.ndarray) -> float:
        """Of the driving."""
        return float(np.diff(self.distances)[mask[1:]].sum() / (self.distances[-1] + 1e-9))

    def spans(self, mask: np.ndarray, metres: float) -> list[tuple[int, int]]:
        """The first and last rows of each span that is true for at least so much driving."""
        spans = (
            span for run in np.unique(self.runs) for span in spans_of(mask & (self.runs == run))
        )
        return [span for span in spans if np.ptp(self.distances[list(span)]) >= metres]


def rehearse(mapping: Mapping) -> Rehearsal:
    rows, driven = [], 0.0
    for run, images, poses in _unbroken_parts(mapping):
        places = np.array([complex(*pose.position[:2]) for pose in poses])
        distances = driven + np.cumsum(np.abs(np.diff(places, prepend=places[0])))
        gaps, sigmas = np.full((2, len(images)), np.nan)
        for row, estimate in _estimates(mapping, run, images, poses, distances):
            if estimate.pose and estimate.covariance is not None:
                gaps[row] = abs(complex(*estimate.pose.position[:2]) - places[row])
                sigmas[row] = np.sqrt(np.trace(estimate.covariance[:2, :2]))
        times, driven = mapping.graph.runs[run].times[images], distances[-1]
        rows.append((np.full(len(images), run), times, places, distances, gaps, sigmas))
    return Rehearsal(*map(np.concatenate, zip(*rows, strict=True)))


def _unbroken_parts(mapping: Mapping) -> Iterator[tuple[int, np.ndarray, list[Pose]]]:
    """Each one's run, images and poses."""
    graph = mapping.graph
    firsts = graph.keyframes.take(~graph.keyframes.linked)
    starts = set(zip(firsts.runs.tolist(), firsts.images.tolist(), strict=True))
    parts: list[list[tuple[int, int, Pose]]] = []
    for run, image, pose in mapping.base_poses:
        times = graph.runs[run].times
        if (run, image) in starts or not parts:
            parts.append([(run, image, pose)])
        elif times[image] - times[parts[-1][-1][1]] > _INTERVAL:
            parts[-1].append((run, image, pose))
    for part in parts:
        yield part[0][0], np.array([image for _, image, _ in part]), [pose for *_, pose in part]


def _estimates(
    mapping: Mapping, run: int, images: np.ndarray, poses: list[Pose], distances: np.ndarray
) -> Iterator[tuple[int, Estimate]]:
    """Each with the index of its image among these."""
    graph, guide = mapping.graph, mapping.graph.guides[run]
    # Stamps are given as the times of exposure, and odometry at those very times.
    robot = replace(mapping.calibration.robot, mount=graph.variables[MOUNT][0], stamp_offset=0.0)
    engine, times = Engine(mapping.site, robot), graph.runs[run].times[images]
    chords, turns, on_wheels = guide.steps(times[:-1], times[1:], graph.clock_offset)
    places, headings = chained(chords, turns)
    floor = Pose.from_xy_yaw(0, 0, 0, float(graph.variables[FLOOR][0, 0]))
    engine.add(Transform("base_footprint", robot.base_frame_id, 0, floor, static=True), Now(0, 0))
    rows, lost_since = {}, -np.inf
    for row, image in enumerate(images.tolist()):
        stamp_ns = round((1 + times[row]) * 1e9)
        rows[stamp_ns], now, events = row, Now(stamp_ns, stamp_ns), list[Event]()
        if on_wheels.any():
            odometry = Pose.from_xy_yaw(places[row].real, places[row].imag, headings[row])
            events.append(OdometryReading("", stamp_ns, odometry))
        if distances[row] - lost_since > _PATIENCE:
            events.append(InitialPose(poses[row], _START_COVARIANCE))
            lost_since = distances[row]
        for event in (*events, *_seen(mapping, graph.runs[run].captures[image], stamp_ns)):
            engine.add(event, now)
        for estimate in engine.poll(now, flush=True):
            lost_since = distances[row] if estimate.pose else lost_since
            yield rows[estimate.stamp_ns], estimate


def _seen(mapping: Mapping, capture: Capture, stamp_ns: int) -> tuple[Identities, Sightings]:
    """As the detector and the decoder will give it, with the new lens and map."""
    lens, site = mapping.graph.lens, mapping.site
    sightings = lens.corrected(capture.sightings) if lens else capture.sightings
    identities = [
        read if read.id is None else replace(read, luminaire=site.get(read.id), from_light=False)
        for read in capture.identities
    ]
    seen = Sightings(stamp_ns, capture.camera_frame, [*filter(None, sightings)])
    return Identities(stamp_ns, identities), seen

"""Faults of time, odometry and the camera, as changes to a drive's events."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks.runs import Events
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.events import Event, Identities, Now, Sightings, Transform
from vp4l_ros.luminaires.observations import Sighting
from vp4l_ros.simulation.drive import START_NS

Fault = Callable[[Events], Events]


def _time(now: Now) -> float:
    return (now.clock_ns - START_NS) / 1e9


def _is_odometry(event: Event) -> bool:
    return isinstance(event, Transform) and not event.static


def _is_image(event: Event) -> bool:
    return isinstance(event, Sightings | Identities)


def _stamps_off(is_hit: Callable[[Event], bool], seconds: float, start: float, end: float) -> Fault:
    def fault(events: Events) -> Events:
        for event, now in events:
            if is_hit(event) and start <= _time(now) < end:
                event = replace(event, stamp_ns=event.stamp_ns + round(seconds * 1e9))
            yield event, now

    return fault


def image_stamps_off(seconds: float, start: float, end: float = np.inf) -> Fault:
    return _stamps_off(_is_image, seconds, start, end)


def odometry_stamps_off(seconds: float, start: float = -np.inf, end: float = np.inf) -> Fault:
    return _stamps_off(_is_odometry, seconds, start, end)


def unstamped_odometry(events: Events) -> Events:
    return ((replace(e, stamp_ns=0) if _is_odometry(e) else e, now) for e, now in events)


def late_odometry(seconds: float) -> Fault:
    def fault(events: Events) -> Events:
        late = [
            (event, Now(*(each + round(seconds * 1e9) * _is_odometry(event) for each in now)))
            for event, now in events
        ]
        return sorted(late, key=lambda each: each[1])

    return fault


def stalled_images(start: float, seconds: float) -> Fault:
    """The images of this spell come at its end, with the right stamps."""

    def fault(events: Events) -> Events:
        end = Now(*[START_NS + round((start + seconds) * 1e9)] * 2)
        held = [
            (event, end if _is_image(event) and 0 <= _time(now) - start < seconds else now)
            for event, now in events
        ]
        return sorted(held, key=lambda each: each[1])

    return fault


def odometry_resets(times: list[float]) -> Fault:
    def fault(events: Events) -> Events:
        origin, due = Pose.identity(), sorted(times)
        for event, now in events:
            if _is_odometry(event):
                if due and _time(now) >= due[0]:
                    origin, due = event.pose.inverse(), due[1:]
                event = replace(event, pose=origin @ event.pose)
            yield event, now

    return fault


def odometry_scaled(factor: float, start: float = -np.inf) -> Fault:
    """From a time on, its steps and turns are so many times too long. 0 is stuck."""

    def fault(events: Events) -> Events:
        before = pose = None
        for event, now in events:
            if _is_odometry(event):
                step = (before or event.pose).inverse() @ event.pose
                scale = factor if _time(now) >= start else 1
                pose = (pose or event.pose) @ Pose.identity().towards(step, scale)
                before, event = event.pose, replace(event, pose=pose)
            yield event, now

    return fault


def silence(is_silent: Callable[[Event], bool], start: float, end: float = np.inf) -> Fault:
    return lambda events: (
        (event, now)
        for event, now in events
        if not (is_silent(event) and start <= _time(now) < end)
    )


def dead_camera(start: float, end: float = np.inf) -> Fault:
    return silence(_is_image, start, end)


def odometry_gap(start: float, end: float) -> Fault:
    return silence(_is_odometry, start, end)


def mirrored(axis: int) -> Fault:
    flip = np.where(np.arange(3) == axis, -1, 1)

    def seen(sighting: Sighting) -> Sighting:
        if spot := sighting.spot:
            return replace(sighting, spot=replace(spot, ray=spot.ray * flip))
        order = [2, 1, 0, 3]
        pairs = {
            name: getattr(sighting, name)[order, ::-1]
            for name in ("edge_sigmas", "edge_rows", "pixel_angles")
        }
        rays, shifts = sighting.edge_rays[order, ::-1] * flip, sighting.shift_sigmas[order]
        return replace(sighting, edge_rays=rays, shift_sigmas=shifts, **pairs)

    return lambda events: (
        (replace(e, sightings=[*map(seen, e.sightings)]) if isinstance(e, Sightings) else e, now)
        for e, now in events
    )

"""A drive as the engine's events, with no bag in between."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from vp4l_ros.localization.events import Event, Identities, Now, Sightings, Transform
from vp4l_ros.pipeline import FrontEnd
from vp4l_ros.simulation.drive import Drive, Moment
from vp4l_ros.simulation.drive_messages import CAMERA_FRAME


def drive_events(
    drive: Drive, moments: Iterable[Moment], front_end: FrontEnd
) -> Iterator[tuple[Event, Now]]:
    yield Transform("base_link", CAMERA_FRAME, 0, drive.mount, static=True), Now(0, 0)
    for moment in moments:
        stamp_ns, events = moment.stamp_ns, list[Event]()
        if moment.odometry:
            events.append(Transform("odom", "base_link", stamp_ns, moment.odometry))
        elif moment.image is None:
            events.append(Identities(stamp_ns, moment.identities))
            events.append(Sightings(stamp_ns, CAMERA_FRAME, moment.sightings))
        else:
            events += front_end.observe(stamp_ns, CAMERA_FRAME, moment.image, drive.settings.camera)
        yield from ((event, Now(moment.arrival_ns, moment.arrival_ns)) for event in events)

"""A drive as the messages that a robot would publish, with its ground truth."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from vp4l_ros import messages
from vp4l_ros.messages import tables
from vp4l_ros.messages.events import CLOUD
from vp4l_ros.simulation.drive import START_NS, Drive, Moment

CAMERA_FRAME = "camera_optical"
_MOUNT_LEAD_NS = 100_000_000


def drive_messages(
    drive: Drive,
    odometry: str = "tf",
    start_ns: int = START_NS,
    wants_image: Callable[[int], bool] = lambda _: True,
) -> Iterator[tuple[str, str, int, messages.Fields]]:
    """Relative topic, type, time of arrival and contents. `odometry` is tf, topic or none."""
    stamp_ns = start_ns - _MOUNT_LEAD_NS
    mount = messages.transform_stamped(stamp_ns, "base_link", CAMERA_FRAME, drive.mount)
    yield "tf_static", messages.TRANSFORMS, stamp_ns, {"transforms": [mount]}
    for moment in drive.moments(lambda stamp_ns: wants_image(stamp_ns - START_NS + start_ns)):
        stamp_ns = moment.stamp_ns - START_NS + start_ns
        for topic, kind, fields in _contents(drive, moment, stamp_ns, odometry):
            yield topic, kind, moment.arrival_ns - START_NS + start_ns, fields


def _contents(
    drive: Drive, moment: Moment, stamp_ns: int, odometry: str
) -> Iterator[tuple[str, str, messages.Fields]]:
    if moment.odometry and odometry == "tf":
        step = messages.transform_stamped(stamp_ns, "odom", "base_link", moment.odometry)
        yield "tf", messages.TRANSFORMS, {"transforms": [step]}
        if moment.map_from_odom:
            reference = messages.transform_stamped(stamp_ns, "map", "odom", moment.map_from_odom)
            yield "tf", messages.TRANSFORMS, {"transforms": [reference]}
    elif moment.odometry and odometry == "topic":
        fields = messages.pose_with_covariance(stamp_ns, "odom", moment.odometry, np.zeros(36))
        yield "odom", messages.ODOMETRY, {**fields, "child_frame_id": "base_link"}
    elif moment.truth:
        header = (stamp_ns, CAMERA_FRAME)
        info = messages.camera_info(*header, drive.settings.camera)
        yield "camera/camera_info", messages.CAMERA_INFO, info
        if moment.jpeg is not None:
            fields = {"header": messages.header(*header), "format": "jpeg", "data": moment.jpeg}
            yield "camera/image_raw/compressed", messages.COMPRESSED_IMAGE, fields
        elif moment.image is None:
            read = tables.luminaires_cloud(stamp_ns, drive.map.frame_id, moment.identities)
            yield "luminaires", CLOUD, read
            yield "corners", CLOUD, tables.corners_cloud(*header, moment.sightings)
        else:
            yield "camera/image_raw", messages.IMAGE, messages.image(*header, moment.image)
        yield "ground_truth", messages.POSE, messages.pose_stamped(stamp_ns, "map", moment.truth)

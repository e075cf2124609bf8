"""A drive as the messages that a robot would publish, with its ground truth."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from vp4l_ros import messages
from vp4l_ros.simulation.drive import START_NS, Drive

CAMERA_FRAME = "camera_optical"
_MOUNT_LEAD_NS = 100_000_000


def drive_messages(
    drive: Drive, odometry: str = "tf", start_ns: int = START_NS
) -> Iterator[tuple[str, str, int, messages.Fields]]:
    """Relative topic, type, stamp and contents. `odometry` is tf, topic or none."""
    stamp_ns = start_ns - _MOUNT_LEAD_NS
    mount = messages.transform_stamped(stamp_ns, "base_link", CAMERA_FRAME, drive.mount)
    yield "tf_static", messages.TRANSFORMS, stamp_ns, {"transforms": [mount]}
    for moment in drive.moments():
        stamp_ns = moment.stamp_ns - START_NS + start_ns
        if moment.odometry and odometry == "tf":
            step = messages.transform_stamped(stamp_ns, "odom", "base_link", moment.odometry)
            yield "tf", messages.TRANSFORMS, stamp_ns, {"transforms": [step]}
        elif moment.odometry and odometry == "topic":
            fields = messages.pose_with_covariance(stamp_ns, "odom", moment.odometry, np.zeros(36))
            yield "odom", messages.ODOMETRY, stamp_ns, {**fields, "child_frame_id": "base_link"}
        elif moment.image is not None and moment.truth:
            info = messages.camera_info(stamp_ns, CAMERA_FRAME, drive.settings.camera)
            yield "camera/camera_info", messages.CAMERA_INFO, stamp_ns, info
            yield (
                "camera/image_raw",
                messages.IMAGE,
                stamp_ns,
                messages.image(stamp_ns, CAMERA_FRAME, moment.image),
            )
            yield (
                "ground_truth",
                messages.POSE,
                stamp_ns,
                messages.pose_stamped(stamp_ns, "map", moment.truth),
            )

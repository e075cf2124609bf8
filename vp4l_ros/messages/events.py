"""Messages as the engine's events, by the same rules live and in replay."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from vp4l_ros.errors import InputError
from vp4l_ros.localization.events import (
    Identities,
    InitialPose,
    OdometryReading,
    Sightings,
    Transform,
)
from vp4l_ros.messages import Fields, header, pose_of, stamp_of, tables, transform_stamped

CLOUD, DIAGNOSTICS = "sensor_msgs/msg/PointCloud2", "diagnostic_msgs/msg/DiagnosticArray"


def transforms_in(message: Any, static: bool) -> Iterator[Transform]:
    """A bad transform spoils no other: its InputError is raised after all the good ones."""
    fault = ""
    for each in message.transforms:
        parent, child = each.header.frame_id.lstrip("/"), each.child_frame_id.lstrip("/")
        try:
            transform = Transform(parent, child, stamp_of(each), pose_of(each.transform), static)
        except InputError as error:
            fault = fault or f"{parent} to {child}: {error}"
        else:
            yield transform
    if fault:
        raise InputError(fault)


def odometry_in(message: Any) -> OdometryReading:
    child = message.child_frame_id.lstrip("/")
    return OdometryReading(child, stamp_of(message), pose_of(message.pose.pose))


def sightings_in(cloud: Any) -> Sightings:
    return Sightings(stamp_of(cloud), cloud.header.frame_id.lstrip("/"), tables.read_corners(cloud))


def identities_in(cloud: Any) -> Identities:
    return Identities(stamp_of(cloud), tables.read_luminaires(cloud))


def initial_pose_in(message: Any, map_frame: str) -> InitialPose:
    if message.header.frame_id.lstrip("/") not in ("", map_frame):
        raise InputError(f"the pose is in {message.header.frame_id!r}, not in {map_frame!r}")
    covariance = np.nan_to_num(np.reshape(message.pose.covariance, (6, 6)), posinf=1e8)
    return InitialPose(pose_of(message.pose.pose), covariance)


def transform_fields(transform: Transform) -> Fields:
    """A TFMessage."""
    where = (transform.stamp_ns, transform.parent, transform.child, transform.pose)
    return {"transforms": [transform_stamped(*where)]}


def diagnostics_fields(
    stamp_ns: int, name: str, level: Any, message: str, values: dict[str, str]
) -> Fields:
    """A DiagnosticArray of one status."""
    pairs = [{"key": key, "value": value} for key, value in values.items()]
    status = {"level": level, "name": name, "hardware_id": "vp4l", "message": message}
    return {"header": header(stamp_ns, ""), "status": [{**status, "values": pairs}]}

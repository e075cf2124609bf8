"""ROS messages without ROS: readers that suit rclpy and rosbags alike, and contents as dicts."""

from __future__ import annotations

from typing import Any

import numpy as np

from vp4l_ros.geometry.camera import Camera
from vp4l_ros.geometry.pose import Pose

Fields = dict[str, Any]
IMAGE, COMPRESSED_IMAGE = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"
CAMERA_INFO, ODOMETRY = "sensor_msgs/msg/CameraInfo", "nav_msgs/msg/Odometry"
POSE = "geometry_msgs/msg/PoseStamped"
POSE_WITH_COVARIANCE = "geometry_msgs/msg/PoseWithCovarianceStamped"
TRANSFORMS = "tf2_msgs/msg/TFMessage"


def is_static_tf(topic: str) -> bool:
    """In any namespace."""
    return topic.endswith("tf_static")


def stamp_of(message: Any) -> int:
    return int(message.header.stamp.sec) * 10**9 + int(message.header.stamp.nanosec)


def pose_of(part: Any) -> Pose:
    """From a geometry_msgs Pose or Transform."""
    if hasattr(part, "position"):
        p, q = part.position, part.orientation
    else:
        p, q = part.translation, part.rotation
    return Pose.from_quaternion([p.x, p.y, p.z], [q.x, q.y, q.z, q.w])


def time_fields(stamp_ns: int) -> Fields:
    return dict(zip(("sec", "nanosec"), divmod(stamp_ns, 10**9), strict=True))


def header(stamp_ns: int, frame_id: str) -> Fields:
    return {"stamp": time_fields(stamp_ns), "frame_id": frame_id}


def xyz(values: Any) -> Fields:
    """A point or, from four values, a quaternion."""
    return dict(zip("xyzw", map(float, values), strict=False))


def pose_fields(pose: Pose) -> Fields:
    return {"position": xyz(pose.position), "orientation": xyz(pose.quaternion)}


def pose_stamped(stamp_ns: int, frame_id: str, pose: Pose) -> Fields:
    return {"header": header(stamp_ns, frame_id), "pose": pose_fields(pose)}


def pose_with_covariance(
    stamp_ns: int, frame_id: str, pose: Pose, covariance: np.ndarray
) -> Fields:
    fields = {"pose": pose_fields(pose), "covariance": covariance.ravel()}
    return {"header": header(stamp_ns, frame_id), "pose": fields}


def transform_stamped(stamp_ns: int, parent: str, child: str, pose: Pose) -> Fields:
    transform = {"translation": xyz(pose.position), "rotation": xyz(pose.quaternion)}
    return {"header": header(stamp_ns, parent), "child_frame_id": child, "transform": transform}


def image(stamp_ns: int, frame_id: str, pixels: np.ndarray) -> Fields:
    """From grey or BGR pixels."""
    return {
        "header": header(stamp_ns, frame_id),
        "height": pixels.shape[0],
        "width": pixels.shape[1],
        "encoding": "mono8" if pixels.ndim == 2 else "bgr8",
        "step": pixels[0].size,
        "data": pixels.ravel(),
    }


def camera_info(stamp_ns: int, frame_id: str, camera: Camera) -> Fields:
    return {
        "header": header(stamp_ns, frame_id),
        "height": camera.height,
        "width": camera.width,
        "distortion_model": camera.model,
        "d": camera.distortion.astype(float),
        "k": camera.matrix.ravel(),
        "r": np.eye(3).ravel(),
        "p": np.column_stack([camera.matrix, np.zeros(3)]).ravel(),
    }

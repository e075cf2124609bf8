"""ROBOT.yaml: a calibration as one ROS parameter file. node_settings.py reads it back."""

from __future__ import annotations

import warnings
from typing import Any

import yaml
from scipy.spatial.transform import Rotation

from vp4l_ros.formats.node_settings import LENS_COEFFICIENTS
from vp4l_ros.formats.parameters import MOUNT_AXES, PARAMETERS
from vp4l_ros.formats.text import about
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.mapping.calibration import Calibration

_HEADING = """\
# One robot's calibration. It belongs with the map that it was made with or under, and it wins over
# the robot's TF and camera_info. Launch with robot_params_file:= this file.
"""
_LEARNT = (
    *("stamp_offset", "odometry_scale", "odometry_turn_scale"),
    *("mount_sigma", "mount_angle_sigma", "stamp_sigma", "lens_sigma", "tilt_sigma"),
)
_DIGITS = 8


def robot_as_yaml(calibration: Calibration, rectified: bool | None = None) -> str:
    """`rectified` says which images the lens was made for, where that is known."""
    robot, camera = calibration.robot, calibration.camera
    solver: dict[str, Any] = {name: getattr(robot, name) for name in _LEARNT}
    if robot.planar:
        solver["planar"] = True
    if robot.mount:
        numbers = zip(MOUNT_AXES, xyz_rpy(robot.mount), strict=True)
        solver |= {"base_frame_id": robot.base_frame_id, "set_mount": True}
        solver |= {f"mount.{axis}": value for axis, value in numbers}
    shutter = {"row_time": robot.row_time} if robot.row_time else {}
    lens = _lens(camera) if camera else {}
    if lens and rectified is not None:
        lens["lens.images"] = "rectified" if rectified else "raw"
    nodes = {
        "detector": lens,
        "decoder": shutter,
        "solver": solver | shutter,
    }
    # Keyed by node, since a bare /** would lose to the package's own file.
    document = {
        f"/**/{node}": {"ros__parameters": _checked(node, values)}
        for node, values in nodes.items()
        if values
    }
    return _HEADING + yaml.safe_dump(document, sort_keys=False)


def xyz_rpy(pose: Pose) -> list[float]:
    """As a URDF's origin has them."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # At gimbal lock the angles are not unique, but are right.
        angles = Rotation.from_matrix(pose.rotation).as_euler("xyz")
    return [*pose.position.tolist(), *angles.tolist()]


def _lens(camera: Camera) -> dict[str, Any]:
    (fx, skew, cx), (_, fy, cy), _ = camera.matrix.tolist()
    lens = {"model": camera.model, "width": camera.width, "height": camera.height}
    lens |= {"fx": fx, "fy": fy, "cx": cx, "cy": cy, "skew": skew}
    lens |= zip(LENS_COEFFICIENTS[camera.model], camera.distortion.tolist(), strict=True)
    return {f"lens.{name}": value for name, value in lens.items()}


def _checked(node: str, values: dict[str, Any]) -> dict[str, Any]:
    with about("the calibration came out beyond what the nodes take"):
        return {
            name: PARAMETERS[node][name].checked(
                name, float(f"{value:.{_DIGITS}g}") if isinstance(value, float) else value
            )
            for name, value in values.items()
        }

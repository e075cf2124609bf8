"""Every node's parameters, with their defaults, ranges and meanings. Needs no ROS."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from vp4l_ros.errors import InputError
from vp4l_ros.localization.settings import LocalizerSettings

_SETTINGS = LocalizerSettings()


@dataclass(frozen=True)
class Parameter:
    default: bool | float | str
    description: str
    limits: tuple[float, float] = (-1e9, 1e9)
    choices: tuple[str, ...] = ()

    def checked(self, name: str, value: Any) -> Any:
        """The value, with a whole number taken for a real one."""
        if isinstance(self.default, bool):
            valid, wanted = isinstance(value, bool), "true or false"
        elif isinstance(self.default, float):
            value = float(value) if type(value) is int else value
            valid = isinstance(value, float) and self.limits[0] <= value <= self.limits[1]
            wanted = "a number from {:g} to {:g}".format(*self.limits)
        else:
            valid = isinstance(value, str) and (not self.choices or value in self.choices)
            valid = valid and bool(value or not self.default)
            wanted = " or ".join(self.choices) or "text"
        if not valid:
            raise InputError(f"parameter {name} must be {wanted}, not {value!r}")
        return value


def _setting(name: str, description: str, *limits: float) -> dict[str, Parameter]:
    default = getattr(_SETTINGS, name)
    return {
        name: Parameter(default, description, (limits[0], limits[1]))
        if limits
        else Parameter(default, description)
    }


_AUTOSTART = {"autostart": Parameter(True, "Configure and activate without a lifecycle manager.")}
_SITE = {
    "map": Parameter("", "The map file. Empty: coordinates are read from the light."),
    "global_frame_id": Parameter("", "The map frame. Empty: the map file's frame_id, or map."),
    **_setting("row_time", "Seconds from one sensor row to the next. 0: unknown.", 0, 1e-3),
}
PARAMETERS: dict[str, dict[str, Parameter]] = {
    "detector": {
        **_AUTOSTART,
        "image_transport": Parameter(
            "auto",
            "auto takes compressed images only while no raw ones come.",
            choices=("auto", "raw", "compressed"),
        ),
        "calibration": Parameter("", "A calibration file, used in place of camera_info."),
        "rectification": Parameter(
            "auto",
            "What the images are. auto goes by the topic's name.",
            choices=("auto", "raw", "rectified"),
        ),
    },
    "decoder": {**_AUTOSTART, **_SITE},
    "solver": {
        **_AUTOSTART,
        **_SITE,
        **_setting("base_frame_id", "The robot's frame."),
        **_setting("odom_frame_id", "The odometry frame."),
        "require_mount": Parameter(
            False, "Give no pose without the mount, in place of the camera's own."
        ),
        **_setting("planar", "The base moves on the level floor z = 0."),
        **_setting("stamp_offset", "Seconds from an image's stamp to its middle row.", -1, 1),
        **_setting("alpha1", "Heading variance that a radian of turning adds, in rad².", 0, 10),
        **_setting("alpha2", "Heading variance that a metre of driving adds, in rad².", 0, 10),
        **_setting("alpha3", "Position variance that a metre of driving adds, in m².", 0, 10),
        **_setting("alpha4", "Position variance that a radian of turning adds, in m².", 0, 10),
        **_setting(
            "max_position_sigma", "Metres of uncertainty beyond which no pose is given.", 1e-3, 0.3
        ),
        "tf_broadcast": Parameter(
            True, "Publish TF. Turn it off to leave TF to robot_localization."
        ),
        "transform_tolerance": Parameter(
            0.2, "Seconds by which map to odom is dated ahead.", (0, 10)
        ),
        "tf_rate": Parameter(20.0, "How often map to odom is repeated, in hertz.", (0.1, 200)),
        "set_initial_pose": Parameter(False, "Start from initial_pose."),
        **{
            f"initial_pose.{axis}": Parameter(0.0, f"The base's rough {axis} at start-up.")
            for axis in ("x", "y", "z", "yaw")
        },
    },
    "simulator": {
        **_AUTOSTART,
        "speed": Parameter(1.0, "Metres a second.", (0, 5)),
        "frame_rate": Parameter(30.0, "Images a second.", (1, 120)),
    },
}

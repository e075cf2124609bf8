"""Every node's parameters, with their defaults, ranges and meanings. Needs no ROS."""

from __future__ import annotations

import difflib
from dataclasses import dataclass
from typing import Any

from vp4l_ros.errors import InputError
from vp4l_ros.localization.settings import LocalizerSettings

_SETTINGS = LocalizerSettings()
MOUNT_AXES = ("x", "y", "z", "roll", "pitch", "yaw")
_LENS_NUMBERS = ("fy", "cx", "cy", "skew", "k1", "k2", "k3", "k4", "k5", "k6", "p1", "p2")
# The parameters of AMCL, from Humble on, that have no effect here. They are passed over in silence.
AMCL_ONLY = {
    *("alpha5", "robot_model_type", "update_min_a", "update_min_d", "always_reset_initial_pose"),
    *("do_beamskip", "beam_skip_distance", "beam_skip_error_threshold", "beam_skip_threshold"),
    *("laser_model_type", "laser_likelihood_max_dist", "laser_max_range", "laser_min_range"),
    *("max_beams", "lambda_short", "sigma_hit", "z_hit", "z_max", "z_rand", "z_short"),
    *("max_particles", "min_particles", "pf_err", "pf_z", "resample_interval", "random_seed"),
    *("recovery_alpha_fast", "recovery_alpha_slow", "freespace_downsampling"),
    *("scan_topic", "map_topic", "first_map_only", "allow_parameter_qos_overrides"),
    *(
        "introspection_mode",
        "service_introspection_mode",
        "bond_heartbeat_period",
        "autostart_node",
    ),
}
_LARGEST = 1e9


@dataclass(frozen=True)
class Parameter:
    default: bool | float | str
    description: str
    limits: tuple[float, float] = (-_LARGEST, _LARGEST)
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


def _setting(
    name: str, description: str, lowest: float = -_LARGEST, highest: float = _LARGEST
) -> dict[str, Parameter]:
    """One whose default is the localizer's own."""
    return {name: Parameter(getattr(_SETTINGS, name), description, (lowest, highest))}


_AUTOSTART = {"autostart": Parameter(True, "Configure and activate without a lifecycle manager.")}
_SITE = {
    "map": Parameter(
        "", "The map file; it may be set while running. Empty: coordinates are read from the light."
    ),
    "global_frame_id": Parameter("", "The map frame. Empty: the map file's frame_id, or map."),
    **_setting("row_time", "Seconds from one sensor row to the next. 0: unknown.", -1e-3, 1e-3),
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
        "lens.fx": Parameter(0.0, "Above 0, `lens` is used in place of any calibration.", (0, 1e6)),
        "lens.images": Parameter(
            "unknown",
            "What `lens` was made for. It is not used on the other kind.",
            choices=("unknown", "raw", "rectified"),
        ),
        "lens.model": Parameter(
            "plumb_bob",
            "The distortion model.",
            choices=("plumb_bob", "rational_polynomial", "equidistant"),
        ),
        **{
            f"lens.{name}": Parameter(0.0, f"The image's {name}, in pixels.", (0, 1e6))
            for name in ("width", "height")
        },
        **{f"lens.{name}": Parameter(0.0, f"The lens's {name}.") for name in _LENS_NUMBERS},
    },
    "decoder": {**_AUTOSTART, **_SITE},
    "solver": {
        **_AUTOSTART,
        **_SITE,
        **_setting("base_frame_id", "The robot's frame."),
        **_setting("odom_frame_id", "The odometry frame."),
        **_setting(
            "require_mount", "Give no pose without the mount, in place of the camera's own."
        ),
        "set_mount": Parameter(False, "Use `mount` in place of TF's."),
        **{
            f"mount.{axis}": Parameter(0.0, f"The optical frame's {axis} in the base frame.")
            for axis in MOUNT_AXES
        },
        **_setting("mount_sigma", "Metres by which the mount may be off.", 1e-5, 0.1),
        **_setting("mount_angle_sigma", "Radians by which the mount may be off.", 1e-6, 0.1),
        **_setting("stamp_sigma", "Seconds by which stamp_offset may be off.", 1e-5, 0.1),
        **_setting("lens_sigma", "The share by which the focal length may be off.", 1e-6, 0.1),
        **_setting("tilt_sigma", "Radians by which the base rocks, in planar mode.", 1e-4, 0.1),
        **_setting("odometry_scale", "True metres in a metre of odometry.", 0.5, 2),
        **_setting("odometry_turn_scale", "True radians in a radian of odometry.", 0.5, 2),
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
        **_setting("transform_tolerance", "Seconds by which map to odom is dated ahead.", 0, 10),
        "tf_rate": Parameter(20.0, "How often map to odom is repeated, in hertz.", (0.1, 200)),
        "amcl_names": Parameter(
            "auto",
            "Offer amcl_pose and amcl's lifecycle services. auto does so with tf_broadcast.",
            choices=("auto", "always", "never"),
        ),
        "saved_pose_filepath": Parameter("", "A file in which the pose outlasts a restart."),
        "initialize_at_saved_pose": Parameter(True, "Start from that file's pose."),
        "save_pose_rate": Parameter(
            0.5, "How often it is saved, in hertz. 0 or less: never.", (-1e3, 1e3)
        ),
        "filter_enable_service": Parameter(
            "", "The service that starts robot_localization's filter, called once there is a pose."
        ),
        "use_events_executor": Parameter(
            True, "In one process, use rclpy's faster but experimental executor, where it has one."
        ),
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
# What the mapper must know of the camera and the robot.
SHARED_WITH_DETECTOR = [
    name for name in PARAMETERS["detector"] if name not in ("autostart", "image_transport")
]
SHARED_WITH_SOLVER = [
    *("global_frame_id", "base_frame_id", "odom_frame_id", "planar", "row_time", "stamp_offset"),
    *("alpha1", "alpha2", "alpha3", "alpha4", "odometry_scale", "odometry_turn_scale"),
    *("mount_sigma", "mount_angle_sigma", "stamp_sigma", "lens_sigma", "tilt_sigma"),
    *("set_mount", *(f"mount.{axis}" for axis in MOUNT_AXES)),
    *("set_initial_pose", *(f"initial_pose.{axis}" for axis in ("x", "y", "z", "yaw"))),
]
PARAMETERS["mapper"] = {
    **_AUTOSTART,
    "output": Parameter("site.yaml", "The map to write."),
    "params_output": Parameter("", "The robot's calibration to write. Empty: beside the map."),
    "report": Parameter("", "The HTML report to write. Empty: beside the map."),
    "journal": Parameter("", "The record of the drive to write. Empty: beside the map."),
    "reference": Parameter("", "Another localizer's poses: tf:map:base_link, or a topic."),
    "map": Parameter("", "Known luminaires: two measured ones, a plan, or an earlier map."),
    "ceiling_height": Parameter(0.0, "The z of most luminaires. 0: unknown.", (0, 50)),
    "preview_period": Parameter(
        5.0, "The least pause between two previews, in seconds. 0: no previews.", (0, 3600)
    ),
    **{name: PARAMETERS["detector"][name] for name in SHARED_WITH_DETECTOR},
    **{name: PARAMETERS["solver"][name] for name in SHARED_WITH_SOLVER},
}
KNOWN_NAMES = {name for specs in PARAMETERS.values() for name in specs}
KNOWN_NAMES |= {"use_sim_time", "start_type_description_service"}  # Every ROS node has these.


def check_name(name: str, specs: dict[str, Parameter]) -> None:
    """A file for a whole stack holds others' parameters, so only a near miss is an error."""
    close = difflib.get_close_matches(name, specs, n=1, cutoff=0.85)
    if close and name not in KNOWN_NAMES and name not in AMCL_ONLY:
        raise InputError(f"unknown parameter {name}; did you mean {close[0]}?")

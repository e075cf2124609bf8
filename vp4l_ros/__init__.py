"""A camera's pose from rectangular ceiling luminaires.

The names listed here are the public Python interface. The modules beneath are internal.
"""

from vp4l_ros.errors import InputError
from vp4l_ros.formats.calibration import load_camera
from vp4l_ros.formats.maps import load_map
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.pipeline import locate
from vp4l_ros.solvers.corners import solve_corners
from vp4l_ros.solvers.result import Evidence, Solution

__all__ = [
    "Camera",
    "Evidence",
    "InputError",
    "Pose",
    "Solution",
    "load_camera",
    "load_map",
    "locate",
    "solve_corners",
]

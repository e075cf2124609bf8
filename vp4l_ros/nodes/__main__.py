"""`python -m vp4l_ros.nodes solver --ros-args ...` runs an executable of this source tree."""

import sys

from vp4l_ros.nodes import main

sys.exit(getattr(main, sys.argv.pop(1))())

"""What is wrong with a calibration."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from vp4l_ros.checks.finding import Finding
from vp4l_ros.formats.plausibility import judge_camera
from vp4l_ros.geometry.camera import Camera


def check_camera(camera: Camera) -> Iterator[Finding]:
    """Raises InputError for one that the nodes would refuse."""
    size = f"{camera.width}x{camera.height}" if camera.width else "unknown size"
    doubts = judge_camera(camera, may_be_cropped=True)
    yield Finding("ok", f"{size}, {camera.model}, focal length {camera.matrix[0, 0]:.0f} px")
    yield from (Finding("warning", doubt) for doubt in doubts)
    if not camera.distortion.any() and camera.model != "equidistant":
        yield Finding("warning", "no distortion: right only for rectified or simulated images")
    if not camera.width:
        yield Finding("warning", "no image size is stated, so a wrong resolution cannot be noticed")
        return
    grid = np.dstack(
        np.meshgrid(np.linspace(0, camera.width - 1, 40), np.linspace(0, camera.height - 1, 30))
    )
    if (unusable := np.isnan(camera.rays(grid)[..., 0]).mean()) > 0.02:
        yield Finding(
            "warning",
            f"the lens model does not hold in {unusable:.0%} of the image; "
            "lights there are not used",
        )

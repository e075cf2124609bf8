"""What is wrong with a calibration."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from vp4l_ros.checks.finding import Finding
from vp4l_ros.geometry.camera import Camera


def check_camera(camera: Camera) -> Iterator[Finding]:
    (fx, _, cx), (_, fy, cy), _ = camera.matrix
    size = f"{camera.width}x{camera.height}" if camera.width else "unknown size"
    yield Finding("ok", f"{size}, {camera.model}, focal length {fx:.0f} px")
    if abs(fx / fy - 1) > 0.05:
        yield Finding(
            "warning", f"fx and fy differ by {abs(fx / fy - 1):.0%}: was the image stretched?"
        )
    if not camera.distortion.any() and camera.model != "equidistant":
        yield Finding("warning", "no distortion: right only for rectified or simulated images")
    if not camera.width:
        yield Finding("warning", "no image size is stated, so a wrong resolution cannot be noticed")
        return
    if max(abs(cx / camera.width - 0.5), abs(cy / camera.height - 0.5)) > 0.1:
        yield Finding(
            "warning", "the principal point is far from the centre: is it for another resolution?"
        )
    grid = np.dstack(
        np.meshgrid(np.linspace(0, camera.width - 1, 40), np.linspace(0, camera.height - 1, 30))
    )
    if (unusable := np.isnan(camera.rays(grid)[..., 0]).mean()) > 0.02:
        yield Finding(
            "warning",
            f"the lens model does not hold in {unusable:.0%} of the image; "
            "lights there are not used",
        )

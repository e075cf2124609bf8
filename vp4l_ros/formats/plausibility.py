"""Whether a calibration can be that of its image. Files and camera_info are judged alike."""

from __future__ import annotations

import numpy as np

from vp4l_ros.errors import InputError
from vp4l_ros.geometry.camera import Camera

# The principal point's distance from the image's centre, as a share of the image's side. Lenses
# sit within a few per cent; a matrix for 640x480 lies 10 % off along both sides of 800x600.
_DOUBTFUL_OFFSET, _SCALED_OFFSET, _CROPPED_OFFSET = 0.05, 0.075, 0.1
_MIN_FOCAL_LENGTH = 0.1  # Of the image's width. A fisheye that sees all round has 0.16.
_MAX_STRETCH = 0.05  # Pixels are square, unless the image was resized.
_MIN_BASELINE = 0.002  # Metres.


def judge_camera(camera: Camera, may_be_cropped: bool) -> list[str]:
    """What is doubtful. Raises InputError for what is implausible.

    A principal point far off along one side means a crop or another sensor mode. Someone who
    chose a file may know of a crop; camera_info would state it as its ROI.
    """
    (fx, _, cx), (_, fy, cy), _ = camera.matrix
    doubts = []
    if abs(fx / fy - 1) > _MAX_STRETCH:
        doubts.append(f"fx and fy differ by {abs(fx / fy - 1):.0%}: was the image stretched?")
    if not (camera.width and camera.height):
        return doubts
    offsets = np.array([cx / camera.width, cy / camera.height]) - 0.5
    off_centre = (
        f"the principal point ({cx:.0f}, {cy:.0f}) is far from the centre of "
        f"{camera.width}x{camera.height}: is the calibration for another resolution?"
    )
    is_scaled = offsets.prod() > 0 and abs(offsets).min() > _SCALED_OFFSET
    if is_scaled or (abs(offsets).max() > _CROPPED_OFFSET and not may_be_cropped):
        raise InputError(
            f"{off_centre} Calibrate in this mode. In camera_info, the size and K are those "
            "before any binning, and a crop is stated as the ROI"
        )
    if min(fx, fy) < _MIN_FOCAL_LENGTH * camera.width:
        raise InputError(
            f"a focal length of {min(fx, fy):g} is implausible for an image {camera.width} wide: "
            "give it in pixels"
        )
    return doubts + [off_centre] * bool(abs(offsets).max() > _DOUBTFUL_OFFSET)


def baseline_doubts(projection: np.ndarray | None) -> list[str]:
    """P's last column is the second camera's offset in a stereo pair, times the focal length."""
    if projection is None or not projection[0] > 0:
        return []
    baseline = float(np.hypot(projection[3], projection[7]) / projection[0])
    return [
        f"P holds a stereo baseline of {1000 * baseline:.0f} mm: poses are off by that much unless "
        "the image's frame is this camera's own. Prefer the pair's first camera"
    ] * (baseline > _MIN_BASELINE)

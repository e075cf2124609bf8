"""What cv_bridge does for the detector, where it is installed and imports."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from sensor_msgs.msg import CompressedImage, Image

from vp4l_ros import messages
from vp4l_ros.errors import InputError
from vp4l_ros.formats.bit_depth import BitDepth
from vp4l_ros.messages.images import UnknownEncodingError, grey_from_message
from vp4l_ros.nodes.conversion import filled


def grey_of(message: Image | CompressedImage, depth: BitDepth) -> np.ndarray:
    """cv_bridge converts no generic encoding, such as 32FC1, but it does unpack them."""
    try:
        return grey_from_message(message, depth)
    except UnknownEncodingError as unknown:
        if _bridge() is None:
            raise InputError(f"{unknown} without cv_bridge") from None
        try:
            samples = np.asarray(_bridge().imgmsg_to_cv2(message, "passthrough"))
        except Exception as error:  # It raises whatever NumPy or OpenCV does.
            raise InputError(f"{unknown}, and cv_bridge cannot read it ({error})") from None
    colours = np.atleast_3d(samples)[..., :3]
    return depth.to_8_bits(colours.mean(2, dtype=np.float32))


def image_message(stamp_ns: int, frame_id: str, picture: np.ndarray) -> Image:
    """`picture` holds BGR pixels."""
    if _bridge() is None:
        return filled(Image(), messages.image(stamp_ns, frame_id, picture))
    header = messages.header(stamp_ns, frame_id)
    return filled(_bridge().cv2_to_imgmsg(picture, "bgr8"), {"header": header})


@cache
def _bridge() -> Any:
    """Imported only when needed: built for NumPy 1, it fails in several ways under NumPy 2."""
    try:
        from cv_bridge import CvBridge

        bridge = CvBridge()
        bridge.encoding_to_dtype_with_channels("mono8")  # Its compiled part loads only now.
    except Exception:
        return None
    return bridge

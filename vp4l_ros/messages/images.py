"""Image and CompressedImage messages, from rclpy or from a bag, as 8-bit grey."""

from __future__ import annotations

import re
from typing import Any

import cv2
import numpy as np

from vp4l_ros.errors import InputError
from vp4l_ros.formats.bit_depth import BitDepth
from vp4l_ros.formats.image_files import check_image_size, decode_image
from vp4l_ros.formats.text import shown

_ALIASES = {
    **{"8uc1": "mono8", "16uc1": "mono16", "8uc3": "bgr8", "8uc4": "bgra8"},
    **{"yuv422": "uyvy", "yuv422_yuy2": "yuyv", "yuy2": "yuyv"},
}
_TO_GREY = {
    "rgb": cv2.COLOR_RGB2GRAY,
    "bgr": cv2.COLOR_BGR2GRAY,
    "rgba": cv2.COLOR_RGBA2GRAY,
    "bgra": cv2.COLOR_BGRA2GRAY,
}
_LAYOUT = re.compile(
    r"(mono|rgba?|bgra?|bayer_(?:rggb|bggr|gbrg|grbg))(8|16)|(yuyv|uyvy|nv12|nv21|nv24)"
)
_CHANNELS = {"rgb": 3, "bgr": 3, "rgba": 4, "bgra": 4, "yuyv": 2, "uyvy": 2}


class UnknownEncodingError(InputError):
    """An encoding that is not read here; cv_bridge may know it."""


def grey_from_message(message: Any, depth: BitDepth | None = None) -> np.ndarray:
    """Give every image of one camera the same `depth`, to keep 16-bit ones on one scale."""
    data = np.frombuffer(message.data, dtype=np.uint8)
    if not hasattr(message, "format"):
        return _from_raw(message, data, depth or BitDepth())
    if "compresseddepth" in message.format.lower():
        raise InputError("is a depth image")
    image = decode_image(data.data, depth=depth)
    bayer = re.match(r"bayer_[rgb]{4}", message.format)
    return _green(image, bayer[0]) if bayer else image


def _from_raw(message: Any, data: np.ndarray, depth: BitDepth) -> np.ndarray:
    width, height, step = message.width, message.height, message.step
    check_image_size(width, height)
    encoding = message.encoding.lower()
    found = _LAYOUT.fullmatch(_ALIASES.get(encoding, encoding))
    if not found:
        raise UnknownEncodingError(f"the encoding {shown(message.encoding)} is not supported")
    layout = found[1] or found[3]
    sample_bytes = 2 if found[2] == "16" else 1
    channels = _CHANNELS.get(layout, 1)
    row_bytes = width * channels * sample_bytes
    if layout.startswith("nv") and step * height == len(data):
        step = step // 3 if layout == "nv24" else step * 2 // 3  # The step counts the chroma too.
    step = step or row_bytes
    if step < row_bytes or len(data) < step * height:
        raise InputError(
            f"a {width}x{height} {message.encoding} image with step {message.step} "
            f"cannot have {len(data)} bytes"
        )
    rows = np.ascontiguousarray(data[: step * height].reshape(height, step)[:, :row_bytes])
    if sample_bytes == 2:
        rows = depth.to_8_bits(rows.view(">u2" if message.is_bigendian else "<u2"))
    pixels = rows.reshape(height, width, channels)
    if layout in _TO_GREY:
        return cv2.cvtColor(pixels, _TO_GREY[layout])
    luma = np.ascontiguousarray(pixels[..., int(layout == "uyvy")])
    return _green(luma, layout) if layout.startswith("bayer") else luma


def _green(mosaic: np.ndarray, layout: str) -> np.ndarray:
    """Green, filled in along each row: demosaicing across rows would blur the stripes."""
    grey = cv2.filter2D(mosaic, -1, np.array([[0.5, 0, 0.5]]))
    first = int(layout.removeprefix("bayer_")[0] != "g")
    for green in (np.s_[0::2, first::2], np.s_[1::2, 1 - first :: 2]):
        grey[green] = mosaic[green]
    return grey

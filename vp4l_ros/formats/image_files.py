"""Photos and videos as 8-bit grey, with rows as they are stored."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from vp4l_ros.errors import InputError
from vp4l_ros.formats.bit_depth import BitDepth
from vp4l_ros.formats.limits import MAX_IMAGE_FILE_BYTES, MAX_IMAGE_PIXELS
from vp4l_ros.formats.text import about, read_bytes

_JPEG_FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_PNM_SIZE = re.compile(rb"P[1-6](?:\s|#[^\n]*\n)+(\d{1,12})\s+(\d{1,12})")


def load_image(path: str | Path, size: tuple[int, int] | None = None) -> np.ndarray:
    """A photo's EXIF rotation is applied only if that is what makes it the calibrated `size`."""
    with about(path):
        data = memoryview(read_bytes(Path(path), MAX_IMAGE_FILE_BYTES))
        image = decode_image(data)
        rows, columns = image.shape
        lies_on_its_side = rows != columns and size == (rows, columns)
        return decode_image(data, upright=True) if lies_on_its_side else image


def load_frames(path: str | Path) -> Iterator[np.ndarray]:
    """A video's frames, or a photo."""
    if not Path(path).is_file() or cv2.haveImageReader(str(path)):
        yield load_image(path)
        return
    # An absolute path cannot be taken for a URL or a pipeline.
    video = cv2.VideoCapture(str(Path(path).resolve()))
    try:
        video.set(cv2.CAP_PROP_ORIENTATION_AUTO, 0)
        count = 0
        if video.isOpened() and (width := int(video.get(cv2.CAP_PROP_FRAME_WIDTH))) > 0:
            with about(path):
                check_image_size(width, int(video.get(cv2.CAP_PROP_FRAME_HEIGHT)))
        while (frame := video.read()[1]) is not None:
            yield cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY)
            count += 1
        if not count:
            raise InputError(f"{path}: is neither an image nor a video that OpenCV can read")
    finally:
        video.release()


def decode_image(
    data: memoryview, upright: bool = False, depth: BitDepth | None = None
) -> np.ndarray:
    if size := _declared_size(data):
        check_image_size(*size)
    flags = cv2.IMREAD_ANYDEPTH | (0 if upright else cv2.IMREAD_IGNORE_ORIENTATION)
    try:
        image = cv2.imdecode(np.frombuffer(data, dtype=np.uint8), flags)
    except cv2.error:
        image = None
    if image is None or image.dtype not in (np.uint8, np.uint16):
        raise InputError("is not an 8- or 16-bit image that OpenCV can decode")
    check_image_size(*image.shape[::-1])
    return (depth or BitDepth()).to_8_bits(image) if image.dtype == np.uint16 else image


def check_image_size(width: int, height: int) -> None:
    if width <= 0 or height <= 0:
        raise InputError("the image is empty")
    if width * height > MAX_IMAGE_PIXELS:
        limit = MAX_IMAGE_PIXELS // 10**6
        raise InputError(f"an image of {width}x{height} is over the limit of {limit} megapixels")


def _declared_size(data: memoryview) -> tuple[int, int] | None:
    """Width and height from the header, so that a small file cannot claim gigabytes."""
    head = bytes(data[:1024])
    if head.startswith(b"\x89PNG") and len(head) >= 24:
        return struct.unpack_from(">II", head, 16)
    if found := _PNM_SIZE.match(head):
        return int(found[1]), int(found[2])
    offset = 2
    while head.startswith(b"\xff\xd8") and offset + 9 <= len(data) and data[offset] == 0xFF:
        marker, length, _, height, width = struct.unpack_from(">BHBHH", data, offset + 1)
        if marker in _JPEG_FRAME_MARKERS:
            # A decoder would fill the missing rows with grey, and so draw a false edge.
            if b"\xff\xd9" not in bytes(data[offset:]):
                raise InputError("the JPEG is cut off")
            return width, height
        offset += 1 if marker == 0xFF else 2 + length
    return None

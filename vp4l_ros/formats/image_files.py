"""Photos and videos as 8-bit grey, with rows as they are stored."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import cv2
import numpy as np

from vp4l_ros.errors import InputError
from vp4l_ros.formats.bit_depth import BitDepth
from vp4l_ros.formats.limits import MAX_IMAGE_FILE_BYTES, MAX_IMAGE_PIXELS
from vp4l_ros.formats.text import about, read_bytes

_NO_VIDEO = "is neither an image nor a video that OpenCV can read"
_USUAL_FRAME_SECONDS = 1 / 30  # For a bare stream, which states no rate.
_JPEG_FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_PNM_SIZE = re.compile(rb"P[1-6](?:\s|#[^\n]*\n)+(\d{1,12})\s+(\d{1,12})")


def load_image(
    path: str | Path, size: tuple[int, int] | None = None, depth: BitDepth | None = None
) -> np.ndarray:
    """A photo's EXIF rotation is applied only if that is what makes it the calibrated `size`."""
    with about(path):
        data = memoryview(read_bytes(Path(path), MAX_IMAGE_FILE_BYTES))
        image = decode_image(data, depth=depth)
        rows, columns = image.shape
        lies_on_its_side = rows != columns and size == (rows, columns)
        return decode_image(data, upright=True, depth=depth) if lies_on_its_side else image


def load_frames(path: str | Path) -> Iterator[np.ndarray]:
    """A video's frames, or a photo."""
    if not Path(path).is_file() or cv2.haveImageReader(str(path)):
        yield load_image(path)
    else:
        with about(path):
            yield from (image for _, image in load_video(Path(path)))


def load_video(
    path: Path, size: tuple[int, int] | None = None
) -> Iterator[tuple[float, np.ndarray]]:
    """Each frame, with its seconds from the first. A stored rotation is treated as a photo's.

    Phones vary their frame rate, so the times are the frames' own wherever those advance.
    """
    with _opened_video(path) as video:
        columns, rows = _frame_size(video)
        video.set(cv2.CAP_PROP_ORIENTATION_AUTO, int(rows != columns and size == (rows, columns)))
        rate = video.get(cv2.CAP_PROP_FPS)
        interval = 1 / rate if 0 < rate < math.inf else _USUAL_FRAME_SECONDS
        first, seconds = None, -interval
        while (frame := video.read()[1]) is not None:
            stated = video.get(cv2.CAP_PROP_POS_MSEC) / 1000
            first = stated if first is None else first
            seconds = stated - first if stated - first > seconds else seconds + interval
            yield seconds, cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY)
        if first is None:
            raise InputError(_NO_VIDEO)


def count_video_frames(path: Path) -> int:
    """As the video declares them or, if it does not, by reading it."""
    with _opened_video(path) as video:
        if not video.grab():
            raise InputError(_NO_VIDEO)
        declared = video.get(cv2.CAP_PROP_FRAME_COUNT)
        return int(declared) if 1 <= declared < 2**31 else 1 + sum(iter(video.grab, False))


@contextmanager
def _opened_video(path: Path) -> Iterator[cv2.VideoCapture]:
    # An absolute path cannot be taken for a URL or a pipeline.
    video = cv2.VideoCapture(str(path.resolve()))
    try:
        video.set(cv2.CAP_PROP_ORIENTATION_AUTO, 0)
        if not video.isOpened() or min(_frame_size(video)) <= 0:
            raise InputError(_NO_VIDEO)
        check_image_size(*_frame_size(video))
        yield video
    finally:
        video.release()


def _frame_size(video: cv2.VideoCapture) -> tuple[int, int]:
    return int(video.get(cv2.CAP_PROP_FRAME_WIDTH)), int(video.get(cv2.CAP_PROP_FRAME_HEIGHT))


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

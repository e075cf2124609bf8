"""A video or a folder of images, as a bag whose one topic is those images."""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

import numpy as np

from vp4l_ros import messages
from vp4l_ros.bags.journal import Journal
from vp4l_ros.bags.journal_blocks import is_journal
from vp4l_ros.bags.reader import Bag, holds_bag_files, natural_order
from vp4l_ros.bags.storage import Record, Storage, Topic
from vp4l_ros.errors import InputError
from vp4l_ros.formats.bit_depth import BitDepth
from vp4l_ros.formats.image_files import count_video_frames, load_image, load_video

_log = logging.getLogger(__name__)
_TOPIC, _CAMERA_FRAME = "images", "camera"
_VIDEO_ENDINGS = ".mp4 .mov .m4v .avi .mkv .webm .mpg .mpeg .mts .wmv .3gp .ogv .h264 .mjpeg .mjpg"
_IMAGE_ENDINGS = ".png .jpg .jpeg .bmp .pgm .ppm .pnm .pbm .tif .tiff .webp"
_USUAL_FRAME_RATE = 30.0  # Hertz.
_SURE_SHARE = 0.95  # Of the frames that a video declares: most containers only estimate them.
_Frames = Iterator[tuple[float, np.ndarray]]  # Seconds from the first frame, and grey pixels.


def open_bag(path: Path, frame_rate: float | None = None) -> Bag:
    """A bag, a journal or footage. Only footage takes `frame_rate`, in hertz."""
    if is_journal(path):
        return Journal(path)
    return Footage(path, frame_rate) if is_footage(path) else Bag(path)


def is_footage(path: Path) -> bool:
    if path.is_dir():
        return not holds_bag_files(path) and bool(_images_in(path))
    return path.suffix.lower() in _VIDEO_ENDINGS.split()


class Footage(Bag):
    """Its time starts at 0. A `frame_rate` takes the place of a video's own times."""

    def __init__(self, path: Path, frame_rate: float | None = None) -> None:
        # Width and height. A stored rotation is applied only if that gives the frames this size.
        self.calibrated_size: tuple[int, int] | None = None
        self._frame_rate = frame_rate
        super().__init__(path)

    def _files(self) -> list[Path]:
        if not self.path.exists():
            raise InputError("no such file or folder")
        return [self.path]

    def _open(self, file: Path) -> Storage:
        if not file.is_dir():
            return _FrameStorage(count_video_frames(file), self._video_frames)
        if self._frame_rate is None:
            message = "%s: taking the images to be %g a second; give --frame-rate if they are not"
            _log.warning(message, file, _USUAL_FRAME_RATE)
        return _FrameStorage(len(_images_in(file)), self._folder_frames)

    def _compare(self, _topic: str, found: int, declared: int) -> None:
        if found < _SURE_SHARE * declared:
            self._report(f"only {found} of its {declared} frames can be read")

    def _video_frames(self) -> _Frames:
        for index, (seconds, image) in enumerate(load_video(self.path, self.calibrated_size)):
            yield index / self._frame_rate if self._frame_rate else seconds, image

    def _folder_frames(self) -> _Frames:
        depth = BitDepth()
        for index, file in enumerate(_images_in(self.path)):
            try:
                image = load_image(file, self.calibrated_size, depth)
            except InputError as error:
                self._report(f"{error}; skipping it")
            else:
                yield index / (self._frame_rate or _USUAL_FRAME_RATE), image


class _FrameStorage:
    damaged = False

    def __init__(self, frame_count: int, frames: Callable[[], _Frames]) -> None:
        from vp4l_ros.bags.writer import serialized  # It needs rosbags, which a journal does not.

        self._serialized = serialized
        self.topics, self._frames = [Topic(_TOPIC, messages.IMAGE, frame_count)], frames

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        for seconds, image in self._frames() if _TOPIC in topics else ():
            stamp_ns = round(seconds * 1e9)
            fields = messages.image(stamp_ns, _CAMERA_FRAME, image)
            yield _TOPIC, stamp_ns, self._serialized(messages.IMAGE, fields)

    def close(self) -> None:
        """No file stays open between readings."""


def _images_in(folder: Path) -> list[Path]:
    """Less the hidden files, which some systems leave beside each photo."""
    files = (file for file in folder.iterdir() if not file.name.startswith("."))
    endings = _IMAGE_ENDINGS.split()
    return sorted((file for file in files if file.suffix.lower() in endings), key=natural_order)

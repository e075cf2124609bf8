"""The ceiling as one picture: the drive's images, laid on a plane at the lights' height."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from vp4l_ros.estimation.variables import MOUNT, POSE
from vp4l_ros.mapping.mapper import Mapping
from vp4l_ros.mapping.visibility import sight_ranges

_SNAPSHOT_WIDTH = 480  # Pixels, at the most.
_FIRST_INTERVAL_NS = 100_000_000
_MOST_SNAPSHOTS = 800  # Of about 15 kB. Beyond that, every other one goes.
_PIXELS, _FINEST = 1400, 0.01  # Along the picture's longer side, and metres in a pixel.
_COARSE = 6  # Pixels between the points that are projected. Those in between are interpolated.
_LEAST_REACH = 1.0  # Heights from the camera, out to which an image is used.
_SHARPNESS = 12  # The power of its nearness by which an image is weighted, so that one prevails.


class Mosaic(NamedTuple):
    pixels: np.ndarray  # (rows, columns) grey levels, with y rising by the row; NaN where unseen.
    extent: tuple[float, float, float, float]  # Metres: the least and greatest x, and then y.


class Snapshots:
    """Small JPEGs of a drive's images, evenly spread, in bounded memory."""

    def __init__(self) -> None:
        self.by_stamp: dict[tuple[int, int], np.ndarray] = {}  # With the recording's index.
        self._interval_ns, self._latest_ns = _FIRST_INTERVAL_NS, -_FIRST_INTERVAL_NS

    def add(self, recording: int, stamp_ns: int, image: np.ndarray) -> None:
        """`stamp_ns` includes the stated stamp_offset, as a capture's does."""
        if abs(stamp_ns - self._latest_ns) < self._interval_ns:
            return
        scale = min(_SNAPSHOT_WIDTH / image.shape[1], 1)
        small = cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        jpeg = cv2.imencode(".jpg", small, [cv2.IMWRITE_JPEG_QUALITY, 75])[1]
        self.by_stamp[recording, stamp_ns], self._latest_ns = jpeg, stamp_ns
        if len(self.by_stamp) > _MOST_SNAPSHOTS:
            self.by_stamp = dict(list(self.by_stamp.items())[::2])
            self._interval_ns *= 2


def stitch(mapping: Mapping, snapshots: Snapshots) -> Mosaic | None:
    """As on a plan: seen from above, through the ceiling. None if there are no images."""
    graph, camera = mapping.graph, mapping.calibration.camera
    if not (camera and snapshots.by_stamp):
        return None
    ceiling = graph.camera_height + graph.usual_height
    reach = max(_LEAST_REACH * graph.usual_height, np.quantile(sight_ranges(graph), 0.95))
    shown = np.vstack([graph.variables[POSE].positions, graph.centers])[:, :2]
    low, high = shown.min(0) - graph.usual_height / 2, shown.max(0) + graph.usual_height / 2
    cell = _COARSE * max((high - low).max() / _PIXELS, _FINEST)
    cells = np.ceil((high - low) / cell).astype(int)
    sums, totals = np.zeros((2, *(_COARSE * cells[::-1])), np.float32)
    for index, image, base in mapping.base_poses:
        run, pose = graph.runs[index], base @ graph.variables[MOUNT][0]
        jpeg = snapshots.by_stamp.get((run.recording, run.captures[image].stamp_ns))
        if jpeg is None:
            continue
        first, last = (
            np.clip((pose.position[:2] + side * reach - low) // cell, 0, cells).astype(int)
            for side in (-1, 1)
        )
        x, y = np.meshgrid(*(low[n] + cell * (np.arange(first[n], last[n]) + 0.5) for n in (0, 1)))
        points = pose.to_child(np.stack([x, y, ceiling + 0 * x], -1).reshape(-1, 3))
        pixels, size = camera.project(points), np.array([camera.width, camera.height])
        margins = np.nan_to_num(np.minimum(pixels, size - pixels).min(1) / size.min(), nan=0)
        nearness = graph.usual_height / np.linalg.norm(points, axis=1)
        weights = np.clip(10 * margins - 0.1, 0, 1) ** 2 * nearness**_SHARPNESS
        small = np.asarray(cv2.imdecode(jpeg, cv2.IMREAD_GRAYSCALE))
        sources = (pixels + 0.5) * small.shape[1] / camera.width - 0.5
        coarse = np.column_stack([sources, weights]).reshape(*x.shape, 3).astype(np.float32)
        columns, rows, fine = cv2.split(cv2.resize(coarse, None, fx=_COARSE, fy=_COARSE))
        fine[~((columns >= 0) & (rows >= 0))] = 0  # Also beside a point beyond the lens model.
        laid = cv2.remap(small, columns, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        window = tuple(slice(_COARSE * first[n], _COARSE * last[n]) for n in (1, 0))
        sums[window] += fine * laid
        totals[window] += fine
    (left, bottom), (right, top) = low.tolist(), (low + cell * cells).tolist()
    return Mosaic(sums / np.where(totals > 0, totals, np.nan), (left, right, bottom, top))

"""The coarse search: the parts of an image that are bright enough to be lights.

Under automatic exposure a light is among the brightest things in view. Under a short exposure it
is several times brighter than the ceiling, however dim it is beside other lights.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from vp4l_ros.detection._outlines import count_levels, level_reaching, median_change, sampled_level
from vp4l_ros.detection.profiles import Bands, Face, sample_face

BRIDGED_ROWS, BRIDGED_COLUMNS = 9, 5  # In cells: dark stripes, and the bars of a louvre.
MAX_REGIONS = 160
CLIPPED = 250  # A grey level; compression and noise take a few from 255.
_NEAR_TOP, _BRIGHTEST = 0.8, 0.9  # Of the way from the ceiling's level to the highest.
_FEW_CELLS = 0.03  # Of the image.
_ABOVE_CEILING = 3.0  # Times its level, which under a gamma of 2.2 is eleven times its light.
_LEAST_CONTRAST = 12  # Grey levels, besides four times the noise.
_LEAST_LEVEL = 2  # Besides twice the noise, over a black ceiling.
_TOP_CELLS = 6  # So many reach the highest level, so that a hot pixel does not set it.
_HALO_SHARES = (0.06, 0.12, 0.24)  # Of a region's peak: the levels at which it may fall apart.
_MIN_CELLS = 6
_SMALL = 12  # Pixels.


@dataclass(frozen=True)
class Exposure:
    """An image's grey levels."""

    ceiling: float  # The median of what is not near the top.
    top: float
    threshold: float  # What is darker is no light.
    least_height: float  # Above the ceiling: noise alone may reach less.
    grain: float  # Pixels that clutter spans here, for each that it would at VGA.

    def is_brightest(self, level: float) -> bool:
        return level - self.ceiling > _BRIGHTEST * (self.top - self.ceiling)

    @property
    def is_clipped(self) -> bool:
        return self.top >= CLIPPED

    @property
    def is_dark(self) -> bool:
        """As under a short exposure, where a light has room to be dim."""
        return self.threshold < self.top / 2.5


@dataclass(frozen=True, eq=False)
class Region:
    outline: np.ndarray  # (n, 2) float32 pixels.
    box: tuple[int, int, int, int]  # Left, top, right and bottom, in pixels.
    area: float
    thickness: float  # Twice the area over the perimeter: a strip's width, or a disc's radius.
    peak: float  # Its highest grey level.
    face: Face | None
    stripes: Bands | None

    @property
    def is_small(self) -> bool:
        left, top, right, bottom = self.box
        return max(right - left, bottom - top) < _SMALL


class _Island(NamedTuple):
    """A region, in cells."""

    contour: np.ndarray
    left: int
    top: int
    cells: np.ndarray  # Its bounding box, with no other island in it.
    area: float
    perimeter: float
    peak: float


def cell_size(image: np.ndarray) -> int:
    return 1 << max(round(math.log2(math.sqrt(image.size) / 290)), 1)


def find_regions(image: np.ndarray, cell: int) -> tuple[Exposure, list[Region]]:
    """At most MAX_REGIONS, the largest first."""
    cells = _brightest_of_cells(image, cell)
    exposure = _measure_exposure(image, cells)
    mask = cv2.threshold(cells, exposure.threshold, 255, cv2.THRESH_BINARY)[1]
    islands = [
        part
        for island in _islands(cells, mask, 0, 0)
        for part in _parted(cells, island, exposure.threshold)
    ]
    return exposure, [_region(image, each, cell, exposure) for each in islands[:MAX_REGIONS]]


def _islands(cells: np.ndarray, mask: np.ndarray, x: int, y: int) -> list[_Island]:
    """The largest parts of a mask whose corner is at cell (x, y), with small gaps bridged."""
    left, top, width, height = cv2.boundingRect(mask)
    if not width:
        return []
    rows, columns = BRIDGED_ROWS // 2 + 1, BRIDGED_COLUMNS // 2 + 1
    # Padded, or a light near the border would be joined to it.
    mask = mask[top : top + height, left : left + width]
    mask = cv2.copyMakeBorder(mask, rows, rows, columns, columns, cv2.BORDER_CONSTANT)
    contours, hierarchy = cv2.findContours(
        cv2.morphologyEx(mask, cv2.MORPH_CLOSE, box(BRIDGED_ROWS, BRIDGED_COLUMNS)),
        cv2.RETR_CCOMP,
        cv2.CHAIN_APPROX_SIMPLE,
        offset=(x + left - columns, y + top - rows),
    )
    parents = hierarchy[0, :, 3].tolist()
    outer = [each for each, parent in zip(contours, parents, strict=True) if parent < 0]
    sized = []
    for contour in outer:
        perimeter = cv2.arcLength(contour, True) + 4
        if (area := cv2.contourArea(contour) + perimeter / 2 - 1) >= _MIN_CELLS:
            sized.append((area, perimeter, contour))
    islands = []
    for area, perimeter, contour in sorted(sized, key=lambda each: -each[0])[:MAX_REGIONS]:
        left, top, width, height = cv2.boundingRect(contour)
        own = cells[top : top + height, left : left + width]
        if len(outer) > 1:
            inside = np.zeros((height, width), np.uint8)
            cv2.drawContours(inside, [contour], 0, 255, cv2.FILLED, offset=(-left, -top))
            own = cv2.bitwise_and(own, inside)
        islands.append(_Island(contour, left, top, own, area, perimeter, cv2.minMaxLoc(own)[1]))
    return islands


def _parted(cells: np.ndarray, island: _Island, threshold: float) -> list[_Island]:
    """Over a black ceiling, a faint halo joins lights that are well apart."""
    if threshold > _HALO_SHARES[1] * island.peak:
        return [island]
    for share in _HALO_SHARES:
        if (level := share * island.peak) > threshold:
            mask = cv2.threshold(island.cells, level, 255, cv2.THRESH_BINARY)[1]
            parts = _islands(cells, mask, island.left, island.top)
            if sum(each.peak > 2.5 * level for each in parts) > 1:
                return [each for part in parts for each in _parted(cells, part, level)]
    return [island]


@cache
def box(rows: int, columns: int) -> np.ndarray:
    return np.ones((rows, columns), dtype=np.uint8)


def _brightest_of_cells(image: np.ndarray, cell: int) -> np.ndarray:
    """The brightest pixel, and not the mean, so that neither stripes nor a thin strip fade."""
    height, width = image.shape[0] // cell, image.shape[1] // cell
    rows = image[: height * cell, : width * cell]
    while len(rows) > height:
        rows = cv2.max(rows[0::2], rows[1::2])
    while rows.shape[1] > width:
        rows = cv2.max(*cv2.split(rows.reshape(height, -1, 2)))
    return rows


def _measure_exposure(image: np.ndarray, cells: np.ndarray) -> Exposure:
    below = count_levels(cells, 2)
    count = below.item(-1)
    top = level_reaching(below, count - _TOP_CELLS / 2)
    darker = below.item(int(_NEAR_TOP * top))
    # Where nothing is clearly darker than the top, the image is blank.
    ceiling = level_reaching(below, (count if darker < 0.02 * count else darker) / 2)
    noise = 4 * median_change(cells, 16)
    # Dimmer things are looked at too, as long as they are few.
    near_top = ceiling + _NEAR_TOP * (top - ceiling)
    few = level_reaching(below, below.item(int(near_top)) - _FEW_CELLS * count)
    lowest = max(min(near_top, max(few, (ceiling + top) / 2)), ceiling + _LEAST_CONTRAST + noise)
    # The brightest pixel of a cell overstates a black ceiling, by its noise.
    level = min(ceiling, sampled_level(image, max(image.shape) // 20, 0.6))
    above = ceiling + (_ABOVE_CEILING - 1) * level + _LEAST_LEVEL + noise / 2
    return Exposure(
        ceiling,
        top,
        min(lowest, above),
        _LEAST_CONTRAST + 1.5 * noise,
        max(len(image) / len(cells) / 2, 1),
    )


def _region(image: np.ndarray, island: _Island, cell: int, exposure: Exposure) -> Region:
    left, top, (height, width) = island.left, island.top, island.cells.shape
    bounds = (left * cell, top * cell, (left + width) * cell, (top + height) * cell)
    outline = island.contour[:, 0].astype(np.float32) * cell + (cell - 1) / 2
    face = sample_face(image, outline, exposure.ceiling)
    striped = face and face.bands.are_stripes and face.bands.widest <= (BRIDGED_ROWS + 2) * cell
    # Small lights in a column make a few bands too. Stripes under a long exposure are many.
    least = 2 if exposure.is_dark else 4
    stripes = face.bands if face and striped and face.bands.number >= least else None
    thickness = 2 * cell * island.area / island.perimeter
    return Region(outline, bounds, island.area * cell**2, thickness, island.peak, face, stripes)

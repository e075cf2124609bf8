"""The coarse search: the parts of an image that are bright enough to be lights.

Under automatic exposure a light is among the brightest things in view. Under a short exposure it
is several times brighter than the ceiling, however dim it is beside other lights.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vp4l_ros.detection._outlines import Polygon, View
from vp4l_ros.detection._pixels import (
    BRIDGED_ROWS,
    Face,
    Island,
    brightest_of_cells,
    count_levels,
    find_islands,
    median_change,
    sample_face,
    sampled_level,
)
from vp4l_ros.detection.profiles import Bands

MAX_REGIONS = 160  # This bounds the time that a frame can take.
_NEAR_TOP, _BRIGHTEST = 0.8, 0.9  # Of the way from the ceiling's level to the highest.
_FEW_CELLS = 0.03  # Of the image.
_ABOVE_CEILING = 3.0  # Times its level, which under a gamma of 2.2 is eleven times its light.
_LEAST_CONTRAST = 12  # Grey levels, besides four times the noise.
_LEAST_LEVEL = 2  # Besides twice the noise, over a black ceiling.
_TOP_CELLS = 6  # So many reach the highest level, so that a hot pixel does not set it.
_HALO_SHARES = (0.06, 0.12, 0.24)  # Of a region's peak: the levels at which it may fall apart.
_MIN_CELLS = 6  # A smaller island is a speck of noise.
_SMALL = 12  # Pixels across, below which a region with no light is called too small.


class Exposure(NamedTuple):
    """An image's grey levels."""

    ceiling: float  # The median of what is not near the top.
    top: float  # The highest that is not a hot pixel.
    threshold: float  # What is darker is no light.
    least_height: float  # Above the ceiling: noise alone may reach less.
    grain: float  # Pixels that clutter spans here, for each that it would at VGA.
    is_dark: bool  # As under a short exposure, where a light has room to be dim.

    def is_brightest(self, level: float) -> bool:
        return level - self.ceiling > _BRIGHTEST * (self.top - self.ceiling)


@dataclass(eq=False)
class Region:
    outline: Polygon
    box: tuple[int, int, int, int]  # Left, top, right and bottom, in pixels.
    area: float  # Pixels.
    thickness: float  # Twice the area over the perimeter: a strip's width, or a disc's radius.
    peak: float  # Its highest grey level.
    face: Face | None
    stripes: Bands | None

    @property
    def is_small(self) -> bool:
        left, top, right, bottom = self.box
        return max(right - left, bottom - top) < _SMALL


def cell_size(image: np.ndarray) -> int:
    """In pixels: a power of two that leaves about as many cells as half of VGA has pixels."""
    return 1 << max(round(math.log2(math.sqrt(image.size) / 290)), 1)


def find_regions(view: View, cell: int) -> tuple[Exposure, list[Region]]:
    """At most MAX_REGIONS, the largest first."""
    # The brightest pixel, and not the mean, so that neither stripes nor a thin strip fade.
    cells = brightest_of_cells(view.image, cell)
    exposure = _measure_exposure(view.image, cells)
    islands = [
        part
        for island in find_islands(cells, None, exposure.threshold, _MIN_CELLS, MAX_REGIONS)
        for part in _parted(cells, island, exposure.threshold)
    ]
    return exposure, [_region(view, island, cell, exposure) for island in islands[:MAX_REGIONS]]


def _parted(cells: np.ndarray, island: Island, threshold: float) -> list[Island]:
    """Over a black ceiling, a faint halo joins lights that are well apart."""
    if threshold > _HALO_SHARES[1] * island.peak:
        return [island]
    for share in _HALO_SHARES:
        if (level := share * island.peak) > threshold:
            parts = find_islands(cells, island, level, _MIN_CELLS, MAX_REGIONS)
            if len(parts) > 1 and sum(part.peak > 2.5 * level for part in parts) > 1:
                return [piece for part in parts for piece in _parted(cells, part, level)]
    return [island]


def _measure_exposure(image: np.ndarray, cells: np.ndarray) -> Exposure:
    below = count_levels(cells, 2)
    count = below[-1]
    top = bisect_left(below, count - _TOP_CELLS / 2)
    darker = below[int(_NEAR_TOP * top)]
    # Where nothing is clearly darker than the top, the image is blank.
    ceiling = bisect_left(below, (count if darker < 0.02 * count else darker) / 2)
    noise = 4 * median_change(cells, 16)
    # Dimmer things are looked at too, as long as they are few.
    near_top = ceiling + _NEAR_TOP * (top - ceiling)
    few = bisect_left(below, below[int(near_top)] - _FEW_CELLS * count)
    lowest = max(min(near_top, max(few, (ceiling + top) / 2)), ceiling + _LEAST_CONTRAST + noise)
    # The brightest pixel of a cell overstates a black ceiling, by its noise.
    level = min(ceiling, sampled_level(image, max(image.shape) // 20, 0.6))
    above = ceiling + (_ABOVE_CEILING - 1) * level + _LEAST_LEVEL + noise / 2
    threshold, grain = min(lowest, above), max(len(image) / len(cells) / 2, 1)
    least_height = _LEAST_CONTRAST + 1.5 * noise
    return Exposure(ceiling, top, threshold, least_height, grain, is_dark=threshold < top / 2.5)


def _region(view: View, island: Island, cell: int, exposure: Exposure) -> Region:
    left, top, (height, width) = island.left, island.top, island.cells.shape
    box = (left * cell, top * cell, (left + width) * cell, (top + height) * cell)
    outline, stripes = island.outline(cell), None
    if face := sample_face(view, outline):
        bands = Bands(*face.dark_bands(exposure.ceiling))
        # Small lights in a column make a few bands too. Stripes under a long exposure are many.
        are_enough = bands.number >= (2 if exposure.is_dark else 4)
        if are_enough and bands.are_stripes and bands.widest <= (BRIDGED_ROWS + 2) * cell:
            stripes = bands
    thickness = 2 * cell * island.area / island.perimeter
    return Region(outline, box, island.area * cell**2, thickness, island.peak, face, stripes)

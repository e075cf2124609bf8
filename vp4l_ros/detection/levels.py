"""The lights in a region: of its outlines at falling grey levels, those that are sharpest.

A high level parts a light from its bloom, from a bright ceiling and from its neighbours. A low one
takes in a dim rim, a half-lit face and louvres. Each outline competes with those that it encloses.
"""

from __future__ import annotations

import math
from functools import cache

import cv2
import numpy as np

from vp4l_ros.detection._outlines import Blob, View
from vp4l_ros.detection._pixels import BRIDGED_COLUMNS, CLIPPED, Contour, Patch, border_median
from vp4l_ros.detection.grouping import are_separate, main_pieces
from vp4l_ros.detection.regions import Exposure, Region

_SHARES = (0.93, 0.78, 0.6, 0.42, 0.26)  # Of the way from the surroundings up to the peak.
_DIM_SHARES = (0.14, 0.07, 0.035)  # Under a short exposure, down to the least that a light has.
_BELOW_PEAK = 3.5  # Grey levels: the noise of a light's top.
_MIN_POINTS = 8  # A shorter contour is a speck of noise.
_MAX_OUTLINES = 32  # At one level of one region, which bounds the time.
_SMALL = 12  # Pixels of thickness, below which a low outline rounds the corners away.
_SPECK = 0.15  # Of the longest outline.
_PIXELS_ACROSS = 12  # A thick region is shrunk, to no fewer than these across half of it.
_CLEAN_STEP = 0.55  # Of the whole height, within three pixels.
_AS_SHARP = 0.7  # A wider outline wins if it is at least this sharp, beside the sharpest so far.
_SOFT = 0.1  # A step, as a share of the level.
_CORE = 0.9  # Of a clipped light's height: an outline above this is its core's.
_OWN_EDGE = 0.7  # Of an outline's own height, within three pixels. A halo falls more slowly.
_MOSTLY_LIT = 0.45  # A wider outline must be sharper, the further its bright share is below this.


class _Surroundings:
    """A region and what lies round it, shrunk if it is thick, and with its stripes filled in."""

    def __init__(self, image: np.ndarray, region: Region, exposure: Exposure, cell: int) -> None:
        self.region, self.exposure = region, exposure
        self.scale = scale = _scale(region.thickness, cell)
        margin = 4 * scale + 4 + int(min(region.thickness, 14 * cell))
        height, width = image.shape
        left, top, right, bottom = region.box
        left, top = max(left - margin, 0), max(top - margin, 0)
        right, bottom = min(right + margin, width), min(bottom + margin, height)
        self._corner = complex(left, top)
        self._at_border = (left == 0, top == 0, right == width, bottom == height)
        columns, rows = (right - left) // scale, (bottom - top) // scale
        pixels = image[top : top + rows * scale, left : left + columns * scale]
        while len(pixels) > (rows if region.stripes else 2 * rows):
            pixels = cv2.max(pixels[0::2], pixels[1::2])
        if scale > 1:
            pixels = cv2.resize(pixels, (columns, rows))
        if region.stripes:
            pixels = _closed(pixels, (region.stripes.widest + 3) // scale + 1, 1)
        self.use(pixels)

    def use(self, pixels: np.ndarray) -> None:
        self.pixels = pixels
        self._patch = Patch(pixels, self.region, self._corner, self.scale, self._at_border)
        self._contours: dict[float, list[Contour]] = {}
        self._peeked: dict[Contour, Blob] = {}

    def contours(self, level: float) -> list[Contour]:
        """Those that close within it, or at the image's border; the longest first."""
        if level not in self._contours:
            self._contours[level] = self._patch.contours(level, _MIN_POINTS)[:_MAX_OUTLINES]
        return self._contours[level]

    def blob(self, contour: Contour, level: float) -> Blob:
        return self._peeked.pop(contour, None) or self._patch.blob(contour, level)

    def only_blob(self, level: float) -> Blob | None:
        """The one at this level, if all others are specks beside it."""
        found = self.contours(level)
        if not found or (len(found) > 1 and len(found[1]) >= _SPECK * len(found[0])):
            return None
        blob = self._peeked[found[0]] = self._patch.blob(found[0], level)
        return blob

    def is_in_region(self, contour: Contour) -> bool:
        """Whether it is this region's own, and not a neighbour's that shows beside it."""
        point = self._corner + (contour.middle() + (0.5 + 0.5j)) * self.scale
        return self.region.outline.depth(point) > -2 - 2 * self.scale - 0.3 * self.region.thickness


def _closed(pixels: np.ndarray, height: int, width: int) -> np.ndarray:
    """With whatever is dark and smaller than such a box filled in."""
    rows, columns = height // 2, width // 2
    padded = cv2.copyMakeBorder(pixels, rows, rows, columns, columns, cv2.BORDER_REPLICATE)
    closed = cv2.morphologyEx(padded, cv2.MORPH_CLOSE, _box(2 * rows + 1, 2 * columns + 1))
    return closed[rows : rows + len(pixels), columns : columns + pixels.shape[1]]


@cache
def _box(rows: int, columns: int) -> np.ndarray:
    return np.ones((rows, columns), dtype=np.uint8)


def _scale(thickness: float, cell: int) -> int:
    """A large image is shrunk towards VGA, where edges are sharp, and a thick region further."""
    wanted = max(min(thickness / 5, cell / 2), min(thickness / _PIXELS_ACROSS, cell), 1)
    return 1 << int(math.log2(wanted))


def find_blobs(view: View, region: Region, exposure: Exposure, cell: int) -> list[Blob]:
    """The outlines in a region that may be lights."""
    area = _Surroundings(view.image, region, exposure, cell)
    base, peak = min(border_median(area.pixels), exposure.threshold), region.peak
    if not (exposure.is_dark or region.stripes or exposure.is_brightest(peak)):
        # So dim a light must be distinct, and then any level shows it.
        chosen = _lower(area, (base + peak) / 2, []) or []
        for blob in chosen:
            blob.peak = max(blob.peak, peak - _BELOW_PEAK)
        return chosen
    levels = [base + share * (peak - base) for share in _SHARES[bool(region.stripes) :]]
    rough = area.only_blob(levels[-1 if region.thickness > _SMALL else -2])
    is_sharp = rough is not None and rough.step > _CLEAN_STEP * (peak - base)
    if rough and is_sharp and _is_clean(area, rough, levels[1], cell):
        rough.peak = max(rough.peak, peak - _BELOW_PEAK)
        return [rough]
    if peak >= CLIPPED and not (region.stripes or is_sharp):
        levels.insert(0, peak - _BELOW_PEAK)  # Bloom may come within a few levels of it.
    if exposure.is_dark:
        further = [base + share * (peak - base) for share in _DIM_SHARES]
        levels += [level for level in further if level > 0.8 * exposure.threshold]
    chosen = _descend(area, levels)
    if len(main_pieces(chosen)) > 1:
        size = BRIDGED_COLUMNS * cell // area.scale
        area.use(_closed(area.pixels, size, size))
        chosen = _lower(area, min(blob.level for blob in chosen), chosen, 2) or chosen
    return chosen


def _is_clean(area: _Surroundings, blob: Blob, high_level: float, cell: int) -> bool:
    """Whether it fills its region, and is the same at a high level, which spares the search."""
    beyond = (area.region.area - blob.area) / (len(blob.outline) * area.scale)
    if beyond > 1 + cell or not (blob.solidity > 0.97 or (blob.aspect > 10 and blob.is_solid)):
        return False
    high = area.contours(high_level)
    return len(high) == 1 and len(high[0]) > 0.8 * len(blob.outline) and area.is_in_region(high[0])


def _descend(area: _Surroundings, levels: list[float]) -> list[Blob]:
    """The blobs that are left after each of these falling levels has had its turn."""
    exposure = area.exposure
    # What first shows below this level is too dim to be a light of its own.
    lowest = exposure.threshold if exposure.is_dark else max(exposure.threshold, levels[2] + 1)
    chosen: list[Blob] = []
    for level in levels:
        least = 1 if chosen and level < lowest else 0
        lowered = _lower(area, level, chosen, least)
        if lowered is None and least:
            break  # Everything has run into its surroundings.
        chosen = lowered or chosen
    return chosen


def _lower(
    area: _Surroundings, level: float, chosen: list[Blob], least: int = 0
) -> list[Blob] | None:
    """The chosen blobs, after each outline at `level` that holds `least` of them has competed.

    None if there is no such outline.
    """
    exposure, result = area.exposure, None
    # Over a dark ceiling, even a dim rim is clearly lit.
    is_dim_rim = exposure.is_dark and level > 0.8 * exposure.threshold
    as_sharp = _AS_SHARP / 2 if is_dim_rim else _AS_SHARP
    for contour in area.contours(level):
        pieces = contour.enclosed(chosen)
        if len(pieces) < least or not (pieces or area.is_in_region(contour)):
            continue
        blob, result = area.blob(contour, level), chosen
        if not pieces:
            result = chosen = [*chosen, blob]
        elif _takes_over(blob, pieces, exposure.ceiling, as_sharp):
            result = chosen = [other for other in chosen if other not in pieces] + [blob]
    return result


def _takes_over(blob: Blob, pieces: list[Blob], ceiling: float, as_sharp: float) -> bool:
    """Whether it replaces the pieces that it encloses. The winners keep the losers' records."""
    main = main_pieces(pieces)
    core = main[0] if len(main) == 1 else None
    if core and _is_bloom(blob, core, ceiling):
        for piece in pieces:
            piece.best_merit = max(piece.best_merit, blob.merit)
        return False
    best = core.best_merit if core else max([piece.best_merit for piece in main])
    if blob.merit < best * _handicap(blob, pieces, main, as_sharp):
        return False
    for piece in pieces:
        if piece.peak > blob.peak:
            blob.peak = piece.peak
    if best > blob.merit:
        blob.best_merit = best
    if core:
        blob.spread = blob.length + blob.width - core.length - core.width
    return True


def _is_bloom(blob: Blob, core: Blob, base: float) -> bool:
    """Whether it is only a level in the halo of a clipped core, and no edge of the fitting."""
    return (
        core.peak >= CLIPPED
        and not blob.region.stripes
        and blob.level - base < _CORE * (core.peak - base)
        and blob.step < _OWN_EDGE * (blob.level - base)
        # A halo grows all round. A tube that is clipped in part grows along itself.
        and blob.length - core.length < 3 * (blob.width - core.width + blob.scale)
    )


def _handicap(blob: Blob, pieces: list[Blob], main: list[Blob], as_sharp: float) -> float:
    """How many times as sharp as the pieces within it an outline must be, to replace them."""
    lit = 1e-9
    for piece in pieces:
        lit += piece.area
    dimness = _MOSTLY_LIT * blob.area / lit
    dimness = 1 if dimness < 1 else 3 if dimness > 3 else dimness
    if len(main) > 1:
        if are_separate(main, blob):
            return math.inf
        return dimness * (0.7 * as_sharp if blob.is_solid else 1.3)
    # Bloom alone never ends, and has no corners.
    is_edge = blob.step > _SOFT * blob.level and (
        blob.squareness > 0.7 or blob.step > blob.level / 2
    )
    if not (is_edge and blob.is_solid):
        return dimness
    is_wider = blob.area - lit > len(blob.outline) * blob.scale**2
    is_longer = blob.length > main[0].length + 4 * blob.scale  # As where flicker dims one end.
    return dimness * as_sharp if is_wider or is_longer else dimness

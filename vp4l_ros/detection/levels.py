"""The lights in a region: of its outlines at falling grey levels, those that are sharpest.

A high level parts a light from its bloom, from a bright ceiling and from its neighbours. A low one
takes in a dim rim, a half-lit face and louvres. Each outline competes with those that it encloses.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from vp4l_ros.detection._outlines import border_median, refine_contour
from vp4l_ros.detection.blobs import Blob
from vp4l_ros.detection.grouping import are_separate, main_pieces
from vp4l_ros.detection.regions import BRIDGED_COLUMNS, CLIPPED, Exposure, Region, box

_SHARES = (0.93, 0.78, 0.6, 0.42, 0.26)  # Of the way from the surroundings up to the peak.
_DIM_SHARES = (0.14, 0.07, 0.035)  # Under a short exposure, down to the least that a light has.
_BELOW_PEAK = 3.5  # Grey levels.
_MIN_POINTS, _MAX_OUTLINES = 8, 32
_SMALL = 12  # Pixels of thickness, below which a low outline rounds the corners away.
_SPECK = 0.15  # Of the longest outline.
_PIXELS_ACROSS = 12  # A thick region is shrunk, to no fewer than these across half of it.
_CLEAN_STEP = 0.55  # Of the whole height, within three pixels.
_AS_SHARP = 0.7  # A wider outline wins if it is at least this sharp, beside the sharpest so far.
_SOFT = 0.1  # A step, as a share of the level.
_CORE = 0.9  # Of a clipped light's height: an outline above this is its core's.
_OWN_EDGE = 0.7  # Of an outline's own height, within three pixels. A halo falls more slowly.
_MOSTLY_LIT = 0.45  # A wider outline must be sharper, the further its bright share is below this.


@dataclass(eq=False)
class _Choice:
    blob: Blob
    seed: tuple[int, int]  # A pixel of it, in the patch.
    best_merit: float  # Of the outlines that it has replaced, its own and its halo's.


class _Patch:
    """A region's surroundings, shrunk if it is thick, and with its stripes filled in."""

    def __init__(self, image: np.ndarray, region: Region, exposure: Exposure, cell: int) -> None:
        self.region, self.exposure = region, exposure
        self.scale = scale = _scale(region.thickness, cell)
        margin = 4 * scale + 4 + int(min(region.thickness, 14 * cell))
        height, width = image.shape
        left, top, right, bottom = region.box
        self.left, self.top = max(left - margin, 0), max(top - margin, 0)
        right, bottom = min(right + margin, width), min(bottom + margin, height)
        self.at_border = (self.left == 0, self.top == 0, right == width, bottom == height)
        columns, rows = (right - self.left) // scale, (bottom - self.top) // scale
        pixels = image[self.top :, self.left :][: rows * scale, : columns * scale]
        while len(pixels) > (rows if region.stripes else 2 * rows):
            pixels = cv2.max(pixels[0::2], pixels[1::2])
        self.pixels = cv2.resize(pixels, (columns, rows)) if scale > 1 else pixels
        self._contours: dict[float, list[np.ndarray]] = {}
        if region.stripes:
            self.close_gaps((region.stripes.widest + 3) // scale + 1, 1)

    def close_gaps(self, height: int, width: int) -> None:
        """Fill whatever is dark and smaller than a box."""
        rows, columns = height // 2, width // 2
        padded = cv2.copyMakeBorder(self.pixels, rows, rows, columns, columns, cv2.BORDER_REPLICATE)
        closed = cv2.morphologyEx(padded, cv2.MORPH_CLOSE, box(2 * rows + 1, 2 * columns + 1))
        self.pixels = closed[rows:, columns:][: len(self.pixels), : self.pixels.shape[1]]
        self._contours.clear()

    def contours(self, level: float) -> list[np.ndarray]:
        """Those that close within the patch, or at the image's border."""
        if level not in self._contours:
            mask = cv2.threshold(self.pixels, level, 255, cv2.THRESH_BINARY)[1]
            x, y, width, height = cv2.boundingRect(mask)  # Tracing is slow even over black.
            lit, how = mask[y : y + height, x : x + width], cv2.CHAIN_APPROX_NONE
            found = cv2.findContours(lit, cv2.RETR_EXTERNAL, how, offset=(x, y))[0] if width else ()
            kept = [each for each in found if len(each) >= _MIN_POINTS and not self._leaks(each)]
            self._contours[level] = sorted(kept, key=len, reverse=True)[:_MAX_OUTLINES]
        return self._contours[level]

    def _leaks(self, contour: np.ndarray) -> bool:
        x, y, width, height = cv2.boundingRect(contour)
        rows, columns = self.pixels.shape
        left, top, right, bottom = self.at_border
        return (
            (x == 0 and not left)
            or (y == 0 and not top)
            or (x + width == columns and not right)
            or (y + height == rows and not bottom)
        )

    def blob(self, contour: np.ndarray, level: float) -> Blob:
        points, steps, step, inner = refine_contour(
            self.pixels, contour[:, 0], level, self.left, self.top, self.scale
        )
        return Blob(self.region, points, steps, self.scale, level, step, max(inner, level))

    def is_in_region(self, contour: np.ndarray) -> bool:
        """Whether it is this region's own, and not a neighbour's that shows in the patch."""
        x, y = contour[len(contour) // 2, 0].tolist()
        point = (self.left + (x + 0.5) * self.scale, self.top + (y + 0.5) * self.scale)
        reach = 2 + 2 * self.scale + 0.3 * self.region.thickness
        return cv2.pointPolygonTest(self.region.outline, point, True) > -reach


def _scale(thickness: float, cell: int) -> int:
    """A large image is shrunk towards VGA, where edges are sharp, and a thick region further."""
    wanted = max(min(thickness / 5, cell / 2), min(thickness / _PIXELS_ACROSS, cell), 1)
    return 1 << int(math.log2(wanted))


def find_blobs(image: np.ndarray, region: Region, exposure: Exposure, cell: int) -> list[Blob]:
    patch = _Patch(image, region, exposure, cell)
    base, peak = min(border_median(patch.pixels), exposure.threshold), region.peak
    levels = [base + share * (peak - base) for share in _SHARES[bool(region.stripes) :]]
    if not (exposure.is_dark or region.stripes or exposure.is_brightest(peak)):
        # So dim a light must be distinct, and then any level shows it.
        chosen = _lower(patch, (base + peak) / 2, []) or []
        for each in chosen:
            each.blob.peak = max(each.blob.peak, peak - _BELOW_PEAK)
        return [each.blob for each in chosen]
    rough = _only_blob(patch, levels[-1 if region.thickness > _SMALL else -2])
    is_sharp = rough is not None and rough.step > _CLEAN_STEP * (peak - base)
    if rough and is_sharp and _is_clean(patch, rough, levels[1], cell):
        rough.peak = max(rough.peak, peak - _BELOW_PEAK)
        return [rough]
    if peak >= CLIPPED and not (region.stripes or is_sharp):
        levels.insert(0, peak - _BELOW_PEAK)  # Bloom may come within a few levels of it.
    further = (base + share * (peak - base) for share in _DIM_SHARES)
    levels += [level for level in further if exposure.is_dark and level > 0.8 * exposure.threshold]
    chosen = _descend(patch, levels, exposure)
    if len(main_pieces([each.blob for each in chosen])) > 1:
        size = BRIDGED_COLUMNS * cell // patch.scale
        patch.close_gaps(size, size)
        level = min(each.blob.level for each in chosen)
        chosen = _lower(patch, level, chosen, 2) or chosen
    return [each.blob for each in chosen]


def _only_blob(patch: _Patch, level: float) -> Blob | None:
    contours = patch.contours(level)
    is_alone = len(contours) == 1 or (contours and len(contours[1]) < _SPECK * len(contours[0]))
    return patch.blob(contours[0], level) if is_alone else None


def _is_clean(patch: _Patch, blob: Blob, high_level: float, cell: int) -> bool:
    """Whether it fills its region, and is the same at a high level, which spares the search."""
    beyond = (patch.region.area - blob.area) / (len(blob.points) * patch.scale)
    if beyond > 1 + cell or not (blob.solidity > 0.97 or (blob.aspect > 10 and blob.is_solid)):
        return False
    high = patch.contours(high_level)
    return len(high) == 1 and len(high[0]) > 0.8 * len(blob.points) and patch.is_in_region(high[0])


def _descend(patch: _Patch, levels: list[float], exposure: Exposure) -> list[_Choice]:
    # What first shows below this level is too dim to be a light of its own.
    lowest = exposure.threshold if exposure.is_dark else max(exposure.threshold, levels[2] + 1)
    chosen: list[_Choice] = []
    for level in levels:
        least = int(bool(chosen) and level < lowest)
        lowered = _lower(patch, level, chosen, least)
        if lowered is None and least:
            break  # Everything has run into its surroundings.
        chosen = lowered or chosen
    return chosen


def _as_sharp(level: float, exposure: Exposure) -> float:
    """Over a dark ceiling, even a dim rim is clearly lit."""
    return _AS_SHARP / 2 if exposure.is_dark and level > 0.8 * exposure.threshold else _AS_SHARP


def _lower(
    patch: _Patch, level: float, chosen: list[_Choice], least: int = 0
) -> list[_Choice] | None:
    """The choices after each outline at `level` that holds `least` of them has had its turn.

    None if there is no such outline.
    """
    result = None
    for contour in patch.contours(level):
        x, y, width, height = cv2.boundingRect(contour)
        inner = [
            each
            for each in chosen
            if 0 <= each.seed[0] - x < width
            and 0 <= each.seed[1] - y < height
            and cv2.pointPolygonTest(contour, each.seed, False) >= 0
        ]
        if len(inner) < least or not (inner or patch.is_in_region(contour)):
            continue
        blob, best = patch.blob(contour, level), 0.0
        result = chosen
        if inner:
            pieces = [each.blob for each in inner]
            main = main_pieces(pieces)
            best = max(each.best_merit for each in inner if each.blob in main)
            if len(main) == 1 and _is_bloom(blob, main[0], patch.exposure.ceiling):
                for choice in inner:
                    choice.best_merit = max(choice.best_merit, blob.merit)
                continue
            if blob.merit < best * _handicap(blob, pieces, main, _as_sharp(level, patch.exposure)):
                continue
            blob.peak = max(each.peak for each in [blob, *pieces])
            if len(main) == 1:
                blob.spread = blob.length + blob.width - main[0].length - main[0].width
        choice = _Choice(blob, tuple(contour[0, 0].tolist()), max(best, blob.merit))
        result = chosen = [each for each in chosen if each not in inner] + [choice]
    return result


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
    lit = sum(each.area for each in pieces) + 1e-9
    dimness = min(max(_MOSTLY_LIT * blob.area / lit, 1), 3)
    if len(main) > 1:
        if are_separate(main, blob):
            return math.inf
        return dimness * (0.7 * as_sharp if blob.is_solid else 1.3)
    is_wider = blob.area - lit > len(blob.points) * blob.scale**2
    is_wider |= blob.length > main[0].length + 4 * blob.scale  # As where flicker dims one end.
    # Bloom alone never ends, and has no corners.
    is_wider &= blob.step > _SOFT * blob.level and (
        blob.squareness > 0.7 or blob.step > blob.level / 2
    )
    return dimness * (as_sharp if is_wider and blob.is_solid else 1)

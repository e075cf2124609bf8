"""The lights in a region: of its outlines at falling grey levels, those that are sharpest.

A high level parts a light from its bloom, from a bright ceiling and from its neighbours. A low one
takes in a dim rim, a half-lit face and louvres. Each outline competes with those that it encloses.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from vp4l_ros import kernels
from vp4l_ros.detection.blobs import Blob
from vp4l_ros.detection.grouping import are_separate, main_pieces
from vp4l_ros.detection.regions import BRIDGED_COLUMNS, CLIPPED, Exposure, Region, box

_SHARES = (0.93, 0.78, 0.6, 0.42, 0.26)  # Of the way from the surroundings up to the peak.
_DIM_SHARES = (0.14, 0.07, 0.035)  # Under a short exposure, down to the least that a light has.
_BELOW_PEAK = 3.5  # Grey levels.
_MIN_POINTS, _MAX_OUTLINES = 8, 48
_PIXELS_ACROSS = 20  # A thick region is shrunk, to no fewer than these across half of it.
_CLEAN_STEP = 0.55  # Of the whole height, within three pixels.
_AS_SHARP = 0.7  # A wider outline wins if it is at least this sharp, beside the sharpest so far.
_SOFT = 0.1  # A step, as a share of the level.
_MOSTLY_LIT = 0.45  # A wider outline must be sharper, the further its bright share is below this.


@dataclass(frozen=True, eq=False)
class _Choice:
    blob: Blob
    seed: tuple[int, int]  # A pixel of it, in the patch.
    best_merit: float  # Of the outlines that it has replaced, and its own.


class _Patch:
    """A region's surroundings, shrunk if it is thick, and with its stripes filled in."""

    def __init__(self, image: np.ndarray, region: Region, cell: int) -> None:
        self.region = region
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
        self.pixels = cv2.resize(pixels, (columns, rows), interpolation=cv2.INTER_LINEAR)
        if region.stripes:
            self.close_gaps((region.stripes.widest + 3) // scale + 1, 1)

    def close_gaps(self, height: int, width: int) -> None:
        """Fill whatever is dark and smaller than a box."""
        rows, columns = height // 2, width // 2
        padded = cv2.copyMakeBorder(self.pixels, rows, rows, columns, columns, cv2.BORDER_REPLICATE)
        closed = cv2.morphologyEx(padded, cv2.MORPH_CLOSE, box(2 * rows + 1, 2 * columns + 1))
        self.pixels = closed[rows:, columns:][: len(self.pixels), : self.pixels.shape[1]].copy()

    def contours(self, level: float) -> list[np.ndarray]:
        """Those that close within the patch, or at the image's border."""
        mask = cv2.threshold(self.pixels, level, 255, cv2.THRESH_BINARY)[1]
        found = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
        kept = [each for each in found if len(each) >= _MIN_POINTS and not self._leaks(each)]
        return sorted(kept, key=len, reverse=True)[:_MAX_OUTLINES]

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
        points, steps = np.empty((len(contour), 2), np.float32), np.zeros(len(contour))
        step, inner, on_border = kernels.refine_contour(
            self.pixels, contour[:, 0], level, self.left, self.top, self.scale, points, steps
        )
        area, x, y, length, _, heading = kernels.polygon_moments(points)
        shape = (area, complex(x, y), length, max(area / length, 0.1), heading)
        peak = max(inner, level)
        return Blob(
            self.region, points, steps, self.scale, level, step, peak, on_border > 0, *shape
        )

    def is_in_region(self, blob: Blob) -> bool:
        """Whether it is this region's own, and not a neighbour's that shows in the patch."""
        point = blob.points[len(blob.points) // 2].tolist()
        reach = 2 + 2 * self.scale + 0.3 * self.region.thickness
        return cv2.pointPolygonTest(self.region.outline, point, True) > -reach


def _scale(thickness: float, cell: int) -> int:
    """A large image is shrunk towards VGA, where edges are sharp, and a thick region further."""
    wanted = max(min(thickness / 5, cell / 2), min(thickness / _PIXELS_ACROSS, cell), 1)
    return 1 << int(math.log2(wanted))


def find_blobs(image: np.ndarray, region: Region, exposure: Exposure, cell: int) -> list[Blob]:
    patch = _Patch(image, region, cell)
    base, peak = min(kernels.border_median(patch.pixels), exposure.threshold), region.peak
    levels = [base + share * (peak - base) for share in _SHARES[bool(region.stripes) :]]
    if clean := _clean_blob(patch, levels, peak - base, cell):
        return [clean]
    if peak >= CLIPPED and not region.stripes:  # Bloom may come within a few levels of it.
        levels.insert(0, peak - _BELOW_PEAK)
    further = (base + share * (peak - base) for share in _DIM_SHARES)
    levels += [level for level in further if exposure.is_dark and level > 0.8 * exposure.threshold]
    chosen: list[_Choice] = []
    for level in levels:
        chosen = _lower(patch, level, chosen, exposure)
    if len(main_pieces([each.blob for each in chosen])) > 1:
        size = BRIDGED_COLUMNS * cell // patch.scale
        patch.close_gaps(size, size)
        chosen = _lower(patch, min(each.blob.level for each in chosen), chosen, exposure, 2)
    return [each.blob for each in chosen]


def _clean_blob(patch: _Patch, levels: list[float], height: float, cell: int) -> Blob | None:
    """The one outline of a light that is the same at every level, which spares the search."""
    if patch.region.thickness < 12 or len(low := patch.contours(levels[-1])) != 1:
        return None
    blob = patch.blob(low[0], levels[-1])
    beyond = (patch.region.area - blob.area) / (len(low[0]) * patch.scale)
    if beyond > 1 + cell or not (blob.solidity > 0.97 or blob.aspect > 10):
        return None
    if blob.step < _CLEAN_STEP * height or len(high := patch.contours(levels[1])) != 1:
        return None
    blob.peak = max(blob.peak, patch.region.peak - _BELOW_PEAK)
    return blob if len(high[0]) > 0.8 * len(low[0]) and patch.is_in_region(blob) else None


def _lower(
    patch: _Patch, level: float, chosen: list[_Choice], exposure: Exposure, least: int = 0
) -> list[_Choice]:
    """The choices after the outlines at `level` have had their turn. One that holds fewer than
    `least` of them has none."""
    if level < min(exposure.threshold, 0.9 * patch.region.peak):
        least = max(least, 1)  # Too dark to be a light of its own.
    as_sharp = _AS_SHARP / 2 if level > 0.8 * exposure.threshold and exposure.is_dark else _AS_SHARP
    for contour in patch.contours(level):
        inner = [each for each in chosen if cv2.pointPolygonTest(contour, each.seed, False) >= 0]
        if len(inner) < least:
            continue
        blob = patch.blob(contour, level)
        pieces = [each.blob for each in inner]
        main = main_pieces(pieces)
        best = max((each.best_merit for each in inner if each.blob in main), default=0)
        if (
            blob.merit >= best * _handicap(blob, pieces, as_sharp)
            if inner
            else patch.is_in_region(blob)
        ):
            if largest := max(main, key=lambda each: each.area, default=None):
                blob.core = largest.core or largest
            blob.peak = max(each.peak for each in [blob, *pieces])
            chosen = [each for each in chosen if each not in inner]
            chosen.append(_Choice(blob, tuple(contour[0, 0].tolist()), max(best, blob.merit)))
    return chosen


def _handicap(blob: Blob, pieces: list[Blob], as_sharp: float) -> float:
    """How many times as sharp as the pieces within it an outline must be, to replace them."""
    lit = sum(each.area for each in pieces) + 1e-9
    dimness = min(max(_MOSTLY_LIT * blob.area / lit, 1), 3)
    if len(main := main_pieces(pieces)) > 1:
        if are_separate(main, blob):
            return math.inf
        return dimness * (0.7 * as_sharp if blob.is_solid else 1.3)
    is_wider = blob.area - lit > len(blob.points) * blob.scale**2
    # Bloom alone never ends, and has no corners.
    is_wider &= blob.step > _SOFT * blob.level and (
        blob.harmonics[1] > 0.7 or blob.step > blob.level / 2
    )
    return dimness * (as_sharp if is_wider and blob.is_solid else 1)

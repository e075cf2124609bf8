"""Short runs of pixels across an edge, and how far each says that the edge must move.

A scan runs along a row for a steep edge, and along a column for a shallow one. Its pixels are
modelled as `outside + gain(row) * level(scan) * step(distance / blur)`. The gain is read from the
same row just inside the edge, so stripes cancel at any angle except along the rows.
"""

from math import floor

from vp4l_ros.kernels.arrays import Image, Table
from vp4l_ros.kernels.curves import curve_at

TAPS = 12
STEPS_PER_BLUR = 128  # The model's table runs from -TABLE_REACH to TABLE_REACH blurs.
TABLE_REACH = 8
_MIN_STEP = 5.0  # Grey levels.
_MIN_STEP_RATIO = 0.2  # Of the level outside.

# The columns of the table of scans. Distances are in pixels, inward from the edge's first curve.
T = 0
LINE = 1  # The row or column that is scanned.
CROSSING = 2  # Where the first curve crosses it.
COSINE = 3  # Distance for each pixel along the scan.
MOVED = 4  # The distance of the edge, as last fitted.
FIRST_PLACE = 5  # Of the first tap, or -1 if the scan leaves the image.
CENTRED = 6  # What MOVED was when the taps were placed.
OUTSIDE = 7
LEVEL = 8
TRUST = 9
POSITION = 10  # The distance at which this scan alone puts the edge.
WEIGHT = 11
PULL = 12  # Gauss-Newton's two sums, for each of place, blur and lopsidedness.
STIFFNESS = 15
PIXELS = 18
GAINS = 30
INDICES = 42  # Into the model's table.
SCAN_COLUMNS = 54


def place_scans(curve: Table, inward: float, kept: float, by_column: int, scans: Table) -> None:
    count = len(scans)
    for scan in range(count):
        t = kept * ((2 * scan + 1) / count - 1)
        x, y, dx, dy, _ = curve_at(curve, t)
        nx, ny = -inward * dy, inward * dx
        if by_column:
            x, y, nx, ny = y, x, ny, nx
        line, cosine = floor(y + 0.5), max(nx, 0.2) if nx > 0 else min(nx, -0.2)
        scans[scan, T], scans[scan, LINE], scans[scan, COSINE] = t, line, cosine
        scans[scan, CROSSING], scans[scan, TRUST] = x - (line - y) * ny / cosine, 1.0


def read_scans(image: Image, by_column: int, stride: int, scans: Table) -> None:
    height, width = image.shape[0], image.shape[1]
    size, lines = height if by_column else width, width if by_column else height
    for scan in range(len(scans)):
        # Strided scans take turns, so that together they leave no gap across the edge.
        middle = scans[scan, CROSSING] + scans[scan, MOVED] / scans[scan, COSINE]
        first = floor(middle) + scan % stride - stride // 2 - 5 * stride
        scans[scan, CENTRED], scans[scan, FIRST_PLACE] = scans[scan, MOVED], -1.0
        if 0 <= first < size - (TAPS - 1) * stride and 0 <= scans[scan, LINE] < lines:
            scans[scan, FIRST_PLACE] = first
            line = int(scans[scan, LINE])
            for tap in range(TAPS):
                place = int(first) + tap * stride
                scans[scan, PIXELS + tap] = image[place, line] if by_column else image[line, place]


def weigh_scans(
    scans: Table, model: Table, stride: int, blur: float, reach: float, gains: Table, known: float
) -> None:
    """Each scan's levels and its Gauss-Newton sums; the light goes on for `reach` pixels.

    `gains` is room for the rows of column scans, and has one row otherwise. A row's gain is at
    least `known`, where the edge lies along the rows and the mean gain has to do.
    """
    by_column, first_row = len(gains) > 1, 1e9
    for scan in range(len(scans)):
        if scans[scan, FIRST_PLACE] >= 0:
            first_row = min(first_row, scans[scan, FIRST_PLACE])
    for row in range(len(gains)):
        gains[row, 0], gains[row, 1] = 0.0, 0.0
    last_index, scale = len(model) - 1, STEPS_PER_BLUR / blur
    all_lit, all_expected = 1.0, 0.01
    for scan in range(len(scans)):
        if scans[scan, FIRST_PLACE] < 0:
            continue
        start = (scans[scan, FIRST_PLACE] - scans[scan, CROSSING]) * scans[scan, COSINE]
        start = (start - scans[scan, MOVED]) * scale + TABLE_REACH * STEPS_PER_BLUR
        change = stride * scans[scan, COSINE] * scale
        outside, total = 0.0, 1e-9
        for tap in range(TAPS):
            index = min(max(int(start + tap * change), 0), last_index)
            scans[scan, INDICES + tap] = index
            outside += scans[scan, PIXELS + tap] * model[index, 1]
            total += model[index, 1]
        outside /= total
        scans[scan, OUTSIDE] = outside
        if by_column:
            limit = _reach_index(scans, scan, reach, blur)
            for tap in range(TAPS):
                index = int(scans[scan, INDICES + tap])
                row = int(scans[scan, FIRST_PLACE] - first_row) + tap * stride
                if TABLE_REACH * STEPS_PER_BLUR <= index < limit and row < len(gains):
                    lit = (scans[scan, PIXELS + tap] - outside) * model[index, 0]
                    gains[row, 0] += lit
                    gains[row, 1] += model[index, 2] * model[index, 0]
                    all_lit += lit
                    all_expected += model[index, 2] * model[index, 0]
    mean = max(all_lit / all_expected, 1.0)
    for row in range(len(gains)):
        size = gains[row, 1]
        gains[row, 0] = max((gains[row, 0] / mean + 0.02) / (size + 0.02), 0.0)
        gains[row, 1] = max(size / (size + 0.3), known) if by_column else 1.0
    for scan in range(len(scans)):
        row = int(scans[scan, FIRST_PLACE] - first_row) if by_column else 0
        limit = _reach_index(scans, scan, reach, blur)
        _weigh_scan(scans, scan, model, gains, row, stride if by_column else 0, limit)


def _reach_index(scans: Table, scan: int, reach: float, blur: float) -> float:
    """Where in the model's table the light ends."""
    depth = reach + scans[scan, CENTRED] - scans[scan, MOVED]
    return (depth / blur + TABLE_REACH) * STEPS_PER_BLUR


def _weigh_scan(
    scans: Table, scan: int, model: Table, gains: Table, row: int, stride: int, limit: float
) -> None:
    outside, last_row = scans[scan, OUTSIDE], len(gains) - 1
    lit, expected = 0.0, 1e-6
    if scans[scan, FIRST_PLACE] >= 0:
        for tap in range(TAPS):
            index = int(scans[scan, INDICES + tap])
            gain = gains[min(row + tap * stride, last_row), 0]
            scans[scan, GAINS + tap] = gain
            if index < limit:
                lit += (scans[scan, PIXELS + tap] - outside) * model[index, 0] * gain
                expected += model[index, 2] * model[index, 0] * gain * gain
    level = lit / expected
    if level <= max(_MIN_STEP_RATIO * outside, _MIN_STEP):
        level = 0.0
    scans[scan, LEVEL] = level
    pull0, pull1, pull2, stiff0, stiff1, stiff2 = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for tap in range(TAPS if level > 0 else 0):
        index = int(scans[scan, INDICES + tap])
        place, blur, lopsided = model[index, 3], model[index, 4], model[index, 5]
        if place < -1e-3:
            gain = scans[scan, GAINS + tap] * level
            weight = gain * gains[min(row + tap * stride, last_row), 1]
            pull = weight * (scans[scan, PIXELS + tap] - outside - gain * model[index, 2])
            pull0, stiff0 = pull0 + pull * place, stiff0 + weight * gain * place * place
            pull1, stiff1 = pull1 + pull * blur, stiff1 + weight * gain * blur * blur
            pull2, stiff2 = pull2 + pull * lopsided, stiff2 + weight * gain * lopsided * lopsided
    scans[scan, PULL], scans[scan, PULL + 1], scans[scan, PULL + 2] = pull0, pull1, pull2
    scans[scan, STIFFNESS], scans[scan, STIFFNESS + 1] = stiff0, stiff1
    scans[scan, STIFFNESS + 2] = stiff2

"""A light's brightness row by row, and the dark bands in it."""

from math import ceil, floor

from vp4l_ros.kernels.arrays import Image, Points, Table, Vector, new_vector

_ROW_SAMPLES = 24
_CLIPPED = 250
_BAND_LEVEL = 0.74  # A band is darker than this share of the light to either side.


def row_range(polygon: Points, height: int) -> tuple[int, int]:
    """The first row of the image that lies well inside a polygon's span, and their number."""
    top, bottom = 1e9, -1e9
    for index in range(len(polygon)):
        top, bottom = min(top, polygon[index, 1]), max(bottom, polygon[index, 1])
    first = int(ceil(max(top + 0.7, 0.0)))
    return first, int(floor(min(bottom - 0.7, height - 1.0))) + 1 - first


def polygon_rows(
    polygon: Points, first_row: int, last_column: int, least: float, ends: Table
) -> tuple[int, int]:
    """Fills `ends` with the left and right end of each of the polygon's rows.

    Gives the range of rows that are `least` pixels long, or half as long as the longest.
    """
    rows, count, longest = ends.shape[1], len(polygon), 0.0
    for row in range(rows):
        ends[0, row], ends[1, row] = 1e9, -1e9
    for index in range(count):
        ax, ay = float(polygon[index, 0]), float(polygon[index, 1]) - first_row
        following = index + 1 if index + 1 < count else 0
        bx, by = float(polygon[following, 0]), float(polygon[following, 1]) - first_row
        if ay != by:
            slope = (bx - ax) / (by - ay)
            for row in range(int(ceil(max(min(ay, by), 0.0))), int(min(max(ay, by) + 1, rows))):
                x = min(max(ax + slope * (row - ay), 0.0), last_column)
                ends[0, row], ends[1, row] = min(ends[0, row], x), max(ends[1, row], x)
    for row in range(rows):
        if ends[0, row] > ends[1, row]:
            ends[0, row], ends[1, row] = 0.0, 0.0
        longest = max(longest, ends[1, row] - ends[0, row])
    start, stop = rows, 0
    for row in range(rows):
        if ends[1, row] - ends[0, row] > min(least, longest / 2):
            start, stop = min(start, row), row + 1
    return start, stop


def row_levels(
    image: Image, first_row: int, left: Vector, right: Vector, levels: Vector
) -> tuple[float, float]:
    """Fills `levels` with the mean of each row's brighter samples.

    That passes over louvres, markers, hollow middles and obstacles. Gives the share of rows that
    are clipped, and the noise of one level.
    """
    samples = new_vector(_ROW_SAMPLES)
    clipped_rows, noise, before = 0, 0.0, 0.0
    for row in range(len(levels)):
        inset = min(2.0, 0.35 * (right[row] - left[row]))
        span = right[row] - left[row] - 2 * inset
        count = min(2 * int(span / 2) + 2, _ROW_SAMPLES)
        summed, scatter, clipped = 0, 0, 0
        spacing = span / count
        start = left[row] + inset + 0.5 + spacing / 2
        for pair in range(count // 2):
            even = int(image[first_row + row, int(start + spacing * (2 * pair))])
            odd = int(image[first_row + row, int(start + spacing * (2 * pair + 1))])
            samples[2 * pair], samples[2 * pair + 1] = even, odd
            summed, scatter = summed + even + odd, scatter + odd - even
            clipped += (even >= _CLIPPED) + (odd >= _CLIPPED)
        # A little below the mean, so that all of an even row counts.
        limit, total, used = 0.95 * summed / count, summed, count
        for index in range(count):
            if samples[index] < limit:
                total, used = total - int(samples[index]), used - 1
        levels[row] = total / used
        clipped_rows += 4 * clipped >= count
        noise += abs(scatter / count - before) if row else 0.0
        before = scatter / count
    return clipped_rows / max(len(levels), 1), 1.3 * noise / max(len(levels), 1)


def add_flanks(image: Image, first_row: int, left: Vector, right: Vector, levels: Vector) -> None:
    """Averages each level with the light across its row's ends: a clipped light still grows."""
    last = image.shape[1] - 1.001
    for row in range(len(levels)):
        total = 0.0
        for index in range(20):
            x = left[row] + 3 - index if index < 10 else right[row] + index - 13
            x = min(max(x, 0.0), last)
            column, share = int(x), x - floor(x)
            total += image[first_row + row, column] * (1 - share)
            total += image[first_row + row, column + 1] * share
        levels[row] = (levels[row] + total / 10) / 3


def dark_bands(levels: Vector, base: float) -> tuple[int, float, int, int, float]:
    """The bands in a profile that stands on `base`.

    Gives their number; their share of the rows from the first to the last; the rows of the
    narrowest and of the widest; and their mean depth, as a share of the light beside them.
    """
    count, dark, narrowest, widest, depth = 0, 0, len(levels), 0, 0.0
    first, last, peak, trough = 0, 0, 0, -1
    brightest = 0.0
    for row in range(len(levels)):
        brightest = max(brightest, levels[row] - base)
    least = 0.04 * brightest + 2
    for row in range(len(levels)):
        value, high = levels[row] - base, levels[peak] - base
        if trough < 0:
            if value >= high:
                peak = row
            elif value < min(_BAND_LEVEL * high, high - least):
                trough = row
        elif levels[row] < levels[trough]:
            trough = row
        elif levels[trough] - base < min(_BAND_LEVEL * value, value - least) and (
            row + 1 == len(levels) or levels[row + 1] < levels[row] + 0.05 * value
        ):
            beside = min(levels[peak], levels[row])
            rows = 0
            for between in range(peak, row):
                rows += levels[between] < (beside + levels[trough]) / 2
            first, last = first if count else trough, trough
            count, dark = count + 1, dark + rows
            narrowest, widest = min(narrowest, rows), max(widest, rows)
            depth += min((beside - levels[trough]) / max(beside - base, 1.0), 1.0)
            peak, trough = row, -1
    share = dark * (count - 1) / (count * (last - first)) if count > 1 else 0.0
    # One band that is far wider than the rest is the gap to another light.
    widest = min(widest, 2 * dark // max(count, 1) + 1)
    return count, share, narrowest, widest, depth / max(count, 1)


def stripe_swing(levels: Vector) -> tuple[float, int]:
    """About 0 for a plain light and 1 for on-off stripes; and the longest run of unlit rows."""
    brightest, run, longest = 1.0, 0, 0
    for row in range(len(levels)):
        brightest = max(brightest, levels[row])
    counts = new_vector(101)
    for row in range(len(levels)):
        if levels[row] > 0.3 * brightest:
            longest, run = max(longest, run if run < row else 0), 0
        else:
            run += 1
        if row >= 5:
            swing = max(abs(levels[row] - levels[row - 5]), abs(levels[row] - levels[row - 2]))
            counts[int(100 * swing / brightest)] += 1
    # The upper quartile, in per cent.
    percent, below = 0, counts[0]
    while len(levels) >= 12 and below < 0.75 * (len(levels) - 5):
        percent += 1
        below += counts[percent]
    return percent / 100, longest


def bound_dark_patches(
    image: Image, first_row: int, left: Vector, right: Vector, levels: Vector, share: float
) -> tuple[int, int, int, int]:
    """Round the pixels well inside the face that are darker than `share` of their row's level: the
    first and last column, and row of the face. With no such pixel, the last are before the first.
    """
    stride = 2 + len(levels) // 100
    first_x, last_x, first_y, last_y = image.shape[1], -1, len(levels), -1
    for step in range(1, (len(levels) - 3) // stride):
        row = step * stride
        # The rows above and below bound it too, or a shallow edge's blur would count.
        start = max(left[row - 2], left[row], left[row + 2]) + 3
        stop = min(right[row - 2], right[row], right[row + 2]) - 2
        for column in range(int((stop - start) / stride)):
            x = int(start) + column * stride
            if image[first_row + row, x] < share * levels[row]:
                first_x, last_x = min(first_x, x), max(last_x, x)
                first_y, last_y = min(first_y, row), row
    return first_x, last_x, first_y, last_y

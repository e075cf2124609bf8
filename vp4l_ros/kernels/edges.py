"""A sub-pixel edge: Gauss-Newton steps move its line and its blur, and outliers lose weight."""

from math import ceil, hypot, sqrt, tanh

from vp4l_ros.kernels.arrays import Image, Table, Vector, new_table
from vp4l_ros.kernels.curves import curve_at
from vp4l_ros.kernels.edge_bias import outer_step, slope_bias
from vp4l_ros.kernels.edge_scans import (
    CENTRED,
    FIRST_PLACE,
    MOVED,
    POSITION,
    PULL,
    SCAN_COLUMNS,
    STIFFNESS,
    TAPS,
    TRUST,
    WEIGHT,
    T,
    place_scans,
    read_scans,
    weigh_scans,
)

# The entries of a fitted edge. Before them are two points that sum up its line, and then each of
# those moved one pixel inward, as x and y.
SIGMA = 8
ROW_SPAN = 9
BLUR = 10
LOPSIDEDNESS = 11  # How unlike the two halves of the step are, as clipping makes them.
CORRECTION = 12  # How far the line was moved for a slope of brightness.
IS_SHARP = 13
IS_STRAIGHT = 14
FIT_ENTRIES = 15

_MIN_SCANS = 4
_END_TRIM = 4.0  # Pixels: nearer a corner, a scan would run into the next edge.
_FIRST_BLUR = 0.9  # Pixels, like the rest.
_MIN_BLUR = 0.45
_MAX_BLUR = 8.0
_BLUR_PER_STRIDE = 1.7
_MAY_BE_RIM = 1.35
_RIM_ERROR = 0.5
_SETTLED = 0.08
_OFF_CENTER = 1.3
_ALONG_ROWS = 4.0  # Rows that an edge spans.
_OUTLINE_SIGMA = 1.0
_SIGMA_FLOOR = 0.006


def fit_edge(
    image: Image,
    curve: Table,
    inward: float,
    thickness: float,
    most: int,
    model: Table,
    fit: Vector,
) -> None:
    """Fits the edge near `curve` with at most `most` scans; the light is to its right if `inward`
    is 1, and to its left if that is -1."""
    across, down = abs(curve[1, 0] + curve[3, 0]) * 2, abs(curve[1, 1] + curve[3, 1]) * 2
    length = hypot(across, down)
    kept = max(0.96 - 2 * _END_TRIM / (length + 1e-9), 0.6)
    count = min(max(int(kept * max(across, down)), _MIN_SCANS), most)
    by_column, row_span = 1 if across > down else 0, kept * down
    scans = new_table(count, SCAN_COLUMNS)
    bow = abs(curve[2, 1]) + abs(curve[3, 1]) + abs(curve[4, 1])
    gains = new_table(min(int(down + 2 * bow) + 6 * TAPS, len(image)) if by_column else 1, 2)
    place_scans(curve, inward, kept, by_column, scans)
    known = 1 / (1 + row_span * row_span * row_span * row_span / 39)
    reach, widest = 0.6 * thickness, min(thickness / 5 + 0.3, _MAX_BLUR)

    blur, stride, lopsidedness, off_center = _FIRST_BLUR, 1, 0.0, 1e9
    weighed_blur = blur
    for step in range(5):
        if off_center > _OFF_CENTER or blur > _BLUR_PER_STRIDE:
            stride = int(ceil(blur / _BLUR_PER_STRIDE))
            read_scans(image, by_column, stride, scans)
        weigh_scans(scans, model, stride, blur, reach, gains, known)
        weighed_blur = blur
        restless, off_center, widening, lopsidedness = _step(scans, blur)
        blur = min(max(blur * (1 + 0.6 * tanh(widening / 0.6)), _MIN_BLUR), widest)
        # Clutter never settles, so a few restless scans do not earn another step.
        if (
            step
            and abs(widening) < _SETTLED / 2
            and restless < (0.05 if step == 1 else 0.15) * count
        ):
            break

    offset, tilt = slope_bias(scans, model, reach / weighed_blur)
    offset, tilt = _shrunk(blur * offset, 0.05), _shrunk(blur * tilt, 0.1)
    correction, floor_sigma = hypot(offset, tilt), _SIGMA_FLOOR
    if blur > _MAY_BE_RIM and count >= 4 * _MIN_SCANS:
        first = outer_step(scans, 0, count // 2, stride, blur)
        second = outer_step(scans, count // 2, count, stride, blur)
        if max(first, second) <= -0.4 * blur:
            offset, tilt = -(first + second) / 2, (first - second) / kept
            blur, lopsidedness, correction = _FIRST_BLUR, 0.0, _RIM_ERROR
    used, usable = 0, 0
    for scan in range(count):
        scans[scan, POSITION] -= offset + tilt * scans[scan, T]
        scans[scan, WEIGHT] = scans[scan, STIFFNESS] * scans[scan, TRUST] + 1e-12
        used += scans[scan, WEIGHT] > 1
        usable += scans[scan, FIRST_PLACE] >= 0
    if row_span < _ALONG_ROWS and used < _MIN_SCANS and usable == count:
        # Such an edge can have a dark stripe just inside it. Then its outline is all there is.
        for scan in range(count):
            scans[scan, POSITION], scans[scan, WEIGHT] = 0.0, 2.0
        used, floor_sigma, blur, correction = count, _OUTLINE_SIGMA, _FIRST_BLUR, 0.0
    fit[ROW_SPAN] = row_span
    fit[BLUR] = blur
    fit[LOPSIDEDNESS] = blur * lopsidedness
    fit[CORRECTION] = correction
    fit[IS_SHARP] = 1.0 if used >= max(_MIN_SCANS, 0.15 * count) and blur < _MAX_BLUR else 0.0
    _summarize(scans, curve, inward, length, floor_sigma, fit)


def _shrunk(correction: float, noise: float) -> float:
    """Small corrections are mostly noise."""
    return correction * correction * correction / (correction * correction + noise * noise)


def _line(scans: Table) -> tuple[float, float, float, float]:
    """By weighted least squares: the mean and variance of t, the position there, and the slope."""
    total, mean, square, middle, product = 0.0, 0.0, 0.0, 0.0, 0.0
    for scan in range(len(scans)):
        weight, t, position = scans[scan, WEIGHT], scans[scan, T], scans[scan, POSITION]
        total, mean, square = total + weight, mean + weight * t, square + weight * t * t
        middle, product = middle + weight * position, product + weight * position * t
    mean, middle = mean / total, middle / total
    variance = max(square / total - mean * mean, 1e-6)
    return mean, variance, middle, (product / total - mean * middle) / variance


def _step(scans: Table, blur: float) -> tuple[int, float, float, float]:
    """Moves the line, and renews Tukey's weights. A dim scan is allowed a larger error.

    Gives how many scans moved, how far one is from its taps' middle, and the step's change of
    blur and its lopsidedness, as shares of the blur.
    """
    for scan in range(len(scans)):
        precision = scans[scan, STIFFNESS] + 1e-9
        shift = min(max(scans[scan, PULL] / precision, -2.5), 2.5)
        scans[scan, POSITION] = scans[scan, MOVED] + blur * shift
        scans[scan, WEIGHT] = precision * scans[scan, TRUST] + 1e-12
    mean, _, middle, slope = _line(scans)
    allowed, total, restless, off_center = 0.0, 0.0, 0, 0.0
    for scan in range(len(scans)):
        moved = middle + slope * (scans[scan, T] - mean)
        restless += scans[scan, STIFFNESS] > 1 and abs(moved - scans[scan, MOVED]) > _SETTLED
        off_center = max(off_center, abs(moved - scans[scan, CENTRED]))
        strength = sqrt(sqrt(scans[scan, STIFFNESS] + 1e-9))
        scans[scan, MOVED] = moved
        scans[scan, TRUST] = abs(scans[scan, POSITION] - moved) * strength
        allowed += scans[scan, WEIGHT] * (5 * scans[scan, TRUST] + 0.05 * strength)
        total += scans[scan, WEIGHT]
    widening, widening_size, lopsidedness, lopsidedness_size = 0.0, 1e-9, 0.0, 1e-9
    for scan in range(len(scans)):
        size = scans[scan, TRUST] * total / allowed
        trust = max(1 - size * size, 0.0) * max(1 - size * size, 0.0)
        scans[scan, TRUST] = trust
        widening += trust * scans[scan, PULL + 1]
        widening_size += trust * scans[scan, STIFFNESS + 1]
        lopsidedness += trust * scans[scan, PULL + 2]
        lopsidedness_size += trust * scans[scan, STIFFNESS + 2]
    return restless, off_center, widening / widening_size, lopsidedness / lopsidedness_size


def _summarize(
    scans: Table, curve: Table, inward: float, length: float, floor_sigma: float, fit: Vector
) -> None:
    mean, variance, middle, slope = _line(scans)
    total, squares, scatter, bowed, bow_size = 0.0, 0.0, 0.0, 0.0, 1e-12
    for scan in range(len(scans)):
        weight, t = scans[scan, WEIGHT], scans[scan, T] - mean
        error, bow = weight * (scans[scan, POSITION] - middle - slope * t), t * t / variance - 1
        total, squares, scatter = total + weight, squares + weight * weight, scatter + error * error
        bowed, bow_size = bowed + error * bow, bow_size + weight * bow * bow
    scatter, spread, sagitta = sqrt(scatter / squares), sqrt(variance), 3 * abs(bowed) / bow_size
    # Scans of a shallow edge share rows, so their errors are not quite independent.
    sigma = hypot(1.7 * scatter / sqrt(max(total * total / squares - 2, 0.5)), floor_sigma)
    for end in range(2):
        side = spread if end else -spread
        x, y, dx, dy, _ = curve_at(curve, mean + side)
        for deeper in range(2):
            distance = inward * (middle + slope * side + deeper)
            fit[4 * deeper + 2 * end] = x - distance * dy
            fit[4 * deeper + 2 * end + 1] = y + distance * dx
    fit[SIGMA] = hypot(sigma, max(sagitta - 4 * sigma, 0.0) / 4)
    straight = sagitta < 1 + 0.02 * spread * length + 3 * sigma and scatter < 1 + fit[BLUR] / 2
    fit[IS_STRAIGHT] = 1.0 if straight else 0.0

"""The two sides and the two ends of a long, thin light."""

from math import sqrt

from vp4l_ros.kernels.arrays import Image, Table, new_table, new_vector
from vp4l_ros.kernels.curves import curve_at
from vp4l_ros.kernels.fitting import fit_robustly
from vp4l_ros.kernels.steps import SCAN_SAMPLES, locate_step

_STRIP_SCANS = 48
_LEAST_SLOPE = 0.07  # The sine at which a row still crosses the strip.


def fit_strip_sides(
    image: Image, curve: Table, half_width: float, reach: float, striped: int, sides: Table
) -> None:
    """Fills a row of `sides` for the left and the right of a strip that runs along `curve`.

    A row holds the side's distance from the curve at t = 0 and its change with t; the scatter
    about that line; how many scans count; the share that found a step; and the step's mean
    height, width and inner level.
    """
    basis, spread = new_table(_STRIP_SCANS, 2), new_table(2, 2)
    offsets, weights = new_vector(_STRIP_SCANS), new_vector(_STRIP_SCANS)
    line, samples = new_vector(2), new_vector(SCAN_SAMPLES)
    _, _, _, _, half_length = curve_at(curve, 0.0)
    # The ends are rounded by blur, or by design.
    kept = max(1 - (2.5 + 0.6 * half_width) / half_length, 0.5)
    scans = min(max(int(1.5 * kept * half_length), 6), _STRIP_SCANS)
    for side in range(2):
        sign, span = 2.0 * side - 1, reach
        line[0], line[1] = half_width, 0.0
        for _round in range(3):
            used, height, width, level, before = 0, 1e-9, 0.0, 0.0, line[0]
            for scan in range(scans):
                t = kept * ((2 * scan + 1) / scans - 1)
                x, y, tx, ty, _ = curve_at(curve, t)
                nx, ny, distance = -sign * ty, sign * tx, line[0] + line[1] * t
                x, y = x + distance * nx, y + distance * ny
                across = 1.0
                if striped and abs(nx) > _LEAST_SLOPE:
                    row = float(int(y + 0.5))
                    x, y = x - (row - y) * ny / nx, row
                    nx, ny, across = nx / abs(nx), 0.0, abs(nx)
                inward = min(span, half_width + 1.0) / across
                offset, step, softness, inner = locate_step(
                    image, x, y, nx, ny, inward, span / across, samples
                )
                if step > 0:
                    basis[used, 0], basis[used, 1] = 1.0, t
                    offsets[used], weights[used] = distance + offset * across, step
                    height, width = height + step, width + step * softness * across
                    level += inner
                    used += 1
            if used < 4:
                sides[side, 4] = 0.0
                break
            scatter, count = fit_robustly(basis, offsets, weights, used, line, spread)
            sides[side, 0], sides[side, 1], sides[side, 2] = line[0], line[1], scatter
            sides[side, 3], sides[side, 4] = min(count, 3 / spread[1, 1]), used / scans
            sides[side, 5], sides[side, 6] = height / used, width / height
            sides[side, 7] = level / used
            wanted = min(1.3 + 1.4 * width / height, 1.5 * reach)
            if abs(line[0] - before) + abs(line[1]) < 0.4 and abs(wanted - span) < 0.2 * span:
                break
            span = wanted


def fit_strip_end(
    image: Image, x: float, y: float, dx: float, dy: float, half_width: float, reach: float
) -> tuple[float, float, float, float]:
    """How far beyond (x, y) a strip ends along (dx, dy); its scatter; its height and width."""
    samples = new_vector(SCAN_SAMPLES)
    shift, scatter, height, width = 0.0, 0.0, 0.0, 0.0
    for _round in range(3):
        total, mean, square, height, width = 1e-9, 0.0, 0.0, 0.0, 0.0
        for scan in range(5):
            aside = 0.3 * (scan - 2) * half_width
            u, v = x + shift * dx - aside * dy, y + shift * dy + aside * dx
            offset, step, softness, _ = locate_step(image, u, v, dx, dy, reach, reach, samples)
            weight = step * step
            total, height, width = total + weight, max(height, step), width + weight * softness
            mean, square = mean + weight * offset, square + weight * offset * offset
        mean, width = mean / total, width / total
        shift, scatter = shift + mean, sqrt(max(square / total - mean * mean, 0.0))
        if abs(mean) < 0.3:
            break
    return shift, scatter, height, width

"""An ellipse through the rim of a round light."""

from math import asin, cos, hypot, pi, sin, sqrt

from vp4l_ros.kernels.arrays import Image, Table, Vector, new_table, new_vector
from vp4l_ros.kernels.fitting import fit_robustly
from vp4l_ros.kernels.spatial import cross, dot, plus, scaled, triple_in, unit
from vp4l_ros.kernels.steps import SCAN_SAMPLES, locate_step

_RIM_SCANS = 48
_LEAST_ACROSS = 0.45  # The cosine at which a row still crosses the rim, and does not graze it.


def fit_rim(
    image: Image, ellipse: Vector, reach: float, along_rows: int
) -> tuple[float, float, float, float, float, float]:
    """Moves `ellipse` onto the rim, which is at first within `reach` pixels of it.

    The ellipse is x, y, r, p, q: its points are (x, y) + [[r + p, q], [q, r - p]] (cos t, sin t).
    Stripes do not change along a row, so a striped light is scanned `along_rows` only.

    Gives the centre's standard deviation; the rim's scatter about the ellipse; the share of scans
    that found it; its mean height and width; and how far its outer and inner feet are off centre.
    """
    basis, spread = new_table(_RIM_SCANS, 5), new_table(5, 5)
    offsets, weights = new_vector(_RIM_SCANS), new_vector(_RIM_SCANS)
    change, samples = new_vector(5), new_vector(SCAN_SAMPLES)
    scatter, found, height, width, lean = 0.0, 0.0, 0.0, 0.0, 0.0
    for _round in range(5):
        radius, p, q = ellipse[2], ellipse[3], ellipse[4]
        minor = radius - hypot(p, q)
        if not minor > 1:
            return 1e3, 1e3, 0.0, 0.0, 0.0, 0.0
        scans = min(4 * int(radius) + 8, _RIM_SCANS)
        used, tried, height, width, lean_x, lean_y = 0, 0, 0.0, 0.0, 0.0, 0.0
        for scan in range(scans):
            c, s = cos(2 * pi * scan / scans), sin(2 * pi * scan / scans)
            x, y = ellipse[0] + (radius + p) * c + q * s, ellipse[1] + q * c + (radius - p) * s
            nx, ny = (radius - p) * c - q * s, (radius + p) * s - q * c
            nx, ny = nx / hypot(nx, ny), ny / hypot(nx, ny)
            dx, dy, across = nx, ny, 1.0
            if along_rows:
                if abs(nx) < _LEAST_ACROSS:
                    continue
                row = float(int(y + 0.5))
                x, y = x - (row - y) * ny / nx, row
                dx, dy, across = nx / abs(nx), 0.0, abs(nx)
            inward = min(reach / across, minor * across)
            offset, step, softness, _ = locate_step(
                image, x, y, dx, dy, inward, reach / across, samples
            )
            tried += 1
            if step > 0:
                basis[used, 0], basis[used, 1], basis[used, 2] = nx, ny, 1.0
                basis[used, 3], basis[used, 4] = nx * c - ny * s, nx * s + ny * c
                offsets[used], weights[used] = offset * across, step * step if along_rows else step
                height, width = height + step, width + step * softness * across
                lean_x, lean_y = lean_x + softness * nx, lean_y + softness * ny
                used += 1
        if used < 8:
            return 1e3, 1e3, 0.0, 0.0, 0.0, 0.0
        scatter, _ = fit_robustly(basis, offsets, weights, used, change, spread)
        moved = 0.0
        for index in range(5):
            ellipse[index] += min(max(change[index], -reach), reach)
            moved = max(moved, abs(change[index]))
        found, width, height = used / tried, width / height, height / used
        lean = 0.0 if along_rows else hypot(lean_x, lean_y) / used
        wanted = min(1.3 + 1.4 * width, max(radius, 3.0))
        if moved < 0.1 * width and abs(wanted - reach) < 0.15 * reach:
            break
        reach = wanted
    return scatter * sqrt(max(spread[0, 0], spread[1, 1])), scatter, found, height, width, lean


def cone_of(rays: Table) -> tuple[float, float, float, float, float]:
    """For rays evenly spread round a rim: the mean direction of the solid angle within them, and
    the widest and the narrowest half-angle about that; zeros if a ray is not a number."""
    count = len(rays)
    axis = (0.0, 0.0, 0.0)
    for one in range(count):
        axis = plus(axis, cross(triple_in(rays, one, 0), triple_in(rays, (one + 1) % count, 0)))
    if not dot(axis, axis) > 0:
        return 0.0, 0.0, 0.0, 0.0, 0.0
    axis = unit(scaled(dot(axis, triple_in(rays, 0, 0)), axis))
    # Round an ellipse, the squared sine is a constant and a second harmonic.
    mean, real, imaginary = 0.0, 0.0, 0.0
    for one in range(count):
        cosine = dot(axis, triple_in(rays, one, 0))
        square = (1 - cosine * cosine) / count
        mean += square
        real += 2 * square * cos(4 * pi * one / count)
        imaginary += 2 * square * sin(4 * pi * one / count)
    widest, narrowest = min(mean + hypot(real, imaginary), 1.0), mean - hypot(real, imaginary)
    return axis[0], axis[1], axis[2], asin(sqrt(max(widest, 0.0))), asin(sqrt(max(narrowest, 0.0)))

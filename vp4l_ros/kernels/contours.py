"""Outlines at one grey level: where they run, how sharp they are, and what shape they have."""

from math import atan2, cos, exp, hypot, log, sin, sqrt

from vp4l_ros.kernels.arrays import Contour, Image, Points, Vector


def refine_contour(
    patch: Image,
    contour: Contour,
    level: float,
    left: float,
    top: float,
    scale: int,
    points: Points,
    steps: Vector,
) -> tuple[float, float, int]:
    """Fills `points` with where a patch's contour crosses `level`, in the image's pixels.

    `steps` gets the fall in grey levels over three pixels there, or 0 on the patch's border. Gives
    the geometric mean step, the mean level just inside, and the number of points on the border.
    """
    last_row, last_column = patch.shape[0] - 1, patch.shape[1] - 1
    logs, multiplied, inner, count = 0.0, 1.0, 0.0, 0
    for index in range(len(contour)):
        x, y = int(contour[index, 0]), int(contour[index, 1])
        dx, dy, share = 0, 0, 0.0
        if 0 < x < last_column and 0 < y < last_row:
            # The darkest neighbour on the outer side: a line one pixel wide has two of each.
            following = index + 1 if index + 1 < len(contour) else 0
            before = index - 1 if index else len(contour) - 1
            out_x = contour[before, 1] - contour[following, 1]
            out_y = contour[following, 0] - contour[before, 0]
            here, beside = float(patch[y, x]), 256.0
            for way in range(4):
                way_x, way_y = (1 - way // 2) * (2 * way - 1), (way // 2) * (2 * way - 5)
                if way_x * out_x + way_y * out_y >= 0 and patch[y + way_y, x + way_x] < beside:
                    dx, dy, beside = way_x, way_y, float(patch[y + way_y, x + way_x])
            share = min(max((here - level) / max(here - beside, 1.0), 0.0), 1.0)
            inside = max(here, float(patch[y - dy, x - dx]))
            row, column = min(max(y + 2 * dy, 0), last_row), min(max(x + 2 * dx, 0), last_column)
            steps[index] = max(inside - min(beside, float(patch[row, column])), 1.0)
            multiplied *= steps[index]
            if multiplied > 1e300:  # One logarithm serves a hundred points.
                logs, multiplied = logs + log(multiplied), 1.0
            inner += inside
            count += 1
        points[index, 0] = left + (x + share * dx + 0.5) * scale - 0.5
        points[index, 1] = top + (y + share * dy + 0.5) * scale - 0.5
    logs += log(multiplied)
    return exp(logs / max(count, 1)), inner / max(count, 1), len(contour) - count


def polygon_moments(polygon: Points) -> tuple[float, float, float, float, float, float]:
    """Area; centre x and y; length, width and heading of the rectangle with the same moments."""
    count = len(polygon)
    x0, y0 = float(polygon[0, 0]), float(polygon[0, 1])
    area, mx, my, xx, xy, yy = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for index in range(1, count - 1):
        ax, ay = polygon[index, 0] - x0, polygon[index, 1] - y0
        bx, by = polygon[index + 1, 0] - x0, polygon[index + 1, 1] - y0
        part = (ax * by - ay * bx) / 2
        area += part
        mx += part * (ax + bx) / 3
        my += part * (ay + by) / 3
        xx += part * (ax * ax + ax * bx + bx * bx) / 6
        yy += part * (ay * ay + ay * by + by * by) / 6
        xy += part * (2 * ax * ay + ax * by + bx * ay + 2 * bx * by) / 12
    if abs(area) < 1e-6:
        return 0.0, x0, y0, 0.1, 0.1, 0.0
    mx, my = mx / area, my / area
    xx, xy, yy = xx / area - mx * mx, xy / area - mx * my, yy / area - my * my
    mean, swing = (xx + yy) / 2, hypot((xx - yy) / 2, xy)
    length, width = sqrt(12 * max(mean + swing, 1e-3)), sqrt(12 * max(mean - swing, 1e-3))
    return abs(area), x0 + mx, y0 + my, length, width, atan2(2 * xy, xx - yy) / 2


def polygon_harmonics(polygon: Points) -> tuple[float, float, float, float]:
    """A polygon's area, how three- and how four-cornered it is, and the heading of a corner.

    Those are the means of z^3 and z^4 over its area, after stretching it to equal moments, so no
    slant changes them. An ellipse gives 0 and 0, a parallelogram 0 and 1, and a triangle 1 and 0.
    """
    area, x, y, length, width, heading = polygon_moments(polygon)
    along, across = cos(heading), sin(heading)
    count = len(polygon)
    real3, imag3, real4, imag4, total = 0.0, 0.0, 0.0, 0.0, 0.0
    ax, ay = 0.0, 0.0
    for index in range(count + 1):
        corner = index if index < count else 0
        dx, dy = polygon[corner, 0] - x, polygon[corner, 1] - y
        bx, by = (dx * along + dy * across) / length, (dy * along - dx * across) / width
        part = (ax * by - ay * bx) / 2
        total += part
        # Over the triangle 0, a, b, the mean of z^n is a sum of every a^i b^(n - i).
        sum_x, sum_y, power_x, power_y = 1.0, 0.0, 1.0, 0.0
        for order in range(1, 5):
            power_x, power_y = power_x * bx - power_y * by, power_x * by + power_y * bx
            sum_x, sum_y = sum_x * ax - sum_y * ay + power_x, sum_x * ay + sum_y * ax + power_y
            if order == 3:
                real3, imag3 = real3 + part * sum_x / 10, imag3 + part * sum_y / 10
        real4, imag4 = real4 + part * sum_x / 15, imag4 + part * sum_y / 15
        ax, ay = bx, by
    if area == 0 or total == 0:
        return 0.0, 0.0, 0.0, 0.0
    real4, imag4 = real4 / total, imag4 / total
    return (
        area,
        18.4 * hypot(real3, imag3) / abs(total),
        60 * hypot(real4, imag4),
        atan2(imag4, real4) / 4,
    )

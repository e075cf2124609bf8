"""From pixels to outlines: grey levels, contours, polygons and their sides, and row profiles."""

import numpy as np

from libc.math cimport M_PI, atan2, ceil, cos, exp, fabs, floor, hypot, log, sin, sqrt
from libc.stdlib cimport abs as int_abs
from libc.string cimport memset

from vp4l_ros.geometry._spatial cimport Vec3, dot, get_row, plus, put, scaled

cdef enum:
    LEVELS = 256
    CLIPPED = 250  # As in regions.py.
    SCANS_AROUND = 32  # An outline.
    ROW_SAMPLES = 24

cdef double BAND_LEVEL = 0.74  # A band is darker than this share of the light to either side.


# Grey levels


def count_levels(Image image, Py_ssize_t row_step):
    """(256,): how many pixels are at most each level, in every so many rows."""
    # Neighbours are often equal, and adding to one count again and again stalls the processor.
    cdef int counts[LEVELS][4]
    memset(counts, 0, sizeof(counts))
    for step in range((image.shape[0] + row_step - 1) // row_step):
        for column in range(image.shape[1]):
            counts[image[step * row_step, column]][column & 3] += 1
    result = np.empty(LEVELS)
    cdef double[::1] below = result
    cdef int level, total = 0
    for level in range(LEVELS):
        total += counts[level][0] + counts[level][1] + counts[level][2] + counts[level][3]
        below[level] = total
    return result


def level_reaching(const double[::1] below, double count):
    """The lowest level with so many pixels at or below it."""
    cdef int level = 0
    while level < LEVELS - 1 and below[level] < count:
        level += 1
    return level


def sampled_level(Image image, Py_ssize_t stride, double share):
    """The level that this share of the pixels on a grid lie below."""
    cdef int counts[LEVELS]
    memset(counts, 0, sizeof(counts))
    for row in range((image.shape[0] + stride - 1) // stride):
        for column in range((image.shape[1] + stride - 1) // stride):
            counts[image[row * stride, column * stride]] += 1
    return quantile(counts, share)


def median_change(Image image, Py_ssize_t stride):
    """In grey levels, from a pixel on a grid to its right-hand neighbour."""
    cdef int counts[LEVELS]
    memset(counts, 0, sizeof(counts))
    for row in range((image.shape[0] + stride - 1) // stride):
        for column in range((image.shape[1] + stride - 2) // stride):
            y, x = row * stride, column * stride
            counts[int_abs(<int>image[y, x] - image[y, x + 1])] += 1
    return quantile(counts, 0.5)


def border_median(Image patch):
    cdef Py_ssize_t rows = patch.shape[0], columns = patch.shape[1]
    cdef int counts[LEVELS]
    memset(counts, 0, sizeof(counts))
    for row in range(rows):
        counts[patch[row, 0]] += 1
        counts[patch[row, columns - 1]] += 1
    for column in range(columns):
        counts[patch[0, column]] += 1
        counts[patch[rows - 1, column]] += 1
    return quantile(counts, 0.5)


cdef int quantile(int* counts, double share):
    """Of a histogram, which becomes cumulative."""
    cdef int level
    for level in range(1, LEVELS):
        counts[level] += counts[level - 1]
    level = 0
    while level < LEVELS - 1 and counts[level] < share * counts[LEVELS - 1]:
        level += 1
    return level


# Contours


def refine_contour(
    Image patch, const int[:, :] contour, double level, double left, double top, int scale
):
    """Where a patch's contour crosses `level`, as (n, 2) pixels of the image.

    Also gives the (n,) fall in grey levels over three pixels there, or 0 on the patch's border; the
    geometric mean of those steps; and the mean level just inside.
    """
    cdef Py_ssize_t size = contour.shape[0], count = 0
    cdef Py_ssize_t last_row = patch.shape[0] - 1, last_column = patch.shape[1] - 1
    points_array, steps_array = np.empty((size, 2), np.float32), np.zeros(size)
    cdef float[:, ::1] points = points_array
    cdef double[::1] steps = steps_array
    cdef double logs = 0, multiplied = 1, inner = 0, share, here, beside, inside
    cdef Py_ssize_t x, y, dx, dy, way, way_x, way_y, out_x, out_y, row, column
    for index in range(size):
        x, y, dx, dy, share = contour[index, 0], contour[index, 1], 0, 0, 0
        if 0 < x < last_column and 0 < y < last_row:
            # The darkest neighbour on the outer side: a line one pixel wide has two of each.
            following = index + 1 if index + 1 < size else 0
            before = index - 1 if index else size - 1
            out_x = contour[before, 1] - contour[following, 1]
            out_y = contour[following, 0] - contour[before, 0]
            here, beside = patch[y, x], 256
            for way in range(4):  # Left, right, up and down.
                way_x, way_y = (2 * way - 1 if way < 2 else 0), (0 if way < 2 else 2 * way - 5)
                if way_x * out_x + way_y * out_y >= 0 and patch[y + way_y, x + way_x] < beside:
                    dx, dy, beside = way_x, way_y, patch[y + way_y, x + way_x]
            share = min(max((here - level) / max(here - beside, 1.0), 0.0), 1.0)
            inside = max(here, <double>patch[y - dy, x - dx])
            row, column = min(max(y + 2 * dy, 0), last_row), min(max(x + 2 * dx, 0), last_column)
            steps[index] = max(inside - min(beside, <double>patch[row, column]), 1.0)
            multiplied *= steps[index]
            if multiplied > 1e300:  # One logarithm serves a hundred points.
                logs, multiplied = logs + log(multiplied), 1
            inner, count = inner + inside, count + 1
        points[index, 0] = left + (x + share * dx + 0.5) * scale - 0.5
        points[index, 1] = top + (y + share * dy + 0.5) * scale - 0.5
    logs += log(multiplied)
    return points_array, steps_array, exp(logs / max(count, 1)), inner / max(count, 1)


def step_spread(const double[:] steps):
    """The standard deviation of the logarithms of those above 0, and the share of the others."""
    cdef double count = 0, total = 0, squares = 0, value
    for index in range(steps.shape[0]):
        if steps[index] > 0:
            value = log(steps[index])
            count, total, squares = count + 1, total + value, squares + value * value
    cdef double mean = total / max(count, 1.0)
    cdef double variance = max(squares / max(count, 1.0) - mean * mean, 0.0)
    return sqrt(variance), 1 - count / max(steps.shape[0], 1)


def scan_surroundings(Image image, Polygon hull, double x, double y, double near, double far):
    """For a clockwise hull about (x, y): the mean level halfway out to it, and the lower quartile
    of the fall from `near` to `far` pixels outside it, or 0 if that is all beyond the image."""
    cdef double spacing = perimeter(hull) / <double>SCANS_AROUND + 1e-9
    cdef double along = spacing / 2, inside = 0, dx, dy, length, u, v, close, distant
    cdef double falls[SCANS_AROUND]
    cdef int scans = 0, fallen = 0
    falls[0] = 0
    for start in range(hull.shape[0]):
        end = (start + 1) % hull.shape[0]
        dx, dy = hull[end, 0] - hull[start, 0], hull[end, 1] - hull[start, 1]
        length = hypot(dx, dy)
        while along < length and scans < SCANS_AROUND:
            u, v = hull[start, 0] + along * dx / length, hull[start, 1] + along * dy / length
            inside += max(level_near(image, (u + x) / 2, (v + y) / 2), 0.0)
            close = level_near(image, u + near * dy / length, v - near * dx / length)
            distant = level_near(image, u + far * dy / length, v - far * dx / length)
            if close >= 0 and distant >= 0:
                insert_sorted(falls, fallen, close - distant)
                fallen += 1
            along, scans = along + spacing, scans + 1
        along -= length
    return inside / max(scans, 1), falls[fallen // 4]


cdef inline double level_near(Image image, double x, double y):
    """Of the nearest pixel, or -1 outside the image."""
    if -0.5 < x < image.shape[1] - 0.5 and -0.5 < y < image.shape[0] - 0.5:
        return image[<Py_ssize_t>(y + 0.5), <Py_ssize_t>(x + 0.5)]
    return -1


cdef inline void insert_sorted(double* values, int count, double value):
    while count > 0 and values[count - 1] > value:
        values[count] = values[count - 1]
        count -= 1
    values[count] = value


# Polygons


cdef struct Moments:
    double area, x, y
    double length, width, heading  # Of the rectangle with the same second moments.


cdef struct Harmonics:
    double area, triangularity, squareness
    double corner  # The heading of one, after the stretch.


def polygon_moments(Polygon polygon):
    """Area; centre x and y; length, width and heading of the rectangle with the same moments."""
    m = moments_of(polygon)
    return m.area, m.x, m.y, m.length, m.width, m.heading


def polygon_harmonics(Polygon polygon):
    """A polygon's area, and how three- and how four-cornered it is."""
    h = harmonics_of(polygon, moments_of(polygon))
    return h.area, h.triangularity, h.squareness


cdef Moments moments_of(Polygon polygon):
    """Summed over a fan of triangles."""
    cdef double x0 = polygon[0, 0], y0 = polygon[0, 1]
    cdef double area = 0, mx = 0, my = 0, xx = 0, xy = 0, yy = 0, ax, ay, bx, by, part
    for index in range(1, polygon.shape[0] - 1):
        ax, ay = polygon[index, 0] - x0, polygon[index, 1] - y0
        bx, by = polygon[index + 1, 0] - x0, polygon[index + 1, 1] - y0
        part = (ax * by - ay * bx) / 2
        area += part
        mx += part * (ax + bx) / 3
        my += part * (ay + by) / 3
        xx += part * (ax * ax + ax * bx + bx * bx) / 6
        yy += part * (ay * ay + ay * by + by * by) / 6
        xy += part * (2 * ax * ay + ax * by + bx * ay + 2 * bx * by) / 12
    if fabs(area) < 1e-6:
        return Moments(0, x0, y0, 0.1, 0.1, 0)
    mx, my = mx / area, my / area
    xx, xy, yy = xx / area - mx * mx, xy / area - mx * my, yy / area - my * my
    cdef double mean = (xx + yy) / 2, swing = hypot((xx - yy) / 2, xy)
    cdef double length = sqrt(12 * max(mean + swing, 1e-3))
    cdef double width = sqrt(12 * max(mean - swing, 1e-3))
    return Moments(fabs(area), x0 + mx, y0 + my, length, width, atan2(2 * xy, xx - yy) / 2)


cdef Harmonics harmonics_of(Polygon polygon, Moments m):
    """The means of z³ and z⁴ over its area, after stretching it to equal moments, so that no slant
    changes them. An ellipse gives 0 and 0, a parallelogram 0 and 1, and a triangle 1 and 0."""
    cdef double along = cos(m.heading), across = sin(m.heading)
    cdef double real3 = 0, imag3 = 0, real4 = 0, imag4 = 0, total = 0, ax = 0, ay = 0
    cdef double dx, dy, bx, by, part, sum_x, sum_y, power_x, power_y
    for index in range(polygon.shape[0] + 1):
        corner = index if index < polygon.shape[0] else 0
        dx, dy = polygon[corner, 0] - m.x, polygon[corner, 1] - m.y
        bx, by = (dx * along + dy * across) / m.length, (dy * along - dx * across) / m.width
        part = (ax * by - ay * bx) / 2
        total += part
        # Over the triangle 0, a, b, the mean of z^n is a sum of every a^i b^(n - i).
        sum_x, sum_y, power_x, power_y = 1, 0, 1, 0
        for order in range(1, 5):
            power_x, power_y = power_x * bx - power_y * by, power_x * by + power_y * bx
            sum_x, sum_y = sum_x * ax - sum_y * ay + power_x, sum_x * ay + sum_y * ax + power_y
            if order == 3:
                real3, imag3 = real3 + part * sum_x / 10, imag3 + part * sum_y / 10
        real4, imag4 = real4 + part * sum_x / 15, imag4 + part * sum_y / 15
        ax, ay = bx, by
    if m.area == 0 or total == 0:
        return Harmonics(0, 0, 0, 0)
    real4, imag4 = real4 / total, imag4 / total
    return Harmonics(
        m.area,
        18.4 * hypot(real3, imag3) / fabs(total),
        60 * hypot(real4, imag4),
        atan2(imag4, real4) / 4,
    )


cpdef double perimeter(Polygon polygon):
    cdef double total = 0, dx, dy
    for index in range(polygon.shape[0]):
        before = index - 1 if index else polygon.shape[0] - 1
        dx, dy = polygon[index, 0] - polygon[before, 0], polygon[index, 1] - polygon[before, 1]
        total += sqrt(dx * dx + dy * dy)
    return total


def convex_hull(Polygon points):
    """Of (n, 2) float32 points, clockwise in the image, by Quickhull (Eddy 1977)."""
    cdef Py_ssize_t size = points.shape[0], first = 0, last = 0, count
    result = np.empty((size + 1, 2), np.float32)
    cdef float[:, ::1] hull = result
    cdef Py_ssize_t[::1] order = np.arange(size, dtype=np.intp)
    for index in range(size):
        first = index if is_before(points, index, first) else first
        last = index if is_before(points, last, index) else last
    count = add_corners(points, order, size, first, last, hull, 0)
    if first != last:
        count = add_corners(points, order, size, last, first, hull, count)
    return result[:count]


cdef inline bint is_before(Polygon points, Py_ssize_t one, Py_ssize_t other):
    if points[one, 0] == points[other, 0]:
        return points[one, 1] < points[other, 1]
    return points[one, 0] < points[other, 0]


cdef Py_ssize_t add_corners(
    Polygon points,
    Py_ssize_t[::1] order,
    Py_ssize_t size,
    Py_ssize_t start,
    Py_ssize_t end,
    float[:, ::1] hull,
    Py_ssize_t count,
):
    """Appends those from `start` up to `end`, among the first `size` of `order`, to the `count`
    that `hull` has. Shuffles `order`, and gives the new count."""
    cdef double x = points[start, 0], y = points[start, 1], most = 0, height
    cdef double dx = points[end, 0] - x, dy = points[end, 1] - y
    cdef Py_ssize_t outside = 0, furthest = start, index
    for place in range(size):
        index = order[place]
        height = (points[index, 0] - x) * dy - (points[index, 1] - y) * dx
        if height > 1e-9:
            order[place], order[outside] = order[outside], index
            outside += 1
            if height > most:
                furthest, most = index, height
    if not outside:
        count = min(count, hull.shape[0] - 1)  # Whatever rounding does, it stays in the array.
        hull[count, 0], hull[count, 1] = x, y
        return count + 1
    count = add_corners(points, order, outside, start, furthest, hull, count)
    return add_corners(points, order, outside, furthest, end, hull, count)


def face_outline(const double[:, :] rays, Polygon pixels):
    """An outline as a camera would see it that faced it, at about the scale of its `pixels`.

    Gives (n, 2) points and (3, 3) axes: a point (u, v) has the ray (u, v, 1) @ axes. None if the
    outline is too wide to be faced, or if a ray is not a number.
    """
    cdef Py_ssize_t count = rays.shape[0]
    cdef Vec3 w = Vec3(0, 0, 0)
    for index in range(count):
        w = plus(w, get_row(rays, index))
    if not w.z > 0:
        return None
    cdef double length = sqrt(dot(w, w))
    w = Vec3(w.x / length, w.y / length, w.z / length)
    cdef double k = 1 / (1 + w.z), in_plane = 1e-12, in_image = 0, depth, du, dv, dx, dy
    cdef Vec3 u = Vec3(1 - k * w.x * w.x, -k * w.x * w.y, -w.x)
    cdef Vec3 v = Vec3(-k * w.x * w.y, 1 - k * w.y * w.y, -w.y)
    cdef double[:, ::1] faced = np.empty((count, 2))
    for index in range(count):
        ray = get_row(rays, index)
        depth = dot(ray, w)
        if depth < 0.2:
            return None
        faced[index, 0], faced[index, 1] = dot(ray, u) / depth, dot(ray, v) / depth
        if index:
            du, dv = faced[index, 0] - faced[index - 1, 0], faced[index, 1] - faced[index - 1, 1]
            dx = pixels[index, 0] - pixels[index - 1, 0]
            dy = pixels[index, 1] - pixels[index - 1, 1]
            in_plane += sqrt(du * du + dv * dv)
            in_image += sqrt(dx * dx + dy * dy)
    cdef double scale = in_image / in_plane
    result = np.empty((count, 2), np.float32), np.empty((3, 3))
    cdef float[:, ::1] plane = result[0]
    cdef double[:, ::1] axes = result[1]
    for index in range(count):
        plane[index, 0], plane[index, 1] = scale * faced[index, 0], scale * faced[index, 1]
    put(&axes[0, 0], u)
    put(&axes[1, 0], v)
    put(&axes[2, 0], scaled(scale, w))
    return result


def simplify_hull(Polygon hull, const double[:, :] axes, Py_ssize_t wanted):
    """(wanted, 3) unit rays (u, v, 1) @ `axes` to the vertices that matter most, in order.

    The vertex nearest to its neighbours' chord goes first (Visvalingam and Whyatt 1993, but by
    height, which spares the ends of a thin strip). If there are too few, some are repeated.
    """
    cdef Py_ssize_t count = hull.shape[0], flattest, index, side
    cdef Py_ssize_t[::1] kept = np.arange(count, dtype=np.intp)
    cdef double[::1] heights = np.empty(count)
    for index in range(count):
        heights[index] = height_over_chord(hull, kept, count, index)
    while count > wanted:
        flattest = 0
        for index in range(count):
            flattest = index if heights[index] < heights[flattest] else flattest
        count -= 1
        for index in range(flattest, count):
            kept[index], heights[index] = kept[index + 1], heights[index + 1]
        for side in range(2):
            index = (flattest + count - side) % count
            heights[index] = height_over_chord(hull, kept, count, index)
    result = np.empty((wanted, 3))
    cdef double[:, ::1] rays = result
    cdef double length
    for slot in range(wanted):
        index = kept[slot * count // wanted]
        ray = scaled(hull[index, 0], get_row(axes, 0))
        ray = plus(plus(ray, scaled(hull[index, 1], get_row(axes, 1))), get_row(axes, 2))
        length = sqrt(dot(ray, ray))
        put(&rays[slot, 0], Vec3(ray.x / length, ray.y / length, ray.z / length))
    return result


cdef double height_over_chord(
    Polygon hull, Py_ssize_t[::1] kept, Py_ssize_t count, Py_ssize_t index
):
    cdef Py_ssize_t before = kept[(index + count - 1) % count], after = kept[(index + 1) % count]
    cdef Py_ssize_t here = kept[index]
    cdef double x = hull[before, 0], y = hull[before, 1]
    cdef double dx = hull[after, 0] - x, dy = hull[after, 1] - y
    return fabs((hull[here, 0] - x) * dy - (hull[here, 1] - y) * dx) / (hypot(dx, dy) + 1e-9)


# The straight sides of an outline


cdef struct QuadSide:
    double x, y, dx, dy, half_length  # Its middle, and its unit direction.
    # Weighted sums over its points, in its own frame; and how far along it they reach.
    double weight, along, across, along_along, along_across
    double reach[2]


def fit_quadrilateral(Polygon outline, Polygon hull, double tolerance):
    """Four straight sides through an outline that is seen whole.

    Gives the share of the outline within `tolerance` of them, or 0 if one is hardly seen; and
    (8, 3) points (x, y, 1) where each side is first and last seen, clockwise.
    """
    cdef Moments m = moments_of(hull)
    cdef double phase = harmonics_of(hull, m).corner, u, v, dx, dy, span, sine, reach
    cdef double corners[4][2]
    cdef QuadSide sides[4]
    cdef QuadSide* side
    cdef QuadSide* before
    cdef int index
    result = np.ones((8, 3))
    cdef double[:, ::1] ends = result
    for index in range(4):
        u = m.length * cos(phase + index * M_PI / 2) / sqrt(2.0)
        v = m.width * sin(phase + index * M_PI / 2) / sqrt(2.0)
        corners[index][0] = m.x + u * cos(m.heading) - v * sin(m.heading)
        corners[index][1] = m.y + u * sin(m.heading) + v * cos(m.heading)
    cdef Py_ssize_t stride = 1 + outline.shape[0] // 120, near = 0
    cdef double allowed = tolerance + 0.25 * m.width
    for _ in range(5):
        memset(sides, 0, sizeof(sides))
        for index in range(4):
            dx = corners[(index + 1) % 4][0] - corners[index][0]
            dy = corners[(index + 1) % 4][1] - corners[index][1]
            side, span = &sides[index], hypot(dx, dy) + 1e-9
            side.x, side.y = corners[index][0] + dx / 2, corners[index][1] + dy / 2
            side.dx, side.dy, side.half_length = dx / span, dy / span, span / 2
        near = gather_points(outline, stride, sides, allowed)
        for index in range(4):
            side = &sides[index]
            if side.weight < 1.5 or side.reach[1] - side.reach[0] < 0.7 * side.half_length:
                return 0.0, result
            refit_side(side, ends, 2 * index)
        for index in range(4):
            side, before = &sides[index], &sides[(index + 3) % 4]
            sine = before.dx * side.dy - before.dy * side.dx
            if sine < 0.25:
                return 0.0, result
            reach = ((side.x - before.x) * side.dy - (side.y - before.y) * side.dx) / sine
            corners[index][0] = before.x + reach * before.dx
            corners[index][1] = before.y + reach * before.dy
        allowed = tolerance + 0.35 * (allowed - tolerance)
    return <double>(near * stride) / outline.shape[0], result


cdef Py_ssize_t gather_points(Polygon outline, Py_ssize_t stride, QuadSide* sides, double allowed):
    """Adds each point to its nearest side's sums, and counts those that are near one."""
    cdef Py_ssize_t near = 0
    cdef double along, across, dx, dy, inward, weight
    cdef QuadSide* best
    for step in range((outline.shape[0] + stride - 1) // stride):
        best, along, across = sides, 0, 1e9
        for index in range(4):
            side = &sides[index]
            dx, dy = outline[step * stride, 0] - side.x, outline[step * stride, 1] - side.y
            inward = dy * side.dx - dx * side.dy
            if fabs(inward) < fabs(across):
                best, along, across = side, dx * side.dx + dy * side.dy, inward
        if fabs(across) < allowed:
            near += 1
            best.reach[0], best.reach[1] = min(best.reach[0], along), max(best.reach[1], along)
            # Corners are rounded, and would turn the side.
            if fabs(along) < 0.8 * best.half_length:
                weight = 1 - (across / allowed) * (across / allowed)
                best.weight += weight
                best.along += weight * along
                best.across += weight * across
                best.along_along += weight * along * along
                best.along_across += weight * along * across
    return near


cdef void refit_side(QuadSide* side, double[:, ::1] ends, int row):
    cdef double along = side.along / side.weight, across = side.across / side.weight, reach
    cdef double dx = side.dx, dy = side.dy
    cdef double turn = atan2(
        side.along_across / side.weight - along * across,
        side.along_along / side.weight - along * along + 0.1,
    )
    side.x += along * dx - across * dy
    side.y += along * dy + across * dx
    side.dx, side.dy = dx * cos(turn) - dy * sin(turn), dx * sin(turn) + dy * cos(turn)
    for end in range(2):
        reach = min(max(side.reach[end], -side.half_length), side.half_length) - along
        ends[row + end, 0], ends[row + end, 1] = side.x + reach * side.dx, side.y + reach * side.dy


cdef enum:  # The columns of a fitted side. Each end is x and y.
    HEADING = 0
    LENGTH = 1
    START = 2
    END = 4


def fit_sides(
    Polygon points, Polygon corners, double tolerance, double cell, double spacing,
    double least_turn,
):
    """Lines through the points along each chord of a polygon; chords nearly in line are one.

    Gives (n, 6): each line's heading, length, and two ends.
    """
    cdef Py_ssize_t size = corners.shape[0], count = 0, support
    result = np.empty((size, 6))
    cdef double[:, ::1] sides = result
    cdef unsigned char[:, ::1] members = np.zeros((size, points.shape[0] + 1), np.uint8)
    cdef double x, y, dx, dy, chord, u, v
    for corner in range(size if size > 1 else 0):
        x, y = corners[corner, 0], corners[corner, 1]
        dx, dy = corners[(corner + 1) % size, 0] - x, corners[(corner + 1) % size, 1] - y
        chord, support = hypot(dx, dy) + 1e-12, 0
        for index in range(points.shape[0]):
            u, v = points[index, 0] - x - dx / 2, points[index, 1] - y - dy / 2
            members[count, index] = (
                fabs(v * dx - u * dy) / chord < 1.2 * cell + tolerance
                and fabs(u * dx + v * dy) / chord < chord / 2 - 0.3 * cell
            )
            support += members[count, index]
        if support >= 3 and support * spacing > 0.35 * chord:
            fit_side(points, members, count, atan2(dy, dx), cell, sides)
            if not (count and join(points, members, count - 1, count, least_turn, cell, sides)):
                count += 1
    if count > 1 and join(points, members, 0, count - 1, least_turn, cell, sides):
        count -= 1
    return result[:count]


cdef bint join(
    Polygon points, unsigned char[:, ::1] members, Py_ssize_t kept, Py_ssize_t other,
    double least_turn, double cell, double[:, ::1] sides,
):
    """Joins two sides if they are in line, less the points of the shorter that bend away."""
    if cos(sides[kept, HEADING] - sides[other, HEADING]) <= cos(least_turn):
        return False
    cdef Py_ssize_t longer = kept if sides[kept, LENGTH] >= sides[other, LENGTH] else other
    cdef double heading = sides[longer, HEADING], u, v
    cdef double reach = 2 * cell + 0.01 * sides[longer, LENGTH]
    cdef double dx = cos(heading), dy = sin(heading)
    for index in range(points.shape[0]):
        u = points[index, 0] - sides[longer, START]
        v = points[index, 1] - sides[longer, START + 1]
        members[kept, index] = members[longer, index] or (
            members[kept + other - longer, index] and fabs(v * dx - u * dy) < reach
        )
    fit_side(points, members, kept, heading, cell, sides)
    return True


cdef void fit_side(
    Polygon points, unsigned char[:, ::1] members, Py_ssize_t side, double rough_heading,
    double cell, double[:, ::1] sides,
):
    """By total least squares."""
    cdef double count = 0, x = 0, y = 0, xx = 0, xy = 0, yy = 0, first = 0, last = 0, u, v, along
    for index in range(points.shape[0]):
        if members[side, index]:
            u, v = points[index, 0], points[index, 1]
            count, x, y, xx, xy, yy = count + 1, x + u, y + v, xx + u * u, xy + u * v, yy + v * v
    x, y = x / count, y / count
    cdef double heading = atan2(2 * (xy / count - x * y), (xx - yy) / count - x * x + y * y) / 2
    cdef double way = 1 if cos(heading - rough_heading) > 0 else -1
    cdef double dx = way * cos(heading), dy = way * sin(heading)
    for index in range(points.shape[0]):
        if members[side, index]:
            along = (points[index, 0] - x) * dx + (points[index, 1] - y) * dy
            first, last = min(first, along), max(last, along)
    sides[side, HEADING], sides[side, LENGTH] = atan2(dy, dx), last - first + cell
    sides[side, START], sides[side, START + 1] = x + first * dx, y + first * dy
    sides[side, END], sides[side, END + 1] = x + last * dx, y + last * dy


# A light's rows


def polygon_rows(Polygon polygon, Py_ssize_t height, Py_ssize_t width, double least):
    """The first row of an image that is well inside a polygon, and each row's left and right end.

    Only the span of rows that are `least` pixels long, or half as long as the longest, is kept.
    None if that has fewer than two.
    """
    cdef double top = 1e9, bottom = -1e9, longest = 0, ax, ay, bx, by, slope, x
    for index in range(polygon.shape[0]):
        top, bottom = min(top, polygon[index, 1]), max(bottom, polygon[index, 1])
    top, bottom = ceil(max(top + 0.7, 0.0)), floor(min(bottom - 0.7, height - 1.0))
    if not bottom > top:
        return None
    cdef Py_ssize_t first = <Py_ssize_t>top, rows = <Py_ssize_t>(bottom - top) + 1, row
    result = np.empty((2, rows))
    cdef double[:, ::1] ends = result
    for row in range(rows):
        ends[0, row], ends[1, row] = 1e9, -1e9
    for index in range(polygon.shape[0]):
        following = index + 1 if index + 1 < polygon.shape[0] else 0
        ax, ay = polygon[index, 0], polygon[index, 1] - <double>first
        bx, by = polygon[following, 0], polygon[following, 1] - <double>first
        if ay < by or ay > by:  # Neither holds for NaN.
            slope = (bx - ax) / (by - ay)
            top, bottom = clamp(min(ay, by), 0, rows), clamp(max(ay, by) + 1, 0, rows)
            for row in range(<Py_ssize_t>ceil(top), <Py_ssize_t>bottom):
                x = clamp(ax + slope * (row - ay), 0, width - 1)
                ends[0, row], ends[1, row] = min(ends[0, row], x), max(ends[1, row], x)
    for row in range(rows):
        if ends[0, row] > ends[1, row]:
            ends[0, row] = ends[1, row] = 0
        longest = max(longest, ends[1, row] - ends[0, row])
    cdef Py_ssize_t start = rows, stop = 0
    for row in range(rows):
        if ends[1, row] - ends[0, row] > min(least, longest / 2):
            start, stop = min(start, row), row + 1
    if stop - start < 2:
        return None
    return first + start, result[0, start:stop], result[1, start:stop]


cdef inline double clamp(double value, double least, double most):
    return min(max(value, least), most)


def row_levels(Image image, Py_ssize_t first_row, const double[:] left, const double[:] right):
    """The mean of each row's brighter samples, the share of rows that clip, and a level's noise.

    Leaving out the darker samples passes over louvres, markers, hollow middles and obstacles.
    """
    cdef Py_ssize_t rows = left.shape[0], clipped_rows = 0
    result = np.empty(rows)
    cdef double[::1] levels = result
    cdef int samples[ROW_SAMPLES]
    cdef int count, summed, scatter, clipped, even, odd, total, used
    cdef double noise = 0, before = 0, inset, span, spacing, start, limit
    for row in range(rows):
        inset = min(2.0, 0.35 * (right[row] - left[row]))
        span = right[row] - left[row] - 2 * inset
        count = min(2 * <int>(span / 2) + 2, <int>ROW_SAMPLES)
        summed = scatter = clipped = 0
        spacing = span / count
        start = left[row] + inset + 0.5 + spacing / 2
        for pair in range(count // 2):
            even = image[first_row + row, <Py_ssize_t>(start + spacing * (2 * pair))]
            odd = image[first_row + row, <Py_ssize_t>(start + spacing * (2 * pair + 1))]
            samples[2 * pair], samples[2 * pair + 1] = even, odd
            summed, scatter = summed + even + odd, scatter + odd - even
            clipped += (even >= CLIPPED) + (odd >= CLIPPED)
        # A little below the mean, so that all of an even row counts.
        limit, total, used = 0.95 * summed / count, summed, count
        for index in range(count):
            if samples[index] < limit:
                total, used = total - samples[index], used - 1
        levels[row] = <double>total / used
        clipped_rows += 4 * clipped >= count
        noise += fabs(<double>scatter / count - before) if row else 0
        before = <double>scatter / count
    return result, <double>clipped_rows / max(rows, 1), 1.3 * noise / max(rows, 1)


def with_flanks(
    Image image, Py_ssize_t first_row, const double[:] left, const double[:] right,
    const double[:] levels,
):
    """Each level, averaged with the light across its row's ends: a clipped light still grows."""
    result = np.empty(levels.shape[0])
    cdef double[::1] signal = result
    cdef double last = image.shape[1] - 1.001, total, x, share
    cdef Py_ssize_t column
    for row in range(levels.shape[0]):
        total = 0
        for index in range(20):
            x = clamp(left[row] + 3 - index if index < 10 else right[row] + index - 13, 0, last)
            column = <Py_ssize_t>x
            share = x - column
            total += image[first_row + row, column] * (1 - share)
            total += image[first_row + row, column + 1] * share
        signal[row] = (levels[row] + total / 10) / 3
    return result


def dark_bands(const double[:] levels, double base):
    """The bands in a profile that stands on `base`, as the fields of profiles.Bands."""
    cdef Py_ssize_t size = levels.shape[0], count = 0, dark = 0, narrowest = size, widest = 0
    cdef Py_ssize_t first = 0, last = 0, peak = 0, trough = -1, rows
    cdef double depth = 0, brightest = 0, value, high, beside
    for row in range(size):
        brightest = max(brightest, levels[row] - base)
    cdef double least = 0.04 * brightest + 2
    for row in range(size):
        value, high = levels[row] - base, levels[peak] - base
        if trough < 0:
            if value >= high:
                peak = row
            elif value < min(BAND_LEVEL * high, high - least):
                trough = row
        elif levels[row] < levels[trough]:
            trough = row
        elif levels[trough] - base < min(BAND_LEVEL * value, value - least) and (
            row + 1 == size or levels[row + 1] < levels[row] + 0.05 * value
        ):
            beside, rows = min(levels[peak], levels[row]), 0
            for between in range(peak, row):
                rows += levels[between] < (beside + levels[trough]) / 2
            first, last = first if count else trough, trough
            count, dark = count + 1, dark + rows
            narrowest, widest = min(narrowest, rows), max(widest, rows)
            depth += min((beside - levels[trough]) / max(beside - base, 1.0), 1.0)
            peak, trough = row, -1
    cdef double share = <double>(dark * (count - 1)) / (count * (last - first)) if count > 1 else 0
    # One band that is far wider than the rest is the gap to another light.
    widest = min(widest, 2 * dark // max(count, 1) + 1)
    return count, share, narrowest, widest, depth / max(count, 1)


cdef Swing stripe_swing(const double[:] levels):
    cdef Py_ssize_t size = levels.shape[0], run = 0, longest = 0
    cdef double brightest = 1, swing
    cdef int counts[101]  # Of each swing, in per cent.
    memset(counts, 0, sizeof(counts))
    for row in range(size):
        brightest = max(brightest, levels[row])
    for row in range(size):
        if levels[row] > 0.3 * brightest:
            longest, run = max(longest, run if run < row else 0), 0
        else:
            run += 1
        if row >= 5:
            swing = max(fabs(levels[row] - levels[row - 5]), fabs(levels[row] - levels[row - 2]))
            counts[<int>(100 * swing / brightest)] += 1
    cdef int upper_quartile = 0, below = counts[0]
    while size >= 12 and below < 0.75 * (size - 5):
        upper_quartile += 1
        below += counts[upper_quartile]
    return Swing(upper_quartile / 100.0, longest)


def bound_dark_patches(
    Image image, Py_ssize_t first_row, const double[:] left, const double[:] right,
    const double[:] levels, double share,
):
    """Round the pixels well inside the face that are darker than `share` of their row's level: the
    first and last column, and row of the face. With no such pixel, the last are before the first.
    """
    cdef Py_ssize_t stride = 2 + levels.shape[0] // 100, row, x
    cdef Py_ssize_t first_x = image.shape[1], last_x = -1, first_y = levels.shape[0], last_y = -1
    cdef double start, stop
    for step in range(1, (levels.shape[0] - 3) // stride):
        row = step * stride
        # The rows above and below bound it too, or a shallow edge's blur would count.
        start = max(left[row - 2], left[row], left[row + 2]) + 3
        stop = min(right[row - 2], right[row], right[row + 2]) - 2
        for column in range(<Py_ssize_t>((stop - start) / stride)):
            x = <Py_ssize_t>start + column * stride
            if image[first_row + row, x] < share * levels[row]:
                first_x, last_x = min(first_x, x), max(last_x, x)
                first_y, last_y = min(first_y, row), row
    return first_x, last_x, first_y, last_y


# Lights from one frame to the next


def match_lights(const double[:, :] lights, const double[:, :] expected, double slack):
    """The index of each light among the expected ones, or -1 if in doubt.

    A row holds x, y, the size, and the unit direction in which the centre may slide, as that of a
    row does which leaves the image. A light may be 0.7 of its size, and `slack` pixels, from where
    it is expected; no other may be even half as near.
    """
    cdef double[:, ::1] gaps = np.empty((lights.shape[0], expected.shape[0]))
    cdef double dx, dy, along, gap, larger, smaller
    cdef Py_ssize_t best, rivals
    for one in range(lights.shape[0]):
        for other in range(expected.shape[0]):
            dx, dy = lights[one, 0] - expected[other, 0], lights[one, 1] - expected[other, 1]
            along = 0.75 * (dx * lights[one, 3] + dy * lights[one, 4])
            gaps[one, other] = hypot(dx - along * lights[one, 3], dy - along * lights[one, 4])
    matches = []
    for one in range(lights.shape[0]):
        best = 0
        for other in range(expected.shape[0]):
            if gaps[one, other] < gaps[one, best]:
                best = other
        gap, rivals = gaps[one, best], -2
        for other in range(expected.shape[0]):
            rivals += gaps[one, other] <= 2 * gap
        for other in range(lights.shape[0]):
            rivals += gaps[other, best] <= 2 * gap
        larger = max(lights[one, 2], expected[best, 2])
        smaller = min(lights[one, 2], expected[best, 2])
        is_near = gap < 0.7 * larger or (gap < 0.7 * larger + slack and larger < 1.6 * smaller)
        matches.append(best if is_near and rivals == 0 else -1)
    return matches

"""The convex hull of an outline, by Quickhull, which needs no sorting."""

from math import sqrt

from vp4l_ros.kernels.arrays import Points, Vector, new_vector


def convex_hull(points: Points, hull: Points) -> int:
    """Fills the first rows of `hull`, clockwise in the image, and gives their number."""
    order, first, last = new_vector(len(points)), 0, 0
    for index in range(len(points)):
        order[index] = index
        first = index if _is_before(points, index, first) else first
        last = index if _is_before(points, last, index) else last
    count = _add_corners(points, order, len(points), first, last, hull, 0)
    if first == last:
        return count
    return _add_corners(points, order, len(points), last, first, hull, count)


def perimeter(polygon: Points) -> float:
    total = 0.0
    for index in range(len(polygon)):
        before = index - 1 if index else len(polygon) - 1
        dx, dy = polygon[index, 0] - polygon[before, 0], polygon[index, 1] - polygon[before, 1]
        total += sqrt(dx * dx + dy * dy)
    return total


def _is_before(points: Points, one: int, other: int) -> int:
    if points[one, 0] == points[other, 0]:
        return points[one, 1] < points[other, 1]
    return points[one, 0] < points[other, 0]


def _add_corners(
    points: Points, order: Vector, size: int, start: int, end: int, hull: Points, count: int
) -> int:
    """Those from `start` up to `end`, among the first `size` of `order`, which it shuffles."""
    x, y = float(points[start, 0]), float(points[start, 1])
    dx, dy = points[end, 0] - x, points[end, 1] - y
    outside, furthest, most = 0, start, 0.0
    for place in range(size):
        index = int(order[place])
        height = (points[index, 0] - x) * dy - (points[index, 1] - y) * dx
        if height > 1e-9:
            order[place], order[outside] = order[outside], order[place]
            outside += 1
            if height > most:
                furthest, most = index, height
    if not outside:
        hull[count, 0], hull[count, 1] = x, y
        return count + 1
    count = _add_corners(points, order, outside, start, furthest, hull, count)
    return _add_corners(points, order, outside, furthest, end, hull, count)

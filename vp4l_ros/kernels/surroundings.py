"""The grey levels in and round a convex outline, and that outline with few vertices."""

from math import hypot, log, sqrt

from vp4l_ros.kernels.arrays import Image, Points, Table, Vector, new_vector
from vp4l_ros.kernels.hulls import perimeter

_AROUND = 32  # Scans round an outline.


def scan_surroundings(
    image: Image, hull: Points, x: float, y: float, near: float, far: float
) -> tuple[float, float]:
    """For a clockwise hull about (x, y): the mean level halfway out to it, and the lower quartile
    of the fall from `near` to `far` pixels outside it, or 0 if that is all beyond the image."""
    spacing, falls = perimeter(hull) / _AROUND + 1e-9, new_vector(_AROUND)
    inside, scans, fallen = 0.0, 0, 0
    along = spacing / 2
    for start in range(len(hull)):
        end = (start + 1) % len(hull)
        dx, dy = float(hull[end, 0] - hull[start, 0]), float(hull[end, 1] - hull[start, 1])
        length = hypot(dx, dy)
        while along < length and scans < _AROUND:
            u, v = hull[start, 0] + along * dx / length, hull[start, 1] + along * dy / length
            inside += max(_level_near(image, (u + x) / 2, (v + y) / 2), 0.0)
            close = _level_near(image, u + near * dy / length, v - near * dx / length)
            distant = _level_near(image, u + far * dy / length, v - far * dx / length)
            if close >= 0 and distant >= 0:
                _insert_sorted(falls, fallen, close - distant)
                fallen += 1
            along, scans = along + spacing, scans + 1
        along -= length
    return inside / max(scans, 1), falls[fallen // 4]


def step_spread(steps: Vector) -> tuple[float, float]:
    """The standard deviation of the logarithms of those above 0, and the share of the others."""
    count, total, squares = 0, 0.0, 0.0
    for index in range(len(steps)):
        if steps[index] > 0:
            value = log(steps[index])
            count, total, squares = count + 1, total + value, squares + value * value
    mean = total / max(count, 1)
    return sqrt(max(squares / max(count, 1) - mean * mean, 0.0)), 1 - count / max(len(steps), 1.0)


def simplify_hull(hull: Points, axes: Table, rays: Table) -> None:
    """Fills `rays` with unit rays (u, v, 1) @ `axes` to the vertices that matter most, in order.

    The vertex nearest to its neighbours' chord goes first (Visvalingam and Whyatt 1993, but by
    height, which spares the ends of a thin strip). If there are too few, some are repeated.
    """
    count = len(hull)
    kept, heights = new_vector(count), new_vector(count)
    for index in range(count):
        kept[index] = index
    for index in range(count):
        heights[index] = _height_over_chord(hull, kept, count, index)
    while count > len(rays):
        flattest = 0
        for index in range(count):
            flattest = index if heights[index] < heights[flattest] else flattest
        count -= 1
        for index in range(flattest, count):
            kept[index], heights[index] = kept[index + 1], heights[index + 1]
        for side in range(2):
            index = (flattest + count - side) % count
            heights[index] = _height_over_chord(hull, kept, count, index)
    for slot in range(len(rays)):
        vertex = int(kept[slot * count // len(rays)])
        u, v, square = float(hull[vertex, 0]), float(hull[vertex, 1]), 0.0
        for axis in range(3):
            rays[slot, axis] = u * axes[0, axis] + v * axes[1, axis] + axes[2, axis]
            square += rays[slot, axis] * rays[slot, axis]
        for axis in range(3):
            rays[slot, axis] /= sqrt(square)


def _height_over_chord(hull: Points, kept: Vector, count: int, index: int) -> float:
    before, after = int(kept[(index + count - 1) % count]), int(kept[(index + 1) % count])
    here, x, y = int(kept[index]), float(hull[before, 0]), float(hull[before, 1])
    dx, dy = hull[after, 0] - x, hull[after, 1] - y
    return abs((hull[here, 0] - x) * dy - (hull[here, 1] - y) * dx) / (hypot(dx, dy) + 1e-9)


def _level_near(image: Image, x: float, y: float) -> float:
    """Of the nearest pixel, or -1 outside the image."""
    if -0.5 < x < image.shape[1] - 0.5 and -0.5 < y < image.shape[0] - 0.5:
        return float(image[int(y + 0.5), int(x + 0.5)])
    return -1.0


def _insert_sorted(values: Vector, count: int, value: float) -> None:
    place = count
    while place > 0 and values[place - 1] > value:
        values[place] = values[place - 1]
        place -= 1
    values[place] = value

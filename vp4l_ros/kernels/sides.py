"""Straight lines through the points that lie along each chord of a polygon."""

from math import atan2, cos, hypot, sin

from vp4l_ros.kernels.arrays import Points, Table, new_table

_HEADING, _LENGTH, _START, _END = 0, 1, 2, 4  # The columns of a side; each end is x and y.


def fit_sides(
    points: Points,
    corners: Points,
    tolerance: float,
    cell: float,
    spacing: float,
    least_turn: float,
    sides: Table,
) -> int:
    """Fills the first rows of `sides`, and gives their number. Chords nearly in line are one."""
    members, count = new_table(len(corners), len(points)), 0
    for corner in range(len(corners) if len(corners) > 1 else 0):
        following = (corner + 1) % len(corners)
        x, y = float(corners[corner, 0]), float(corners[corner, 1])
        dx, dy = corners[following, 0] - x, corners[following, 1] - y
        chord, support = hypot(dx, dy) + 1e-12, 0
        for index in range(len(points)):
            u, v = points[index, 0] - x - dx / 2, points[index, 1] - y - dy / 2
            is_near = abs(v * dx - u * dy) / chord < 1.2 * cell + tolerance
            is_near = is_near and abs(u * dx + v * dy) / chord < chord / 2 - 0.3 * cell
            members[count, index], support = is_near, support + is_near
        if support >= 3 and support * spacing > 0.35 * chord:
            _fit_side(points, members, count, atan2(dy, dx), cell, sides)
            is_joined = count and _join(points, members, count - 1, count, least_turn, cell, sides)
            count += not is_joined
    if count > 1 and _join(points, members, 0, count - 1, least_turn, cell, sides):
        return count - 1
    return count


def _join(
    points: Points,
    members: Table,
    kept: int,
    other: int,
    least_turn: float,
    cell: float,
    sides: Table,
) -> int:
    """If they are in line: less the points of the shorter that bend away from the longer."""
    if cos(sides[kept, _HEADING] - sides[other, _HEADING]) <= cos(least_turn):
        return 0
    longer = kept if sides[kept, _LENGTH] >= sides[other, _LENGTH] else other
    heading, reach = sides[longer, _HEADING], 2 * cell + 0.01 * sides[longer, _LENGTH]
    dx, dy = cos(heading), sin(heading)
    for index in range(len(points)):
        u = points[index, 0] - sides[longer, _START]
        v = points[index, 1] - sides[longer, _START + 1]
        is_near = members[kept + other - longer, index] > 0 and abs(v * dx - u * dy) < reach
        members[kept, index] = members[longer, index] > 0 or is_near
    _fit_side(points, members, kept, heading, cell, sides)
    return 1


def _fit_side(
    points: Points, members: Table, side: int, rough_heading: float, cell: float, sides: Table
) -> None:
    count, x, y, xx, xy, yy = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for index in range(len(points)):
        if members[side, index]:
            u, v = float(points[index, 0]), float(points[index, 1])
            count, x, y, xx, xy, yy = count + 1, x + u, y + v, xx + u * u, xy + u * v, yy + v * v
    x, y = x / count, y / count
    heading = atan2(2 * (xy / count - x * y), (xx - yy) / count - x * x + y * y) / 2
    way = 1.0 if cos(heading - rough_heading) > 0 else -1.0
    dx, dy, first, last = way * cos(heading), way * sin(heading), 0.0, 0.0
    for index in range(len(points)):
        if members[side, index]:
            along = (points[index, 0] - x) * dx + (points[index, 1] - y) * dy
            first, last = min(first, along), max(last, along)
    sides[side, _HEADING], sides[side, _LENGTH] = atan2(dy, dx), last - first + cell
    sides[side, _START], sides[side, _START + 1] = x + first * dx, y + first * dy
    sides[side, _END], sides[side, _END + 1] = x + last * dx, y + last * dy

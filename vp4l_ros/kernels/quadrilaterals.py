"""Four straight sides through an outline that is seen whole."""

from math import atan2, cos, hypot, pi, sin, sqrt

from vp4l_ros.kernels.arrays import Points, Table, new_table
from vp4l_ros.kernels.contours import polygon_harmonics, polygon_moments


def fit_quadrilateral(outline: Points, hull: Points, tolerance: float, ends: Table) -> float:
    """Fills eight rows of `ends` with where each side is first and last seen, clockwise.

    Gives the share of the outline that lies within `tolerance` of the sides, or 0 if one of them
    is hardly seen.
    """
    _, x, y, length, width, heading = polygon_moments(hull)
    _, _, _, phase = polygon_harmonics(hull)
    corners, sides, sums = new_table(5, 2), new_table(4, 5), new_table(4, 8)
    for corner in range(5):
        u = length * cos(phase + corner * pi / 2) / sqrt(2.0)
        v = width * sin(phase + corner * pi / 2) / sqrt(2.0)
        corners[corner, 0] = x + u * cos(heading) - v * sin(heading)
        corners[corner, 1] = y + u * sin(heading) + v * cos(heading)
    stride, near, allowed = 1 + len(outline) // 120, 0, tolerance + 0.25 * width
    for _round in range(5):
        for side in range(4):
            dx = corners[side + 1, 0] - corners[side, 0]
            dy = corners[side + 1, 1] - corners[side, 1]
            span = hypot(dx, dy) + 1e-9
            sides[side, 0], sides[side, 1] = corners[side, 0] + dx / 2, corners[side, 1] + dy / 2
            sides[side, 2], sides[side, 3], sides[side, 4] = dx / span, dy / span, span / 2
        near = _gather(outline, stride, sides, allowed, sums)
        for side in range(4):
            if sums[side, 0] < 1.5 or sums[side, 7] - sums[side, 6] < 0.7 * sides[side, 4]:
                return 0.0
            _refit_side(sides, sums, side, ends)
        for side in range(4):
            before = (side + 3) % 4
            sine = sides[before, 2] * sides[side, 3] - sides[before, 3] * sides[side, 2]
            if sine < 0.25:
                return 0.0
            dx, dy = sides[side, 0] - sides[before, 0], sides[side, 1] - sides[before, 1]
            reach = (dx * sides[side, 3] - dy * sides[side, 2]) / sine
            corners[side, 0] = sides[before, 0] + reach * sides[before, 2]
            corners[side, 1] = sides[before, 1] + reach * sides[before, 3]
        corners[4, 0], corners[4, 1] = corners[0, 0], corners[0, 1]
        allowed = tolerance + 0.35 * (allowed - tolerance)
    return near * stride / len(outline)


def _gather(outline: Points, stride: int, sides: Table, allowed: float, sums: Table) -> int:
    """Sums up each point in its nearest side's own frame, and counts those that are near one."""
    for side in range(4):
        for column in range(8):
            sums[side, column] = 0.0
    near = 0
    for step in range((len(outline) + stride - 1) // stride):
        best, along, across = 0, 0.0, 1e9
        for side in range(4):
            dx = outline[step * stride, 0] - sides[side, 0]
            dy = outline[step * stride, 1] - sides[side, 1]
            inward = dy * sides[side, 2] - dx * sides[side, 3]
            if abs(inward) < abs(across):
                best, along, across = side, dx * sides[side, 2] + dy * sides[side, 3], inward
        if abs(across) < allowed:
            near += 1
            sums[best, 6], sums[best, 7] = min(sums[best, 6], along), max(sums[best, 7], along)
            # Corners are rounded, and would turn the side.
            if abs(along) < 0.8 * sides[best, 4]:
                weight = 1 - (across / allowed) * (across / allowed)
                sums[best, 0] += weight
                sums[best, 1] += weight * along
                sums[best, 2] += weight * across
                sums[best, 3] += weight * along * along
                sums[best, 4] += weight * along * across
    return near


def _refit_side(sides: Table, sums: Table, side: int, ends: Table) -> None:
    total = sums[side, 0]
    along, across = sums[side, 1] / total, sums[side, 2] / total
    turn = atan2(
        sums[side, 4] / total - along * across, sums[side, 3] / total - along * along + 0.1
    )
    dx, dy = sides[side, 2], sides[side, 3]
    sides[side, 0] += along * dx - across * dy
    sides[side, 1] += along * dy + across * dx
    sides[side, 2] = dx * cos(turn) - dy * sin(turn)
    sides[side, 3] = dx * sin(turn) + dy * cos(turn)
    for end in range(2):
        reach = min(max(sums[side, 6 + end], -sides[side, 4]), sides[side, 4]) - along
        ends[2 * side + end, 0] = sides[side, 0] + reach * sides[side, 2]
        ends[2 * side + end, 1] = sides[side, 1] + reach * sides[side, 3]

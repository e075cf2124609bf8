"""Geometry on unit rays, which are free of the lens."""

from math import atan2, cos, pi, sin, sqrt

from vp4l_ros.kernels.arrays import Points, Table, new_table
from vp4l_ros.kernels.spatial import cross, dot, put_triple_in, triple_in, unit


def face_outline(rays: Table, pixels: Points, plane: Points, axes: Table) -> int:
    """Fills `plane` with an outline as a camera would see it that faced it, at about the scale of
    `pixels`, so that a wide lens's outskirts are not stretched.

    A point (u, v) of that plane has the ray (u, v, 1) @ `axes`. Gives 0 if the outline is too wide
    to be faced, or if a ray is not a number.
    """
    count, x, y, z = len(rays), 0.0, 0.0, 0.0
    for index in range(count):
        x, y, z = x + rays[index, 0], y + rays[index, 1], z + rays[index, 2]
    length = sqrt(x * x + y * y + z * z)
    if not z > 0:
        return 0
    x, y, z, k = x / length, y / length, z / length, 1 / (1 + z / length)
    axes[0, 0], axes[0, 1], axes[0, 2] = 1 - k * x * x, -k * x * y, -x
    axes[1, 0], axes[1, 1], axes[1, 2] = -k * x * y, 1 - k * y * y, -y
    faced, in_plane, in_image = new_table(count, 2), 1e-12, 0.0
    for index in range(count):
        depth = rays[index, 0] * x + rays[index, 1] * y + rays[index, 2] * z
        if depth < 0.2:
            return 0
        faced[index, 0] = _row_dot(rays, index, axes, 0) / depth
        faced[index, 1] = _row_dot(rays, index, axes, 1) / depth
        if index:
            du, dv = faced[index, 0] - faced[index - 1, 0], faced[index, 1] - faced[index - 1, 1]
            dx = pixels[index, 0] - pixels[index - 1, 0]
            dy = pixels[index, 1] - pixels[index - 1, 1]
            in_plane = in_plane + sqrt(du * du + dv * dv)
            in_image = in_image + sqrt(dx * dx + dy * dy)
    scale = in_image / in_plane
    for index in range(count):
        plane[index, 0], plane[index, 1] = scale * faced[index, 0], scale * faced[index, 1]
    axes[2, 0], axes[2, 1], axes[2, 2] = scale * x, scale * y, scale * z
    return 1


def join_edges(rays: Table, rows: Table, pixel_angles: Table, outline: Table) -> int:
    """`rays` has four rows for each of four edges: two on it, and two that are a pixel inside.

    Fills `pixel_angles` with what that pixel spans, and `outline` with four rays along each edge,
    from its first corner on. An edge that was not seen has NaN `rows`. Gives whether the lens
    model holds at every edge, and those that meet enclose the light.
    """
    planes, corners, sound = new_table(4, 3), new_table(4, 3), 1
    for edge in range(4):
        _unit_cross(rays, 4 * edge, 4 * edge + 1, planes, edge)
        for end in range(2):
            pixel_angles[edge, end] = _row_dot(rays, 4 * edge + 2 + end, planes, edge)
            if abs(rows[edge, end]) < 1e300 and not pixel_angles[edge, end] > 0:
                sound = 0
    for edge in range(4):
        _unit_cross(planes, (edge + 3) % 4, edge, corners, edge)
        if _row_dot(corners, edge, planes, (edge + 1) % 4) <= 0:
            sound = 0
    for row in range(16):
        for axis in range(3):
            outline[row, axis] = corners[row // 4, axis]
            if row % 4:
                towards = corners[(row // 4 + 1) % 4, axis] - corners[row // 4, axis]
                outline[row, axis] += row % 4 / 4 * towards
    return sound


def line_through(rays: Table, nodes: Table) -> int:
    """Fills `nodes` with five rays along the straight line that fits `rays`, from end to end.

    The first two rays are near its ends, and do not count in the fit. Gives 0 if there is none.
    """
    frame = new_table(3, 3)  # Its middle, the direction along it, and its plane's normal.
    for axis in range(3):
        frame[0, axis] = rays[0, axis] + rays[1, axis]
        frame[1, axis] = rays[1, axis] - rays[0, axis]
    _unit_cross(frame, 0, 1, frame, 2)
    _unit_cross(frame, 1, 2, frame, 0)
    _unit_cross(frame, 2, 0, frame, 1)
    mm, ma, aa, mn, an, first, last = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for index in range(len(rays)):
        m = _row_dot(rays, index, frame, 0)
        a = _row_dot(rays, index, frame, 1)
        n = _row_dot(rays, index, frame, 2)
        if m > 0:
            first, last = min(first, atan2(a, m)), max(last, atan2(a, m))
            if index > 1:
                mm, ma, aa, mn, an = mm + m * m, ma + m * a, aa + a * a, mn + m * n, an + a * n
    determinant = mm * aa - ma * ma
    if not determinant > 0:
        return 0
    offset, tilt = (mn * aa - an * ma) / determinant, (an * mm - mn * ma) / determinant
    for node in range(5):
        angle = (first + last) / 2 - (last - first) / 2 * cos(pi * node / 4)
        m, a = cos(angle), sin(angle)
        for axis in range(3):
            beside = (offset * m + tilt * a) * frame[2, axis]
            nodes[node, axis] = m * frame[0, axis] + a * frame[1, axis] + beside
    return 1


def _row_dot(some: Table, one: int, others: Table, other: int) -> float:
    return dot(triple_in(some, one, 0), triple_in(others, other, 0))


def _unit_cross(vectors: Table, one: int, other: int, results: Table, row: int) -> None:
    normal = cross(triple_in(vectors, one, 0), triple_in(vectors, other, 0))
    put_triple_in(results, row, 0, unit(normal))

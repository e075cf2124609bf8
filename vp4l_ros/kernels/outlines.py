"""Each shape's residuals, in the frame of the luminaire's own face. Nothing else knows the shapes.

The camera is at o, a height h = -o_z below the face, and a measured ray is d. A line on the face
has the inward normal m, and o lies a = m · o + s inside it. The ray's angle to the plane through
the camera and that line, positive inward, is

    r = (h m · d + a d_z) / sqrt(h² + a²)

A rectangle or a strip gives eight: two rays on each edge, with s half its length or width. A disc
of radius R gives three. Two are for its cone's axis, against the lines s = 0 through its centre;
that axis meets the face at o R² / |o|², which is the correction for perspective. The third is
atan(R / |o|) less the cone's half-angle.

A ray table has a row for each of the eight slots: the ray, its image row and its pixel angle, or
zeros if it was not seen. A `turn` says which edge of the luminaire is the first, or is DISC.
"""

from math import atan2, sqrt

from vp4l_ros.kernels.arrays import Indices, Stack, Table, Triple, Vector
from vp4l_ros.kernels.spatial import (
    cross,
    dot,
    matrix_of,
    minus,
    plus,
    put_triple_at,
    scaled,
    triple_at,
    triple_of,
    turned_back,
    unit,
)

DISC = 4
ROW, PIXEL_ANGLE = 3, 4
NUDGE = 1e-4  # Radians.
_RIM_SLOT = 2


def outline_residual(
    turn: int, slot: int, ray: Triple, origin: Triple, length: float, width: float, radius: float
) -> tuple[float, Triple, Triple, float, float, float]:
    """The angle; its gradients by the ray, the origin, the length and the width; and the metres to
    its line. `radius` is a disc's measured half-angle."""
    if turn == DISC:
        return _disc_residual(slot, ray, origin, length / 2, radius)
    normal = _edge_normal(turn, slot)
    along, across = abs(normal[0]) / 2, abs(normal[1]) / 2
    inside = dot(normal, origin) + along * length + across * width
    value, by_ray, by_origin, by_inside, distance = _line_residual(normal, inside, ray, origin[2])
    return value, by_ray, by_origin, by_inside * along, by_inside * across, distance


def place_on_edge(
    turn: int, slot: int, ray: Triple, origin: Triple, length: float, width: float
) -> tuple[float, float]:
    """Where a ray meets its edge's line: in metres beyond its end, and in edges from its middle."""
    if turn == DISC:
        return 0.0, float(slot)
    hit = plus(origin, scaled(-origin[2] / max(ray[2], 1e-6), ray))
    along, span = (hit[1], width) if _edge_normal(turn, slot)[0] else (hit[0], length)
    return abs(along) - span / 2, along / (abs(span) + 1e-9)


def nudge_rays(tables: Stack, turns: Indices, nudged: Stack) -> None:
    """Fills `nudged` with each ray, moved by NUDGE in the direction in which its error counts."""
    for index in range(len(tables)):
        for slot in range(8):
            ray = triple_at(tables, index, slot)
            normal = cross(ray, (float(slot == 0), float(slot == 1), 0.0))
            if turns[index] != DISC:
                normal = _edge_plane(tables, index, slot // 2)
            put_triple_at(nudged, index, slot, 0, plus(ray, scaled(NUDGE, unit(normal))))


def rank_turns(
    tables: Stack, vertices: Stack, rotation: Table, position: Vector, likeness: Table
) -> None:
    """Fills (n, 4) `likeness` with the mean cosine between the planes of the edges that were seen
    and those of the luminaires' `vertices`, for each turn. For a disc it is between the rays."""
    axes, origin = matrix_of(rotation), triple_of(position, 0)
    for index in range(len(tables)):
        seen, middle = 0, (0.0, 0.0, 0.0)
        for edge in range(4):
            seen += tables[index, 2 * edge + 1, PIXEL_ANGLE] > 0
        # Only a disc has the first slot of an edge without the second.
        is_disc = tables[index, 2, PIXEL_ANGLE] > 0 and not tables[index, 3, PIXEL_ANGLE] > 0
        for edge in range(4):
            start = minus(triple_at(vertices, index, edge), origin)
            end = minus(triple_at(vertices, index, (edge + 1) % 4), origin)
            expected, middle = turned_back(axes, unit(cross(start, end))), plus(middle, start)
            for turn in range(4):
                measured = _edge_plane(tables, index, (edge + 4 - turn) % 4)
                likeness[index, turn] += dot(expected, measured) / max(seen, 1)
        for turn in range(4 if is_disc else 0):
            likeness[index, turn] = dot(
                turned_back(axes, unit(middle)), triple_at(tables, index, 0)
            )


def fill_ray_table(rays: Stack, rows: Table, angles: Table, sigmas: Table, table: Table) -> None:
    """From a sighting's four edges."""
    for slot in range(8):
        edge, end = slot // 2, slot % 2
        if sigmas[edge, 0] < 1e300:
            for axis in range(3):
                table[slot, axis] = rays[edge, end, axis]
            table[slot, ROW], table[slot, PIXEL_ANGLE] = rows[edge, end], angles[edge, end]


def fill_ray_covariance(
    table: Table, sigmas: Table, shifts: Vector, growth: float, covariance: Table
) -> None:
    """Each ray's own error, its edge's shift, and the growth that all edges share."""
    for one in range(8):
        sigma, shift = sigmas[one // 2, one % 2], shifts[one // 2]
        for other in range(8):
            shared = growth * growth + (
                shift * shift if shift > 0 and one // 2 == other // 2 else 0
            )
            covariance[one, other] = shared * table[one, PIXEL_ANGLE] * table[other, PIXEL_ANGLE]
        covariance[one, one] += sigma * sigma if sigma < 1 else 1.0


def _edge_plane(tables: Stack, index: int, edge: int) -> Triple:
    return unit(cross(triple_at(tables, index, 2 * edge), triple_at(tables, index, 2 * edge + 1)))


def _edge_normal(turn: int, slot: int) -> Triple:
    edge = (slot // 2 + turn) % 4
    return float(edge % 2 * (edge - 2)), float((1 - edge % 2) * (1 - edge)), 0.0


def _line_residual(
    normal: Triple, inside: float, ray: Triple, origin_z: float
) -> tuple[float, Triple, Triple, float, float]:
    """With its gradients by the ray, the origin and `inside`, and the distance to the line."""
    distance = sqrt(origin_z * origin_z + inside * inside) + 1e-300
    cosine, sine, across = -origin_z / distance, inside / distance, dot(normal, ray)
    value = cosine * across + sine * ray[2]
    by_inside = (ray[2] - value * sine) / distance
    by_ray = (cosine * normal[0], cosine * normal[1], sine)
    by_origin = (by_inside * normal[0], by_inside * normal[1], (value * cosine - across) / distance)
    return value, by_ray, by_origin, by_inside, distance


def _disc_residual(
    slot: int, ray: Triple, origin: Triple, radius: float, measured: float
) -> tuple[float, Triple, Triple, float, float, float]:
    square = dot(origin, origin) + 1e-300
    if slot == _RIM_SLOT:  # It has no distance, since a glow's size says nothing of its place.
        reach, slope = sqrt(square), 1 / (square + radius * radius)
        by_origin = scaled(-slope * radius / reach, origin)
        return (
            atan2(radius, reach) - measured,
            (0.0, 0.0, 0.0),
            by_origin,
            slope * reach / 2,
            0.0,
            0.0,
        )
    normal = (float(slot == 0), float(slot == 1), 0.0)
    aside, narrowing = dot(normal, origin), radius * radius / square
    value, by_ray, by_origin, by_inside, distance = _line_residual(
        normal, aside * (1 - narrowing), ray, origin[2]
    )
    by_narrowing = minus(scaled(2 * aside / square, origin), normal)
    by_origin = plus(by_origin, scaled(by_inside * narrowing, by_narrowing))
    return value, by_ray, by_origin, -by_inside * aside * radius / square, 0.0, distance

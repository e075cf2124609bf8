"""A sighting as eight slots: two rays on each edge, or a disc's axis in the first three.

A slot holds the ray, its image row and its pixel angle, or zeros if it was not seen.
"""

from vp4l_ros.kernels.arrays import Indices, Stack, Table, Triple, Vector
from vp4l_ros.kernels.outlines import DISC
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

ROW, PIXEL_ANGLE = 3, 4
NUDGE = 1e-4  # Radians.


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


def _edge_plane(tables: Stack, index: int, edge: int) -> Triple:
    return unit(cross(triple_at(tables, index, 2 * edge), triple_at(tables, index, 2 * edge + 1)))

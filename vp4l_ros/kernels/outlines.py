"""Each shape's residuals, in the frame of the luminaire's own face.

The camera is at o, a height h = -o_z below the face, and a measured ray is d. A line on the face
has the inward normal m, and o lies a = m · o + s inside it. The ray's angle to the plane through
the camera and that line, positive inward, is

    r = (h m · d + a d_z) / sqrt(h² + a²)

A rectangle or a strip gives eight: two rays on each edge, with s half its length or width. A disc
of radius R gives three. Two are for its cone's axis, against the lines s = 0 through its centre;
that axis meets the face at o R² / |o|², which is the correction for perspective. The third is
atan(R / |o|) less the cone's half-angle.

A `slot` is a ray table's. A `turn` says which edge of the luminaire is the first, or is DISC.
"""

from math import atan2, sqrt

from vp4l_ros.kernels.arrays import Triple
from vp4l_ros.kernels.spatial import (
    dot,
    minus,
    plus,
    scaled,
)

DISC = 4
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
) -> float:
    """Where a ray meets its edge's line, in edges from its middle."""
    if turn == DISC:
        return float(slot)
    hit = plus(origin, scaled(-origin[2] / max(ray[2], 1e-6), ray))
    along, span = (hit[1], width) if _edge_normal(turn, slot)[0] else (hit[0], length)
    return along / (abs(span) + 1e-9)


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

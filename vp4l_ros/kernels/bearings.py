"""Which rays lie in a field of view, and which points lie nearest to a ray."""

from math import acos, sqrt

from vp4l_ros.kernels.arrays import IndexTable, Table, Triple, Vector, new_vector
from vp4l_ros.kernels.spatial import dot, matrix_of, minus, triple_in, triple_of, turned_back, unit


def widen_field(rays: Table, directions: Table, reach: Vector) -> None:
    """`reach` is how far the field goes in each of the stereographic plane's `directions`."""
    for index in range(len(rays)):
        x, y = _stereographic(triple_in(rays, index, 0))
        for way in range(len(reach)):
            reach[way] = max(reach[way], x * directions[way, 0] + y * directions[way, 1])


def measure_depths(
    points: Table,
    rotation: Table,
    position: Vector,
    least_rise: float,
    directions: Table,
    reach: Vector,
    depths: Vector,
) -> None:
    """Fills `depths` with how far inside a camera's field each point lies, or -1 if it is low."""
    axes, origin = matrix_of(rotation), triple_of(position, 0)
    for index in range(len(points)):
        ray, depth = unit(minus(triple_in(points, index, 0), origin)), 1e9
        if not ray[2] > least_rise:
            depths[index] = -1.0
            continue
        x, y = _stereographic(turned_back(axes, ray))
        for way in range(len(reach)):
            depth = min(depth, reach[way] - x * directions[way, 0] - y * directions[way, 1])
        depths[index] = depth


def find_nearest_to_rays(
    origin: Vector,
    rays: Table,
    points: Table,
    radii: Vector,
    metres: float,
    radians: float,
    nearest: IndexTable,
) -> None:
    """Fills a row of `nearest` for each unit ray, with the points at the least angles from it.

    One whose sphere the ray misses by more than `metres` and `radians` together is -1.
    """
    cosines, ranges = new_vector(len(points)), new_vector(len(points))
    for index in range(len(rays)):
        for point in range(len(points)):
            offset = minus(triple_in(points, point, 0), triple_of(origin, 0))
            ranges[point] = sqrt(dot(offset, offset)) + 1e-9
            cosines[point] = dot(offset, triple_in(rays, index, 0)) / ranges[point]
        for rank in range(nearest.shape[1]):
            best = 0
            for point in range(len(points)):
                best = point if cosines[point] > cosines[best] else best
            nearest[index, rank] = -1
            if rank < len(points) and cosines[best] >= -1:
                miss = (acos(min(cosines[best], 1.0)) - radians) * ranges[best] - radii[best]
                nearest[index, rank], cosines[best] = best if miss < metres else -1, -2.0


def _stereographic(ray: Triple) -> tuple[float, float]:
    scale = 2 / (1.001 + ray[2])
    return scale * ray[0], scale * ray[1]

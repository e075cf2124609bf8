"""How the weights of a lens correction move rays. A field is (rays, 3, weights)."""

from vp4l_ros.kernels.arrays import Stack, Table, Triple
from vp4l_ros.kernels.ray_tables import NUDGE
from vp4l_ros.kernels.spatial import dot, minus, scaled, triple_at, triple_in


def fill_lens_fields(rays: Table, fields: Stack) -> None:
    """estimation/lens.py describes them."""
    for index in range(len(rays)):
        x, y, z = triple_in(rays, index, 0)
        outward, square = (x * z, y * z, z * z - 1), 2 - 2 * z
        _put_field(fields, index, 0, scaled(z, outward))
        _put_field(fields, index, 1, scaled(square, outward))
        _put_field(fields, index, 2, scaled(square * square, outward))
        _put_field(fields, index, 3, (z * square, 0.0, 0.0))
        _put_field(fields, index, 4, (0.0, z * square, 0.0))
        _put_field(fields, index, 5, (x, -y, 0.0))


def measure_stretches(
    tables: Stack, nudged: Stack, fields: Stack, nudged_fields: Stack, stretches: Stack
) -> None:
    """Fills (n, 8, k) `stretches`: how each weight of the lens magnifies across each edge."""
    for index in range(len(tables)):
        for slot in range(8):
            nudge = minus(triple_at(nudged, index, slot), triple_at(tables, index, slot))
            for weight in range(stretches.shape[2]):
                ray = 8 * index + slot
                change = minus(field_at(nudged_fields, ray, weight), field_at(fields, ray, weight))
                stretches[index, slot, weight] = dot(nudge, change) / (NUDGE * NUDGE)


def field_at(fields: Stack, ray: int, weight: int) -> Triple:
    return fields[ray, 0, weight], fields[ray, 1, weight], fields[ray, 2, weight]


def _put_field(fields: Stack, ray: int, weight: int, field: Triple) -> None:
    fields[ray, 0, weight], fields[ray, 1, weight], fields[ray, 2, weight] = field

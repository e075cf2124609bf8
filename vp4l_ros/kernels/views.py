"""The measurement model: how far what a camera saw lies from what the variables predict.

A measured ray u is corrected for the lens and carried into the base frame by the mount (M, m). It
was exposed Δ = row * row time after the middle row, whose pose is (R, p), while the base moved with
the velocity v and the spin ω. To first order in Δ, its direction and its origin in the map are

    d = R (b + Δ ω × b),  with  b = M (u + fields(u) lens)
    o = p + R (m + Δ (v + ω × m))

outlines.py turns these into angles. Each is divided by the lens correction's magnification, which
brings it back to where the noise was measured: otherwise a shorter lens would always fit better.
"""

from vp4l_ros.kernels.arrays import Indices, Stack, Table, Triple, Vector
from vp4l_ros.kernels.lens_fields import field_at
from vp4l_ros.kernels.outlines import DISC, outline_residual, place_on_edge
from vp4l_ros.kernels.ray_tables import PIXEL_ANGLE, ROW
from vp4l_ros.kernels.spatial import (
    cross,
    dot,
    matrix_at,
    minus,
    plus,
    product,
    put_triple_at,
    scaled,
    transposed,
    triple_at,
    triple_in,
    turned,
    turned_back,
)

# The columns of a linearized ray. Each Jacobian runs up to the next one.
BY_POSE, BY_TWIST, BY_MOUNT, BY_ROW_TIME, BY_FACE = 0, 6, 12, 18, 19
RESIDUAL, DISTANCE, ALONG = 27, 28, 29
BY_LENS = 30
# A survey misplaces a luminaire as a whole, and each of its edges by half as much again.
_EDGE_SHARE = 0.25


def linearize_views(
    tables: Stack,
    turns: Indices,
    radii: Vector,
    images: Indices,
    faces: Indices,
    fields: Stack,
    stretches: Stack,
    lens: Table,
    mount_rotation: Stack,
    mount_position: Table,
    twists: Table,
    row_time: float,
    rotations: Stack,
    positions: Table,
    face_rotations: Stack,
    face_positions: Table,
    sizes: Table,
    linear: Stack,
    plane_cosines: Vector,
) -> None:
    """Fills (n, 8, columns) `linear`, and for each disc the cosine between its two planes."""
    mount, arm = matrix_at(mount_rotation, 0), triple_in(mount_position, 0, 0)
    for index in range(len(tables)):
        image, face, turn = images[index], faces[index], turns[index]
        velocity, spin, first_plane = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
        if len(twists):
            velocity, spin = triple_in(twists, image, 0), triple_in(twists, image, 3)
        axes, length, width = matrix_at(face_rotations, face), sizes[face, 0], sizes[face, 1]
        to_face = product(transposed(axes), matrix_at(rotations, image))
        offset = minus(triple_in(positions, image, 0), triple_in(face_positions, face, 0))
        offset, arm_rate = turned_back(axes, offset), plus(velocity, cross(spin, arm))
        for slot in range(8):
            if not tables[index, slot, PIXEL_ANGLE] > 0:
                continue
            still, stretch = triple_at(tables, index, slot), 1.0
            for weight in range(lens.shape[1]):
                still = plus(
                    still, scaled(lens[0, weight], field_at(fields, 8 * index + slot, weight))
                )
                stretch += lens[0, weight] * stretches[index, slot, weight]
            still, delay = turned(mount, still), tables[index, slot, ROW] * row_time
            ray_rate, shrinking = cross(spin, still), 1 / stretch
            ray = turned(to_face, plus(still, scaled(delay, ray_rate)))
            lever = turned(to_face, plus(arm, scaled(delay, arm_rate)))
            origin = plus(offset, lever)
            value, by_ray, by_origin, by_length, by_width, distance = outline_residual(
                turn, slot, ray, origin, length, width, radii[index]
            )
            by_ray, by_origin = scaled(shrinking, by_ray), scaled(shrinking, by_origin)
            linear[index, slot, RESIDUAL] = shrinking * value
            linear[index, slot, DISTANCE] = distance
            linear[index, slot, ALONG] = place_on_edge(turn, slot, ray, origin, length, width)
            if turn == DISC and slot < 2:
                plane_cosines[index], first_plane = dot(first_plane, by_ray), by_ray

            shift, swing = turned(axes, by_origin), cross(ray, by_ray)
            about_base = turned(axes, plus(swing, cross(lever, by_origin)))
            about_face = turned(axes, plus(swing, cross(origin, by_origin)))
            _put_six(linear, index, slot, BY_POSE, 1.0, shift, about_base)
            _put_six(linear, index, slot, BY_FACE, -1.0, shift, about_face)
            linear[index, slot, BY_FACE + 6] = shrinking * by_length
            linear[index, slot, BY_FACE + 7] = shrinking * by_width

            # From here on the gradients are in the base frame: during Δ, and then before it.
            by_ray, by_origin = turned_back(to_face, by_ray), turned_back(to_face, by_origin)
            by_spin = plus(cross(still, by_ray), cross(arm, by_origin))
            _put_six(linear, index, slot, BY_TWIST, delay, by_origin, by_spin)
            by_delay = dot(by_ray, ray_rate) + dot(by_origin, arm_rate)
            linear[index, slot, BY_ROW_TIME] = by_delay * tables[index, slot, ROW]
            by_ray = plus(by_ray, scaled(delay, cross(by_ray, spin)))
            by_origin = plus(by_origin, scaled(delay, cross(by_origin, spin)))
            _put_six(linear, index, slot, BY_MOUNT, 1.0, by_origin, cross(still, by_ray))
            by_ray = turned_back(mount, by_ray)
            for weight in range(lens.shape[1]):
                magnified = stretches[index, slot, weight] * value * shrinking * shrinking
                moved = dot(by_ray, field_at(fields, 8 * index + slot, weight))
                linear[index, slot, BY_LENS + weight] = moved - magnified


def add_view_noise(linear: Stack, plane_cosines: Vector, sigmas: Vector, noise: Stack) -> None:
    """To the sensor's `noise`: what a disc's planes share, and luminaires misplaced by `sigmas`."""
    for index in range(len(linear)):
        # Towards the horizon the two planes become one, and the noise must stay positive definite.
        shared = noise[index, 0, 0] * max(min(plane_cosines[index], 0.99), -0.99)
        noise[index, 0, 1] += shared
        noise[index, 1, 0] += shared
        variance = sigmas[min(index, len(sigmas) - 1)] * sigmas[min(index, len(sigmas) - 1)]
        for one in range(8 if variance else 0):
            shift = triple_at(linear, index, one)
            for other in range(8):
                noise[index, one, other] += variance * dot(shift, triple_at(linear, index, other))
            # An edge is displaced and turned as a whole, so two rays close together err alike.
            partner = one + 1 - 2 * (one % 2)
            apart = linear[index, one, ALONG] - linear[index, partner, ALONG]
            whole = min(3 * apart * apart, 1.0)
            alike = (1 - whole) / (1 + whole) * dot(shift, triple_at(linear, index, partner))
            noise[index, one, one] += _EDGE_SHARE * variance * dot(shift, shift)
            noise[index, one, partner] += _EDGE_SHARE * variance * alike


def _put_six(
    linear: Stack, index: int, slot: int, first: int, factor: float, shift: Triple, turn: Triple
) -> None:
    put_triple_at(linear, index, slot, first, scaled(factor, shift))
    put_triple_at(linear, index, slot, first + 3, scaled(factor, turn))

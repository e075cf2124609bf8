"""Rotation matrices and rotation vectors, one into the other."""

from math import atan2, nan, sin, sqrt

from vp4l_ros.kernels.arrays import Matrix, Stack, Table, Triple, Vector
from vp4l_ros.kernels.spatial import (
    cross,
    dot,
    matrix_at,
    matrix_of,
    minus,
    plus,
    product,
    put_matrix,
    put_matrix_at,
    put_triple,
    put_triple_in,
    scaled,
    transposed,
    triple_in,
    triple_of,
    turned,
    unit,
)


def turn_rotation(vector: Vector, start: Table, result: Table) -> None:
    """Fills `result` with `start`, turned by a rotation vector in the parent frame's axes."""
    put_matrix(result, product(_rotation_by(triple_of(vector, 0)), matrix_of(start)))


def fill_rotations(vectors: Table, results: Stack) -> None:
    for index in range(len(results)):
        put_matrix_at(results, index, _rotation_by(triple_in(vectors, index, 0)))


def move_poses(
    changes: Table, rotations: Stack, positions: Table, pivot: Vector, turns: Stack, places: Table
) -> None:
    """Fills `turns` and `places`. Each step bends round `pivot`, unless that is empty."""
    for index in range(len(places)):
        vector, place = triple_in(changes, index, 3), triple_in(positions, index, 0)
        turn = _rotation_by(vector)
        put_matrix_at(turns, index, product(turn, matrix_at(rotations, index)))
        if len(pivot):
            arm = minus(place, triple_of(pivot, 0))
            place = plus(place, minus(turned(turn, arm), plus(arm, cross(vector, arm))))
        put_triple_in(places, index, 0, plus(place, triple_in(changes, index, 0)))


def turn_between(start: Table, end: Table, vector: Vector) -> None:
    """Fills `vector` with what turns `start` into `end`."""
    put_triple(vector, 0, _vector_of(product(matrix_of(end), transposed(matrix_of(start)))))


def turns_between(starts: Stack, ends: Stack, vectors: Table) -> None:
    for index in range(len(vectors)):
        turn = product(matrix_at(ends, index), transposed(matrix_at(starts, index)))
        put_triple_in(vectors, index, 0, _vector_of(turn))


def _rotation_by(vector: Triple) -> Matrix:
    """Rodrigues' formula."""
    x, y, z = vector
    angle = sqrt(dot(vector, vector)) + 1e-150
    if not angle < 1e15:  # A fit has run away. Python's sine would raise an error for infinity.
        angle = nan
    a, half = sin(angle) / angle, sin(angle / 2) / angle
    b = 2 * half * half
    return (
        (1 - b * (y * y + z * z), b * x * y - a * z, b * x * z + a * y),
        (b * x * y + a * z, 1 - b * (x * x + z * z), b * y * z - a * x),
        (b * x * z - a * y, b * y * z + a * x, 1 - b * (x * x + y * y)),
    )


def _vector_of(rotation: Matrix) -> Triple:
    x, y, z = rotation
    axis = (z[1] - y[2], x[2] - z[0], y[0] - x[1])
    sine, cosine = sqrt(dot(axis, axis)) / 2, (x[0] + y[1] + z[2] - 1) / 2
    angle = atan2(sine, cosine)
    if cosine > -0.9:
        return scaled(angle / sine / 2 if sine > 1e-12 else 0.5, axis)
    # Near half a turn the antisymmetric part shows only the axis's sign.
    column = (x[2] + z[0], y[2] + z[1], 2 * (z[2] - cosine))
    if x[0] >= max(y[1], z[2]):
        column = (2 * (x[0] - cosine), x[1] + y[0], x[2] + z[0])
    elif y[1] >= z[2]:
        column = (x[1] + y[0], 2 * (y[1] - cosine), y[2] + z[1])
    return scaled(-angle if dot(column, axis) < 0 else angle, unit(column))

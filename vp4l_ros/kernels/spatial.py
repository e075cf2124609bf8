"""3-vectors and 3 by 3 matrices as plain numbers, and how they are read from and put in arrays."""

from math import sqrt

from vp4l_ros.kernels.arrays import Matrix, Stack, Table, Triple, Vector


def plus(a: Triple, b: Triple) -> Triple:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def minus(a: Triple, b: Triple) -> Triple:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def scaled(factor: float, a: Triple) -> Triple:
    return factor * a[0], factor * a[1], factor * a[2]


def dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def unit(a: Triple) -> Triple:
    """A zero vector stays zero."""
    return scaled(1 / sqrt(dot(a, a) + 1e-300), a)


def turned(matrix: Matrix, a: Triple) -> Triple:
    return dot(matrix[0], a), dot(matrix[1], a), dot(matrix[2], a)


def turned_back(matrix: Matrix, a: Triple) -> Triple:
    """By the matrix's transpose."""
    return plus(plus(scaled(a[0], matrix[0]), scaled(a[1], matrix[1])), scaled(a[2], matrix[2]))


def transposed(matrix: Matrix) -> Matrix:
    x, y, z = matrix
    return (x[0], y[0], z[0]), (x[1], y[1], z[1]), (x[2], y[2], z[2])


def product(left: Matrix, right: Matrix) -> Matrix:
    return turned_back(right, left[0]), turned_back(right, left[1]), turned_back(right, left[2])


def triple_of(vector: Vector, first: int) -> Triple:
    return vector[first], vector[first + 1], vector[first + 2]


def triple_in(table: Table, row: int, first: int) -> Triple:
    return table[row, first], table[row, first + 1], table[row, first + 2]


def triple_at(stack: Stack, index: int, row: int) -> Triple:
    return stack[index, row, 0], stack[index, row, 1], stack[index, row, 2]


def matrix_of(table: Table) -> Matrix:
    return triple_in(table, 0, 0), triple_in(table, 1, 0), triple_in(table, 2, 0)


def matrix_at(stack: Stack, index: int) -> Matrix:
    return triple_at(stack, index, 0), triple_at(stack, index, 1), triple_at(stack, index, 2)


def put_triple(vector: Vector, first: int, a: Triple) -> None:
    vector[first], vector[first + 1], vector[first + 2] = a[0], a[1], a[2]


def put_triple_in(table: Table, row: int, first: int, a: Triple) -> None:
    table[row, first], table[row, first + 1], table[row, first + 2] = a[0], a[1], a[2]


def put_triple_at(stack: Stack, index: int, row: int, first: int, a: Triple) -> None:
    stack[index, row, first], stack[index, row, first + 1] = a[0], a[1]
    stack[index, row, first + 2] = a[2]


def put_matrix(table: Table, matrix: Matrix) -> None:
    put_triple_in(table, 0, 0, matrix[0])
    put_triple_in(table, 1, 0, matrix[1])
    put_triple_in(table, 2, 0, matrix[2])


def put_matrix_at(stack: Stack, index: int, matrix: Matrix) -> None:
    put_triple_at(stack, index, 0, 0, matrix[0])
    put_triple_at(stack, index, 1, 0, matrix[1])
    put_triple_at(stack, index, 2, 0, matrix[2])

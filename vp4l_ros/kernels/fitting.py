"""Small robust least-squares fits."""

from math import sqrt

from vp4l_ros.kernels.arrays import Table, Vector, new_vector


def invert(matrix: Table) -> None:
    """In place, by Gauss-Jordan elimination. The matrix is positive definite."""
    size = len(matrix)
    for pivot in range(size):
        scale = 1 / max(matrix[pivot, pivot], 1e-12)
        matrix[pivot, pivot] = 1.0
        for column in range(size):
            matrix[pivot, column] *= scale
        for row in range(size):
            if row != pivot:
                factor = matrix[row, pivot]
                matrix[row, pivot] = 0.0
                for column in range(size):
                    matrix[row, column] -= factor * matrix[pivot, column]


def fit_robustly(
    basis: Table, values: Vector, weights: Vector, count: int, solution: Vector, spread: Table
) -> tuple[float, float]:
    """Fits the first `count` values by the columns of `basis`, with Cauchy's weights.

    Fills `solution`, and `spread` with its covariance for values of unit variance. Gives the
    values' scatter about the fit, and how many of them count.
    """
    size = len(solution)
    scatter, total = 1e3, 0.0
    heaviest = 1e-9
    for index in range(count):
        heaviest = max(heaviest, weights[index])
    pulls = new_vector(size)
    for _round in range(3):
        total = 0.0
        for row in range(size):
            for column in range(size):
                spread[row, column] = 1e-4 if row == column else 0.0
            pulls[row] = 0.0
        for index in range(count):
            error = _misfit(basis, values, solution, index) / (2.4 * scatter)
            weight = weights[index] / heaviest / (1 + error * error)
            total += weight
            for row in range(size):
                term = weight * basis[index, row]
                pulls[row] += term * values[index]
                for column in range(size):
                    spread[row, column] += term * basis[index, column]
        invert(spread)
        for row in range(size):
            solution[row] = 0.0
            for column in range(size):
                solution[row] += spread[row, column] * pulls[column]
        misfit, mass = 0.0, 1e-9
        for index in range(count):
            misfit += weights[index] * min(
                abs(_misfit(basis, values, solution, index)), 4 * scatter
            )
            mass += weights[index]
        # 1.25 turns a mean absolute error into a standard deviation.
        scatter = 1.25 * misfit / mass * sqrt(count / max(count - size, 0.5)) + 0.003
    return scatter, total


def _misfit(basis: Table, values: Vector, solution: Vector, index: int) -> float:
    error = values[index]
    for column in range(len(solution)):
        error -= basis[index, column] * solution[column]
    return error

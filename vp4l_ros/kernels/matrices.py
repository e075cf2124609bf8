"""Steps on small dense matrices that NumPy could do only by fancy indexing, or with many zeros."""

from vp4l_ros.kernels.arrays import IndexTable, Indices, Stack, Table, new_table


def add_jacobian(block: Stack, indices: Indices, columns: IndexTable, matrix: Table) -> None:
    """Group n of `block` goes to the `columns` in row `indices[n]`, of which -1 is fixed."""
    size = block.shape[1]
    for group in range(len(block)):
        for number in range(block.shape[2]):
            column = columns[indices[group], number]
            for row in range(size if column >= 0 else 0):
                matrix[group * size + row, column] += block[group, row, number]


def add_diagonal_blocks(blocks: Stack, matrix: Table) -> None:
    size = blocks.shape[1]
    for group in range(len(blocks)):
        for row in range(size):
            for column in range(size):
                matrix[group * size + row, group * size + column] += blocks[group, row, column]


def propagate(transition: Table, noise: Table, covariance: Table) -> None:
    """P becomes F P Fᵀ + Q, for an F and a Q that span only its first rows and columns."""
    size, count = len(transition), len(covariance)
    rows = new_table(size, count)
    for row in range(size):
        for inner in range(size):
            factor = transition[row, inner]
            for column in range(count if factor else 0):
                rows[row, column] += factor * covariance[inner, column]
    for row in range(size):
        for column in range(row, count):
            value = rows[row, column]
            if column < size:
                value = noise[row, column]
                for inner in range(size):
                    value += rows[row, inner] * transition[column, inner]
            covariance[row, column], covariance[column, row] = value, value

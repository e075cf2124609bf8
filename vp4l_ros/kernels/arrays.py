"""The arrays that kernels take and make. They are indexed by element only.

Compiled, each is a pointer and a shape. Uncompiled, they are Python's own memory views, whose
elements are plain numbers, and are read twice as fast as NumPy's.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

Image: TypeAlias = Any  # (rows, columns) uint8.
Contour: TypeAlias = Any  # (n, 2) int32.
Indices: TypeAlias = Any  # (n,) integers.
IndexTable: TypeAlias = Any  # (n, m) integers.
Points: TypeAlias = Any  # (n, 2) float32, as OpenCV wants them.
Vector: TypeAlias = Any  # (n,) float64.
Table: TypeAlias = Any  # (n, m) float64.
Stack: TypeAlias = Any  # (n, m, k) float64.
Triple: TypeAlias = tuple[float, float, float]
Matrix: TypeAlias = tuple[Triple, Triple, Triple]  # By rows.


def new_vector(size: int) -> Vector:
    return np.zeros(size).data


def new_table(rows: int, columns: int) -> Table:
    return np.zeros((rows, columns)).data

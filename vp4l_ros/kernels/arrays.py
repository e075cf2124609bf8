"""The arrays that kernels take and make. All are C-contiguous, and are indexed by element only.

Compiled, these names are typed memory views. Uncompiled, they are Python's own memory views, whose
elements are plain numbers, and are read twice as fast as NumPy's.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

Image: TypeAlias = Any  # (rows, columns) uint8.
Contour: TypeAlias = Any  # (n, 2) int32.
Points: TypeAlias = Any  # (n, 2) float32, as OpenCV wants them.
Vector: TypeAlias = Any  # (n,) float64.
Table: TypeAlias = Any  # (n, m) float64.


def new_vector(size: int) -> Vector:
    return np.zeros(size).data


def new_table(rows: int, columns: int) -> Table:
    return np.zeros((rows, columns)).data

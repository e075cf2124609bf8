"""The loops over pixels: plain Python that the build also compiles, with Cython.

Import kernels from here, to get the compiled ones where they exist. docs/detection.md gives the
subset of Python that they keep to.
"""

from __future__ import annotations

import logging
import os
import zlib
from collections.abc import Callable
from functools import cache, wraps
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numpy as np

from vp4l_ros.kernels import (
    clocks,
    contours,
    curves,
    edge_errors,
    edges,
    matching,
    quadrilaterals,
    rays,
    rims,
    rows,
    strips,
)

_Kernel = TypeVar("_Kernel", bound=Callable[..., Any])
_SLOWER = (
    "vp4l_ros runs uncompiled, and tens of times slower: %s. Install a C compiler, Python's "
    "headers and Cython (build-essential python3-dev cython3), and build or install it again"
)


def _load_compiled() -> ModuleType | str:
    """The compiled kernels, or why there are none."""
    if os.environ.get("VP4L_UNCOMPILED"):
        return "VP4L_UNCOMPILED is set"
    try:
        module = import_module(f"{__name__}._compiled")
    except ImportError as error:
        return f"its kernels were not built ({error})"
    for name, checksum in module.CHECKSUMS.items():
        path = Path(__file__).with_name(name)
        if not path.is_file() or zlib.crc32(path.read_bytes()) != checksum:
            return f"{name} has changed since it was compiled"
    return module


_compiled = _load_compiled()
IS_COMPILED = not isinstance(_compiled, str)


@cache
def _say_slower() -> None:
    logging.getLogger("vp4l_ros").warning(_SLOWER, _compiled)


def _fastest(kernel: _Kernel) -> _Kernel:
    if IS_COMPILED:
        return getattr(_compiled, kernel.__name__)

    @wraps(kernel)
    def uncompiled(*arguments: Any) -> Any:
        _say_slower()
        return kernel(*(each.data if isinstance(each, np.ndarray) else each for each in arguments))

    return cast(_Kernel, uncompiled)


add_flanks = _fastest(rows.add_flanks)
border_median = _fastest(contours.border_median)
cone_of = _fastest(rims.cone_of)
curve_at = _fastest(curves.curve_at)
dark_bands = _fastest(rows.dark_bands)
edge_sigmas = _fastest(edge_errors.edge_sigmas)
equalize = _fastest(clocks.equalize)
eye_score = _fastest(clocks.eye_score)
face_outline = _fastest(rays.face_outline)
fit_edge = _fastest(edges.fit_edge)
fit_quadrilateral = _fastest(quadrilaterals.fit_quadrilateral)
fit_rim = _fastest(rims.fit_rim)
fit_strip_end = _fastest(strips.fit_strip_end)
fit_strip_sides = _fastest(strips.fit_strip_sides)
has_dark_patch = _fastest(rows.has_dark_patch)
join_edges = _fastest(rays.join_edges)
line_through = _fastest(rays.line_through)
match_lights = _fastest(matching.match_lights)
polygon_harmonics = _fastest(contours.polygon_harmonics)
polygon_moments = _fastest(contours.polygon_moments)
polygon_rows = _fastest(rows.polygon_rows)
refine_contour = _fastest(contours.refine_contour)
row_levels = _fastest(rows.row_levels)

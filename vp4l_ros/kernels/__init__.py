"""The loops over pixels and rays: plain Python that the build also compiles, with Cython.

Import kernels from here, to get the compiled ones where they exist. docs/architecture.md gives the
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
    bearings,
    clocks,
    codes,
    contours,
    curves,
    edge_errors,
    edges,
    histograms,
    hulls,
    lens_fields,
    lenses,
    matching,
    matrices,
    odometry,
    quadrilaterals,
    ray_tables,
    rays,
    rims,
    rotations,
    rows,
    sides,
    stripes,
    strips,
    surroundings,
    views,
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
    for path in Path(__file__).parent.glob("*.py"):
        if path.name not in (*module.CHECKSUMS, "__init__.py", "arrays.py"):
            return f"{path.name} was added since the others were compiled"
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


find_nearest_to_rays = _fastest(bearings.find_nearest_to_rays)
measure_depths = _fastest(bearings.measure_depths)
widen_field = _fastest(bearings.widen_field)
lock_clock = _fastest(clocks.lock_clock)
find_states = _fastest(codes.find_states)
polygon_harmonics = _fastest(contours.polygon_harmonics)
polygon_moments = _fastest(contours.polygon_moments)
refine_contour = _fastest(contours.refine_contour)
curve_at = _fastest(curves.curve_at)
edge_sigmas = _fastest(edge_errors.edge_sigmas)
fit_edge = _fastest(edges.fit_edge)
border_median = _fastest(histograms.border_median)
count_levels = _fastest(histograms.count_levels)
level_reaching = _fastest(histograms.level_reaching)
median_change = _fastest(histograms.median_change)
sampled_level = _fastest(histograms.sampled_level)
convex_hull = _fastest(hulls.convex_hull)
perimeter = _fastest(hulls.perimeter)
fill_lens_fields = _fastest(lens_fields.fill_lens_fields)
measure_stretches = _fastest(lens_fields.measure_stretches)
cast_rays = _fastest(lenses.cast_rays)
project_points = _fastest(lenses.project_points)
match_lights = _fastest(matching.match_lights)
add_diagonal_blocks = _fastest(matrices.add_diagonal_blocks)
add_jacobian = _fastest(matrices.add_jacobian)
propagate = _fastest(matrices.propagate)
fill_step_terms = _fastest(odometry.fill_step_terms)
fit_quadrilateral = _fastest(quadrilaterals.fit_quadrilateral)
fill_ray_covariance = _fastest(ray_tables.fill_ray_covariance)
fill_ray_table = _fastest(ray_tables.fill_ray_table)
nudge_rays = _fastest(ray_tables.nudge_rays)
rank_turns = _fastest(ray_tables.rank_turns)
face_outline = _fastest(rays.face_outline)
join_edges = _fastest(rays.join_edges)
line_through = _fastest(rays.line_through)
cone_of = _fastest(rims.cone_of)
fit_rim = _fastest(rims.fit_rim)
fill_rotations = _fastest(rotations.fill_rotations)
move_poses = _fastest(rotations.move_poses)
turn_between = _fastest(rotations.turn_between)
turn_rotation = _fastest(rotations.turn_rotation)
turns_between = _fastest(rotations.turns_between)
add_flanks = _fastest(rows.add_flanks)
bound_dark_patches = _fastest(rows.bound_dark_patches)
dark_bands = _fastest(rows.dark_bands)
polygon_rows = _fastest(rows.polygon_rows)
row_levels = _fastest(rows.row_levels)
row_range = _fastest(rows.row_range)
fit_sides = _fastest(sides.fit_sides)
add_checks = _fastest(stripes.add_checks)
count_changes = _fastest(stripes.count_changes)
measure_bends = _fastest(stripes.measure_bends)
fit_strip_end = _fastest(strips.fit_strip_end)
fit_strip_sides = _fastest(strips.fit_strip_sides)
scan_surroundings = _fastest(surroundings.scan_surroundings)
simplify_hull = _fastest(surroundings.simplify_hull)
step_spread = _fastest(surroundings.step_spread)
add_view_noise = _fastest(views.add_view_noise)
linearize_views = _fastest(views.linearize_views)

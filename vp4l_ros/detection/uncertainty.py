"""The errors of an edge that its own scatter cannot show, in pixels.

The factors are set from rendered frames: `python -m benchmarks.detector` shows how they hold.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vp4l_ros import kernels
from vp4l_ros.detection.profiles import Face

_SHARP_BLUR = 1.15
_DEEP, _FINE_STRIPE = 0.55, 3


class FittedEdge(NamedTuple):
    sigma: float
    row_span: float
    blur: float
    lopsidedness: float
    correction: float


def light_sigmas(edges: list[FittedEdge], face: Face | None) -> tuple[np.ndarray, float]:
    """(4, 2): each edge's error at either end alone and as a whole; and the error they share."""
    depth, darkest_run = kernels.stripe_swing(face.levels) if face else (0.0, 0)
    dark_rows = max(darkest_run, _FINE_STRIPE) if depth > _DEEP else _FINE_STRIPE
    saturated = face.saturated if face else 0.0
    seen = [edge for edge in edges if edge.sigma > 0]
    uneven = 0.4 * max(edge.correction for edge in seen)
    sigmas = [_edge_sigmas(edge, depth, dark_rows, saturated > 0.2, uneven) for edge in edges]
    # Gamma and clipping grow a light, and leave its edges lopsided in doing so.
    weights = [min(edge.row_span, 30) + 0.1 for edge in seen]
    lopsidedness = sum(
        edge.lopsidedness * weight for edge, weight in zip(seen, weights, strict=True)
    ) / sum(weights)
    # A rim too thin to make out only softens every edge, and draws it inward.
    thin_rim = min(3 * max(sorted(edge.blur for edge in seen)[len(seen) // 2] - 1.05, 0), 1)
    return np.array(sigmas), 0.03 + min(14 * abs(lopsidedness), 0.7) + 0.8 * saturated + thin_rim


def _edge_sigmas(
    edge: FittedEdge, stripe_depth: float, dark_rows: int, clipped: bool, uneven: float
) -> tuple[float, float]:
    # An edge along the stripes borders on rows of unknown gain, and may hide in a dark one.
    darkness = min(max(stripe_depth - _DEEP, 0) / 0.3, 1)
    hidden = 0.6 * dark_rows * darkness / (1 + (edge.row_span / (3 + dark_rows)) ** 3)
    unknown_gain = (
        edge.blur * (0.45 * stripe_depth + 0.5 * clipped) / (1 + (edge.row_span / 4) ** 1.5)
    )
    # A soft edge may be a dim rim, whose middle is not the luminaire's outline.
    soft = math.hypot(0.9 * max(edge.blur - _SHARP_BLUR, 0), uneven)
    return math.hypot(
        edge.sigma, 0.3 * unknown_gain + 0.7 * hidden, 0.25 * soft, 0.25 * edge.correction, uneven
    ), math.hypot(unknown_gain + hidden, soft)

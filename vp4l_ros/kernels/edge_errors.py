"""The errors of a rectangle's edges that their own scatter cannot show, in pixels.

The factors are set from rendered frames: `python -m benchmarks.detector` shows how they hold.
"""

from math import hypot, sqrt

from vp4l_ros.kernels.arrays import Table, Vector
from vp4l_ros.kernels.edges import BLUR, CORRECTION, LOPSIDEDNESS, ROW_SPAN, SIGMA
from vp4l_ros.kernels.rows import stripe_swing

_SHARP_BLUR = 1.15
_DEEP_STRIPES = 0.55
_FINE_STRIPE = 3  # Rows.


def edge_sigmas(fits: Table, levels: Vector, saturated: float, sigmas: Table) -> float:
    """Fills (4, 2) `sigmas` with each fitted edge's error at either end alone, and as a whole.

    `levels` are the face's rows. Gives the error that all four edges share.
    """
    depth, darkest_run = stripe_swing(levels)
    dark_rows = max(darkest_run, _FINE_STRIPE) if depth > _DEEP_STRIPES else _FINE_STRIPE
    darkness = min(max(depth - _DEEP_STRIPES, 0.0) / 0.3, 1.0)
    uneven, lopsidedness, total, seen = 0.0, 0.0, 0.0, 0
    for edge in range(4):
        if fits[edge, SIGMA] > 0:
            uneven = max(uneven, 0.4 * fits[edge, CORRECTION])
            weight = min(fits[edge, ROW_SPAN], 30.0) + 0.1
            lopsidedness, total = lopsidedness + weight * fits[edge, LOPSIDEDNESS], total + weight
            seen += 1
    median_blur = 0.0
    for edge in range(4):
        sigmas[edge, 0], sigmas[edge, 1] = fits[edge, SIGMA], fits[edge, SIGMA]
        if not fits[edge, SIGMA] > 0:
            continue
        # An edge along the stripes borders on rows of unknown gain, and may hide in a dark one.
        blur = fits[edge, BLUR]
        span = fits[edge, ROW_SPAN] / (3 + dark_rows)
        quarter = fits[edge, ROW_SPAN] / 4
        hidden = 0.6 * dark_rows * darkness / (1 + span * span * span)
        unknown_gain = blur * (0.45 * depth + (0.5 if saturated > 0.2 else 0.0))
        unknown_gain /= 1 + quarter * sqrt(quarter)
        # A soft edge may be a dim rim, whose middle is not the luminaire's outline.
        soft = hypot(0.9 * max(blur - _SHARP_BLUR, 0.0), uneven)
        alone = hypot(0.3 * unknown_gain + 0.7 * hidden, 0.25 * hypot(soft, fits[edge, CORRECTION]))
        sigmas[edge, 0] = hypot(hypot(fits[edge, SIGMA], uneven), alone)
        sigmas[edge, 1] = hypot(unknown_gain + hidden, soft)
        sharper = 0
        for other in range(4):
            sharper += fits[other, BLUR] < blur
        if sharper <= seen // 2:
            median_blur = max(median_blur, blur)
    # Gamma and clipping grow a light, and leave its edges lopsided in doing so. A rim too thin to
    # make out only softens every edge, and draws it inward.
    thin_rim = min(3 * max(median_blur - 1.05, 0.0), 1.0)
    return 0.03 + min(14 * abs(lopsidedness / total), 0.7) + 0.8 * saturated + thin_rim

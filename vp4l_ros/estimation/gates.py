"""Gates from probabilities."""

from __future__ import annotations

from functools import cache

from scipy.special import chdtri


@cache
def gate(freedom: int, false_alarm: float) -> float:
    """The chi-squared that noise with these degrees of freedom exceeds with that probability."""
    return float(chdtri(max(freedom, 1), false_alarm))

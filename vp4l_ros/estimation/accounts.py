"""What a sighting has to do with a luminaire: the one likelihood of tracking and mapping.

It is a mixture of three accounts, of which the likeliest is taken (a max-mixture: Olson and
Agarwal, "Inference on networks of mixtures for robust robot mapping", 2012).

    sharp    A side of the sighting is the luminaire's edge. Its residuals are Gaussian.
    rough    That side is something else's: the luminaire is partly hidden, is seen in pieces, or
             has run into a neighbour. The sighting still lies on it, but the side may be anywhere.
    clutter  The sighting does not lie on the luminaire.

Each side has its own account, so a row behind a rack still gives its line. A disc's sides are its
centre and its rim. Costs are chi-squared: twice the negative log-likelihood.
"""

from __future__ import annotations

import numpy as np

from vp4l_ros.estimation._faces import reaches_on_faces, sharpest_sides
from vp4l_ros.estimation.gates import gate

__all__ = [
    "CLUTTER_COST",
    "ROUGH_COST",
    "only_sides",
    "reaches_on_faces",
    "sharp_sides",
]

# A side is rough where a true edge would lie so far off only once in a thousand times.
ROUGH_COST = gate(2, 1e-3)
CLUTTER_COST = 2 * ROUGH_COST  # One cause, such as a moved luminaire, explains all of its sides.
_SHIFTS = np.array([[1, 1, 0, 0, -1, -1, 0, 0], [0, 0, 1, 1, 0, 0, -1, -1]]) / 4  # Along each axis.


def sharp_sides(
    residuals: np.ndarray, covariances: np.ndarray, seen: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The likeliest choice (n, 4) among the sides that were `seen` (n, 4), and its cost (n,).

    `residuals` (n, 8) are two for each side, and have the `covariances` (n, 8, 8).
    """
    return sharpest_sides(residuals, covariances, seen, ROUGH_COST)


def is_shifted(residuals: np.ndarray, covariance: np.ndarray, is_rough: np.ndarray) -> bool:
    """Whether two opposite rough sides both lie off the same way, by more than a sigma."""
    inward = residuals.reshape(4, 2).mean(1) * is_rough
    variances = ((_SHIFTS @ covariance) * _SHIFTS).sum(1)
    least = np.minimum(inward[:2] ** 2, inward[2:] ** 2)
    return bool(((inward[:2] * inward[2:] < 0) & (least > variances)).any())


def only_sides(covariances: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Covariances (..., 8, 8) in which all but these sides (..., 4) have unit noise."""
    used = sides.repeat(2, -1)
    return np.where(used[..., None] & used[..., None, :], covariances, np.eye(8))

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

from itertools import product

import numpy as np

from vp4l_ros.estimation.gates import gate
from vp4l_ros.estimation.planar import INWARD, on_plane

# A side is rough where a true edge would lie so far off only once in a thousand times.
ROUGH_COST = gate(2, 1e-3)
CLUTTER_COST = 2 * ROUGH_COST  # One cause, such as a moved luminaire, explains all of its sides.
_CHOICES = np.array(list(product([True, False], repeat=4)))  # Of the sides that are sharp.


def sharp_sides(
    residuals: np.ndarray, covariances: np.ndarray, seen: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The likeliest choice (n, 4) among the sides that were `seen` (n, 4), and its cost (n,).

    `residuals` (n, 8) are two for each side, and have the `covariances` (n, 8, 8).
    """
    sharp, costs = seen.copy(), _chi_squares(residuals, covariances, seen)
    if len(doubted := np.flatnonzero(costs > ROUGH_COST)):
        choices = _CHOICES & seen[doubted, None]
        totals = _chi_squares(residuals[doubted, None], covariances[doubted, None], choices)
        totals += ROUGH_COST * (seen[doubted, None] & ~choices).sum(2)
        sharp[doubted] = choices[np.arange(len(doubted)), totals.argmin(1)]
        costs[doubted] = totals.min(1)
    return sharp, costs


def reaches_on_faces(rays: np.ndarray, origins: np.ndarray) -> np.ndarray:
    """(n, 4): the metres from each face's centre to which its sighting runs, towards each edge.

    Rays (n, k, 3) round the sightings and the cameras' places (n, 3) are in the faces' frames.
    """
    places = (origins[:, 0] + 1j * origins[:, 1])[:, None] - origins[:, 2:] * on_plane(rays)
    return np.asarray(-(places[..., None] * INWARD.conj()).real.min(1))


def misfits_on_faces(reaches: np.ndarray, halves: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """The metres (n,) by which each sighting must move, to lie on its face in the rough account.

    It may fall short of edges, as a part does, or run past them, as into a neighbour. But if it
    does both along one axis, it has been shifted. `halves` (n, 4) are the edges' own reaches, and
    `seen` (n, 4) says where the sighting ends within the image.
    """
    beyond, opposite = reaches - halves, [2, 3, 0, 1]
    apart = -(reaches + halves[:, opposite])
    shifted = np.minimum(beyond, -beyond[:, opposite] * seen[:, opposite])
    return np.asarray(np.maximum(np.maximum(apart, shifted).max(1), 0))


def only_sides(covariances: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Covariances (..., 8, 8) in which all but these sides (..., 4) have unit noise."""
    used = sides.repeat(2, -1)
    return np.where(used[..., None] & used[..., None, :], covariances, np.eye(8))


def _chi_squares(residuals: np.ndarray, covariances: np.ndarray, sides: np.ndarray) -> np.ndarray:
    residuals = residuals * sides.repeat(2, -1)
    weighted = np.linalg.solve(only_sides(covariances, sides), residuals[..., None])[..., 0]
    return np.asarray((residuals * weighted).sum(-1))

"""Places and directions in a plane, as complex numbers x + iy."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from vp4l_ros.estimation.travel import places_of

INWARD = 1j ** np.arange(1, 5)  # The normal of each edge of a rectangle, in its own frame.
ALONG = 1j ** np.arange(4)  # The way that each of those edges runs.


def xy_of(places: np.ndarray) -> np.ndarray:
    return np.stack([places.real, places.imag], -1)


def tree_of(places: np.ndarray) -> cKDTree:
    return cKDTree(xy_of(places))


def on_plane(rays: np.ndarray) -> np.ndarray:
    """Where rays reach z = 1; 0 for the null ray of an unseen edge."""
    return np.asarray(places_of(rays) / np.maximum(rays[..., 2], 1e-3))


def first_edge_directions(points: np.ndarray) -> np.ndarray:
    """From outlines' points (n, 8), the way that edge 0 runs, by all edges that were seen."""
    return np.asarray((points[:, 1::2] - points[:, ::2]) @ ALONG.conj())


def quarter_turns(directions: np.ndarray) -> np.ndarray:
    """The nearest whole number of them from the x axis, from 0 to 3."""
    return np.rint(np.angle(directions) / (np.pi / 2)).astype(int) % 4

"""Measures a silhouette as the shape that a luminaire has, so that any sighting can match any.

Rays are carried to a plane one unit above the camera. On a plane that is parallel to a luminaire's
face, its outline has its true shape and heading, whatever its height. `to_plane` is a
rotation that turns the optical frame into that plane's axes.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

import numpy as np

from vp4l_ros.estimation._faces import cone_round, edge_direction, fit_box, own_axes
from vp4l_ros.luminaires.luminaire import Shape
from vp4l_ros.luminaires.observations import SILHOUETTE_POINTS, Sighting, Silhouette, Spot

# A segment counts towards a side by this power of the cosine between them: by half at 17 degrees.
_SIDE_POWER = 16
_SHORTEST_SIDE = 1.5  # Pixels.
_CUT_MARGIN = 0.15  # The share of its size by which a light may go on past a side that is its own.
_NOISE_FLOOR = 0.3  # Pixels. A hull follows single pixels, where a fitted edge averages many.
_UNEVEN_BLOOM = 0.15  # The share of a silhouette's sigma that differs from side to side.
_ROUNDING = 1.5  # How far a curved side may lie off, in its own scatters about a straight line.
# How the eight rays move inward together: all, those of two opposite sides, or those of one end.
_BLOOM_MODES = np.array(
    [
        [1, 1, 1, 1, 1, 1, 1, 1],
        [1, 0, 0, 0, 0, 1, 0, 0],
        [0, 1, 0, 0, 1, 0, 0, 0],
        [0, 0, 1, 0, 0, 0, 0, 1],
        [0, 0, 0, 1, 0, 0, 1, 0],
    ]
)
_BLOOM = _BLOOM_MODES.T @ _BLOOM_MODES
_SAME_SIDE = np.kron(np.eye(4), np.ones((2, 2)))
_ASKEW = math.radians(12)  # Edges that are turned further from a luminaire's are not its edges.
_EDGE_REACH = math.sqrt(3)  # An edge's two rays lie one standard deviation from its middle.


def with_shapes(sightings: Sequence[Sighting], to_level: np.ndarray) -> list[Sighting]:
    """Gives each coarse one the edges or the spot of its likeliest shape, taking it to be level.

    `to_level` is one rotation (3, 3) for all.
    """
    shaped = list(sightings)
    for index, sighting in enumerate(sightings):
        if (silhouette := sighting.silhouette) and sighting.is_coarse:
            is_round = sighting.shape == Shape.DISC and not silhouette.is_cut.any()
            shaped[index] = _measured(sighting, own_axes(silhouette, to_level), is_round)
    return shaped


def as_luminaires(
    sightings: Sequence[Sighting], to_plane: np.ndarray, are_discs: np.ndarray
) -> list[Sighting]:
    """`as_luminaire` for many."""
    return list(map(as_luminaire, sightings, to_plane, are_discs.tolist()))


def as_luminaire(sighting: Sighting, to_plane: np.ndarray, is_disc: bool) -> Sighting:
    """In the form of a luminaire whose face has these axes (3, 3), and is round or not.

    The detector's own edges or spot stay wherever they suit that. A sighting that has no
    silhouette stays as it is in any case.
    """
    if not sighting.silhouette or (is_disc and sighting.spot):
        return sighting
    if sighting.edge_count and not is_disc:
        direction = edge_direction(sighting.ray_table, to_plane)
        if not abs(cmath.phase(direction**4)) > 4 * _ASKEW:
            return sighting
    return _measured(sighting, to_plane, is_disc)


def outline_rays(sighting: Sighting) -> np.ndarray:
    """(SILHOUETTE_POINTS, 3) rays round all that was seen of it, even if it has no silhouette."""
    if sighting.silhouette:
        return sighting.silhouette.rays
    if sighting.spot:
        return np.tile(sighting.spot.ray, (SILHOUETTE_POINTS, 1))
    rays = sighting.edge_rays[sighting.seen_edges]
    middles = rays.mean(1, keepdims=True)
    return np.resize(middles + _EDGE_REACH * (rays - middles), (SILHOUETTE_POINTS, 3))


def _measured(sighting: Sighting, to_plane: np.ndarray, is_disc: bool) -> Sighting:
    silhouette = sighting.silhouette
    assert silhouette
    if is_disc:
        return Sighting.of_disc(sighting.track, _spot(silhouette, to_plane[2]), silhouette)
    return _box(sighting, silhouette, to_plane)


def _box(sighting: Sighting, silhouette: Silhouette, to_plane: np.ndarray) -> Sighting:
    """Each side is the line through the segments that run its way, by weighted least squares."""
    rays, rows, sides = fit_box(silhouette, to_plane, _SIDE_POWER, _CUT_MARGIN)
    softness, pixel = silhouette.sigma, silhouette.pixel_angle
    # Each side's error in pixels at one ray alone and as a whole, or 0 if it was not seen.
    alone, shifts, roughest = [0.0] * 4, [0.0] * 4, 0.0
    for side, (length, scatter, overrun) in enumerate(sides):
        # Where the light goes on past a side and out of the image, that side is not its end.
        if length > _SHORTEST_SIDE and overrun < _NOISE_FLOOR + scatter:
            alone[side] = math.hypot(_NOISE_FLOOR, scatter)
            shifts[side] = math.hypot(_UNEVEN_BLOOM * softness, alone[side])
            roughest = max(roughest, scatter)
        else:
            rays[side] = rows[side] = np.nan
    # Bloom rounds a light off. That narrows or tapers it, above all where only a part is seen, but
    # leaves its centre lines where they are.
    rounding = math.hypot(softness / 2, _ROUNDING * roughest)
    variances = np.array([alone, shifts]).repeat(2, 1) ** 2
    covariance = rounding**2 * _BLOOM + _SAME_SIDE * variances[1]
    covariance.flat[::9] += variances[0]
    return Sighting(
        sighting.track,
        corners=np.full((4, 2), np.nan),
        edge_rays=rays,
        edge_sigmas=np.array([[pixel * sigma or np.nan] * 2 for sigma in alone]),
        edge_rows=rows,
        pixel_angles=np.array([[pixel if sigma else np.nan] * 2 for sigma in alone]),
        shift_sigmas=np.array([shift or np.nan for shift in shifts]),
        growth_sigma=math.hypot(softness, 2 * _NOISE_FLOOR),
        marker_ray=sighting.marker_ray,
        edge_covariance=covariance * pixel**2,
        shape=Shape.RECTANGLE if sighting.shape == Shape.DISC else sighting.shape,
        silhouette=silhouette,
    )


def _spot(silhouette: Silhouette, face_normal: np.ndarray) -> Spot:
    """The cone round its centroid. It is the less certain, the less a disc would look like it."""
    axis, widest, narrowest = cone_round(silhouette.rays)
    oddness = max(widest * float(axis @ face_normal) - narrowest, 0.0)
    pixel = silhouette.pixel_angle
    sigma = math.hypot(_NOISE_FLOOR * pixel, _UNEVEN_BLOOM * silhouette.sigma * pixel, oddness)
    sigma += 2 * widest * bool(silhouette.is_cut.any())  # Its middle may be out of sight.
    return Spot(axis, sigma, float(silhouette.rows.mean()), pixel, widest, widest)

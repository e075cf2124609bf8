"""Measures a silhouette as the shape that a luminaire has, so that any sighting can match any.

Rays are carried to a plane one unit above the camera. On a plane that is parallel to a luminaire's
face, its outline has its true shape and heading, whatever its height. `to_plane` is always
(n, 3, 3), and turns the optical frame into that plane's axes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vp4l_ros.estimation.planar import ALONG, first_edge_directions, on_plane
from vp4l_ros.geometry.vectors import cross, dot, unit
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
_ASKEW = math.radians(12)  # Edges that are turned further from a luminaire's are not its edges.
_EDGE_REACH = math.sqrt(3)  # An edge's two rays lie one standard deviation from its middle.


def with_shapes(sightings: Sequence[Sighting], to_level: np.ndarray) -> list[Sighting]:
    """Gives each coarse one the edges or the spot of its likeliest shape, taking it to be level.

    `to_level` is one rotation (3, 3) for all.
    """
    shaped = list(sightings)
    coarse = {n: s.silhouette for n, s in enumerate(sightings) if s.is_coarse and s.silhouette}
    if not coarse:
        return shaped
    rays = np.array([silhouette.rays for silhouette in coarse.values()])
    is_cut = np.array([silhouette.is_cut for silhouette in coarse.values()])
    points = on_plane(rays @ to_level.T)
    segments = (np.roll(points, -1, 1) - points) * ~is_cut
    # Raised to the fourth power, the directions of a rectangle's four sides agree.
    headings = np.angle((np.abs(segments) ** 2 * np.exp(4j * np.angle(segments))).sum(1)) / 4
    turned = points * np.exp(-1j * headings)[:, None]
    headings += np.pi / 2 * (np.ptp(turned.imag, axis=1) > np.ptp(turned.real, axis=1))
    to_plane = np.tile(np.eye(3), (len(coarse), 1, 1))
    to_plane[:, 0, 0] = to_plane[:, 1, 1] = np.cos(headings)
    to_plane[:, 0, 1], to_plane[:, 1, 0] = np.sin(headings), -np.sin(headings)
    is_round = np.array([sightings[n].shape == Shape.DISC for n in coarse]) & ~is_cut.any(1)
    measured = _measured([sightings[n] for n in coarse], to_plane @ to_level, is_round)
    for index, sighting in zip(coarse, measured, strict=True):
        shaped[index] = sighting
    return shaped


def as_luminaires(
    sightings: Sequence[Sighting], to_plane: np.ndarray, are_discs: np.ndarray
) -> list[Sighting]:
    """Each in the form of a luminaire whose face has these axes, and is round or not.

    The detector's own edges or spot stay wherever they suit that. A sighting that has no
    silhouette stays as it is in any case.
    """
    tables = np.array([sighting.ray_table for sighting in sightings])
    directions = first_edge_directions(on_plane(tables[..., :3] @ to_plane.transpose(0, 2, 1)))
    is_askew = np.abs(np.angle(directions**4)) > 4 * _ASKEW
    unsuited = [
        index
        for index, (sighting, is_disc, askew) in enumerate(
            zip(sightings, are_discs.tolist(), is_askew.tolist(), strict=True)
        )
        if sighting.silhouette
        and (not sighting.spot if is_disc else askew or not sighting.edge_count)
    ]
    suited = list(sightings)
    if unsuited:
        chosen = [sightings[index] for index in unsuited]
        measured = _measured(chosen, to_plane[unsuited], are_discs[unsuited])
        for index, sighting in zip(unsuited, measured, strict=True):
            suited[index] = sighting
    return suited


def outline_rays(sighting: Sighting) -> np.ndarray:
    """(SILHOUETTE_POINTS, 3) rays round all that was seen of it, even if it has no silhouette."""
    if sighting.silhouette:
        return sighting.silhouette.rays
    if sighting.spot:
        return np.tile(sighting.spot.ray, (SILHOUETTE_POINTS, 1))
    rays = sighting.edge_rays[sighting.seen_edges]
    middles = rays.mean(1, keepdims=True)
    return np.resize(middles + _EDGE_REACH * (rays - middles), (SILHOUETTE_POINTS, 3))


def _measured(
    sightings: Sequence[Sighting], to_plane: np.ndarray, are_discs: np.ndarray
) -> list[Sighting]:
    measured = list(sightings)
    if len(boxed := np.flatnonzero(~are_discs)):
        boxes = _boxes([sightings[index] for index in boxed.tolist()], to_plane[boxed])
        for index, box in zip(boxed.tolist(), boxes, strict=True):
            measured[index] = box
    for index in np.flatnonzero(are_discs).tolist():
        track, silhouette = sightings[index].track, sightings[index].silhouette
        assert silhouette
        measured[index] = Sighting.of_disc(track, _spot(silhouette, to_plane[index, 2]), silhouette)
    return measured


def _boxes(sightings: Sequence[Sighting], to_plane: np.ndarray) -> list[Sighting]:
    """Each side is the line through the segments that run its way, by weighted least squares."""
    silhouettes = [sighting.silhouette for sighting in sightings if sighting.silhouette]
    rays = np.array([silhouette.rays for silhouette in silhouettes])
    is_cut = np.array([silhouette.is_cut for silhouette in silhouettes])[:, None]
    rows = np.array([silhouette.rows for silhouette in silhouettes])
    pixel_angles, softness = np.array([(s.pixel_angle, s.sigma) for s in silhouettes]).T

    # (n, 4, vertices), turned so that the side in question runs along x, with the light above it.
    starts = on_plane(rays @ to_plane.transpose(0, 2, 1))[:, None] * ALONG.conj()[:, None]
    segments = np.roll(starts, -1, 2) - starts
    pixels = np.linalg.norm(np.roll(rays, -1, 1) - rays, axis=2) / pixel_angles[:, None]
    weights = np.maximum(np.cos(np.angle(segments)), 0) ** _SIDE_POWER * pixels[:, None] * ~is_cut
    lengths = weights.sum(2)
    weights /= lengths[..., None] + 1e-12
    middles = (weights * (starts + segments / 2)).sum(2)
    offsets = starts + segments / 2 - middles[..., None]
    xx, xy, yy = (
        (weights * (a(offsets) * b(offsets) + a(segments) * b(segments) / 12)).sum(2)
        for a, b in ((np.real, np.real), (np.real, np.imag), (np.imag, np.imag))
    )
    slopes = xy / (xx + 1e-18)
    arms = (np.sqrt(xx) * (1 + 1j * slopes))[..., None] * [-1, 1]
    ends = middles[..., None] + arms

    def rays_to(points: np.ndarray) -> np.ndarray:
        points = points * ALONG[:, None]
        in_plane = np.stack([points.real, points.imag, np.ones(points.shape)], -1)
        return unit(in_plane @ to_plane[:, None])

    edge_rays, nudge = rays_to(ends), 1e-4
    planes = unit(cross(edge_rays[:, :, 0], edge_rays[:, :, 1]))
    # Pixels across each side for each unit of the plane, which are fewer where it is seen aslant.
    zooms = np.abs(dot(rays_to(ends + 1j * nudge)[:, :, 0], planes)) / nudge / pixel_angles[:, None]
    scatters = np.sqrt(np.maximum(yy - slopes * xy, 0)) * zooms

    # Where the light goes on past a side and out of the image, that side is not its end.
    from_middles = starts - middles[..., None]
    inside = from_middles.imag - slopes[..., None] * from_middles.real
    at_border = is_cut | np.roll(is_cut, 1, 2)
    overrun = (-inside * at_border).max(2) - _CUT_MARGIN * inside.max(2)
    is_seen = (lengths > _SHORTEST_SIDE) & (overrun * zooms < _NOISE_FLOOR + scatters)

    unseen = np.where(is_seen, 1.0, np.nan)
    alone = np.hypot(_NOISE_FLOOR, scatters) * unseen
    shifts = np.hypot(_UNEVEN_BLOOM * softness[:, None], alone)
    # Bloom rounds a light off. That narrows or tapers it, above all where only a part is seen, but
    # leaves its centre lines where they are.
    roundings = np.hypot(softness / 2, _ROUNDING * (scatters * is_seen).max(1))
    covariances = roundings[:, None, None] ** 2 * _BLOOM_MODES.T @ _BLOOM_MODES
    covariances += (
        np.eye(8) * np.nan_to_num(alone**2).repeat(2, 1)[:, None]
        + np.kron(np.eye(4), np.ones((2, 2))) * np.nan_to_num(shifts**2).repeat(2, 1)[:, None]
    )
    covariances *= pixel_angles[:, None, None] ** 2
    angles = (pixel_angles[:, None] * unseen)[..., None].repeat(2, 2)
    edge_rows = _rows_of(edge_rays.reshape(-1, 8, 3), rays, rows).reshape(-1, 4, 2)
    return [
        replace(
            sighting,
            corners=np.full((4, 2), np.nan),
            edge_rays=edge_rays[n] * unseen[n, :, None, None],
            edge_sigmas=alone[n, :, None] * angles[n],
            edge_rows=edge_rows[n] * unseen[n, :, None],
            pixel_angles=angles[n],
            shift_sigmas=shifts[n],
            growth_sigma=math.hypot(softness[n], 2 * _NOISE_FLOOR),
            edge_covariance=covariances[n],
            shape=Shape.RECTANGLE if sighting.shape == Shape.DISC else sighting.shape,
            spot=None,
        )
        for n, sighting in enumerate(sightings)
    ]


def _rows_of(wanted: np.ndarray, rays: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The image rows of rays (n, k, 3), by a linear fit to those of the silhouettes' own rays."""
    normal = rays.transpose(0, 2, 1) @ rays + 1e-9 * np.eye(3)
    return np.asarray(wanted @ np.linalg.solve(normal, rays.transpose(0, 2, 1) @ rows[..., None]))


def _spot(silhouette: Silhouette, face_normal: np.ndarray) -> Spot:
    """The cone round its centroid. It is the less certain, the less a disc would look like it."""
    rays, after = silhouette.rays, np.roll(silhouette.rays, -1, 0)
    middle = unit(rays.sum(0))
    areas = np.abs(cross(rays, after) @ middle) + 1e-18  # Of a fan of triangles.
    axis = unit(areas @ (rays + after + middle))
    widest = float(np.linalg.norm(rays - axis, axis=1).max())
    narrowest = float(areas.sum()) / math.tau / widest
    oddness = max(widest * float(axis @ face_normal) - narrowest, 0.0)
    pixel = silhouette.pixel_angle
    sigma = math.hypot(_NOISE_FLOOR * pixel, _UNEVEN_BLOOM * silhouette.sigma * pixel, oddness)
    sigma += 2 * widest * bool(silhouette.is_cut.any())  # Its middle may be out of sight.
    return Spot(axis, sigma, float(silhouette.rows.mean()), pixel, widest, widest)

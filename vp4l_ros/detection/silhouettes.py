"""A blob as a silhouette: its convex hull among the rays, where a lens bends no line."""

from __future__ import annotations

import math

import numpy as np

from vp4l_ros.detection._outlines import convex_hull, face_outline, simplify_hull
from vp4l_ros.detection.blobs import Blob
from vp4l_ros.detection.view import View
from vp4l_ros.luminaires.observations import SILHOUETTE_POINTS, Silhouette

_SIGMA_FLOOR = 0.3  # Pixels: the outline follows one grey level, and not the middle of the step.
_NEXT, _AS_COMPLEX = np.roll(np.arange(SILHOUETTE_POINTS), -1), np.array([1, 1j])
_WIDEST = 0.25  # The cosine of the furthest that a vertex may lie from the middle.


def trace_silhouette(view: View, blob: Blob) -> Silhouette | None:
    """None if the lens model covers too little of it."""
    pixels, rays = blob.points, view.rays(blob.points)
    unmodelled = pixels[:0]
    if not (faced := face_outline(rays, pixels)):
        middle = np.nansum(rays, axis=0)
        valid = np.nan_to_num(rays) @ middle > _WIDEST * np.linalg.norm(middle)
        unmodelled, pixels, rays = pixels[~valid], pixels[valid], rays[valid]
        if len(rays) < 3 or not (faced := face_outline(rays, pixels)):
            return None
    plane, axes = faced
    rays = simplify_hull(convex_hull(plane), axes, SILHOUETTE_POINTS)
    corners = view.project(rays)
    if math.isnan(corners.sum()):
        return None
    is_cut = np.zeros(SILHOUETTE_POINTS, bool)
    if blob.is_cut or len(unmodelled):
        is_cut = _cut_segments(view, rays, corners, unmodelled, blob.scale)
    sigma = math.hypot(_SIGMA_FLOOR * blob.scale, blob.softness)
    rows = corners[:, 1] - (len(view.image) - 1) / 2
    return Silhouette(rays, rows, is_cut, 1 / math.hypot(*axes[2].tolist()), sigma)


def _cut_segments(
    view: View, rays: np.ndarray, corners: np.ndarray, unmodelled: np.ndarray, scale: int
) -> np.ndarray:
    """Those that have the image's border just outside them, or what the lens model lacks."""
    chords = (corners[_NEXT] - corners) @ _AS_COMPLEX
    outward = chords / (np.abs(chords) + 1e-9) * (1j if view.transposed else -1j)
    probes = view.project(rays + rays[_NEXT]) @ _AS_COMPLEX + (2 * scale - 0.5) * outward
    rows, columns = view.image.shape
    probes -= complex(columns - 1, rows - 1) / 2
    is_cut = ~((abs(probes.real) < columns / 2 - 0.4) & (abs(probes.imag) < rows / 2 - 0.4))
    if len(unmodelled):
        beyond = ((unmodelled[:, None] - corners) @ _AS_COMPLEX * outward.conj()).real
        is_cut[beyond.argmax(1)] = True
    return is_cut

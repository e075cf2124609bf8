"""A blob as a silhouette: its convex hull among the rays, where a lens bends no line."""

from __future__ import annotations

import math

import cv2
import numpy as np

from vp4l_ros import kernels
from vp4l_ros.detection.blobs import Blob, convex_hull
from vp4l_ros.detection.view import View
from vp4l_ros.geometry.vectors import unit
from vp4l_ros.luminaires.observations import SILHOUETTE_POINTS, Silhouette

_EXPOSURE_CHANGE = 0.1  # Of a grey level: a third of a stop, under a gamma of 2.2.
_SIGMA_FLOOR = 0.3  # Pixels: the outline follows one grey level, and not the middle of the step.
_SLOTS = np.arange(SILHOUETTE_POINTS)


def trace_silhouette(view: View, blob: Blob) -> Silhouette | None:
    """None if the lens model covers too little of it."""
    pixels, rays = blob.points, view.rays(blob.points)
    valid = np.isfinite(rays[:, 0])
    unmodelled = pixels[~valid]
    if len(unmodelled):
        pixels, rays = pixels[valid], rays[valid]
    plane, axes = np.empty(pixels.shape, np.float32), np.empty((3, 3))
    if len(rays) < 3 or not kernels.face_outline(rays, pixels, plane, axes):
        return None
    hull = vertices = convex_hull(plane)
    tolerance = 0.1  # Pixels.
    while len(vertices) > SILHOUETTE_POINTS:
        vertices, tolerance = cv2.approxPolyDP(hull, tolerance, True)[:, 0], 1.5 * tolerance
    vertices = vertices[_SLOTS * len(vertices) // SILHOUETTE_POINTS]
    rays = unit(vertices @ axes[:2] + axes[2])
    corners = view.project(rays)
    if not np.isfinite(corners).all():
        return None
    is_cut = np.zeros(SILHOUETTE_POINTS, bool)
    if blob.is_cut or len(unmodelled):
        is_cut = _cut_segments(view, rays, corners, unmodelled, blob.scale)
    slope = blob.step / (3 * blob.scale)  # Grey levels a pixel.
    sigma = math.hypot(_SIGMA_FLOOR * blob.scale, _EXPOSURE_CHANGE * blob.level / slope)
    rows = corners[:, 1] - (len(view.image) - 1) / 2
    return Silhouette(rays, rows, is_cut, 1 / math.hypot(*axes[2].tolist()), sigma)


def _cut_segments(
    view: View, rays: np.ndarray, corners: np.ndarray, unmodelled: np.ndarray, scale: int
) -> np.ndarray:
    """Those that have the image's border just outside them, or what the lens model lacks."""
    chords = (np.roll(corners, -1, 0) - corners) @ [1, 1j]
    outward = chords / (np.abs(chords) + 1e-9) * (1j if view.transposed else -1j)
    probes = view.project(rays + np.roll(rays, -1, 0)) @ [1, 1j] + (2 * scale - 0.5) * outward
    rows, columns = view.image.shape
    is_cut = ~(abs(probes.real - (columns - 1) / 2) < columns / 2 - 0.4)
    is_cut |= ~(abs(probes.imag - (rows - 1) / 2) < rows / 2 - 0.4)
    beyond = ((unmodelled[:, None] - corners) @ [1, 1j] * outward.conj()).real
    is_cut[beyond.argmax(1)] = True
    return is_cut

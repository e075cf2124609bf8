"""What the three stages tell each other about one light in one image."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vp4l_ros.geometry.vectors import cross, preceding, unit
from vp4l_ros.luminaires._ray_tables import ray_covariance, ray_table
from vp4l_ros.luminaires.luminaire import Luminaire, Shape
from vp4l_ros.luminaires.reading_problem import Problem

# A light that is out of sight for longer may be another one, and gets a new track.
TRACK_TIMEOUT_NS = 350_000_000
REWIND_NS = 500_000_000  # A stamp further back than this is a new start, not a late message.
SILHOUETTE_POINTS = 16
_SPOT_SLOTS, _EVERY_SLOT = np.arange(8) < 3, np.ones(8)
_NO_PAIRS = np.full((4, 2), np.nan)
_NO_EDGES = (
    _NO_PAIRS,
    np.full((4, 2, 3), np.nan),
    _NO_PAIRS,
    _NO_PAIRS,
    _NO_PAIRS,
    _NO_PAIRS[:, 0],
)


@dataclass(frozen=True, eq=False)
class Silhouette:
    """A light's direction and extent, whatever its shape: the convex hull of its bright patch.

    It has SILHOUETTE_POINTS vertices, clockwise in the image, of which some may repeat. Segment i
    is the arc of a great circle from vertex i to vertex i + 1.
    """

    rays: np.ndarray  # (n, 3) unit rays to the vertices, in the optical frame.
    rows: np.ndarray  # (n,) their image rows, counted from the middle row.
    is_cut: np.ndarray  # (n,) whether each segment follows the image's border and not the light.
    pixel_angle: float  # Radians that one pixel spans there.
    sigma: float  # Pixels by which another exposure would move it inward or outward, as bloom does.


@dataclass(frozen=True, eq=False)
class Spot:
    """A round light: the cone that its outline makes with the camera.

    Seen at a slant, the cone's axis passes beside the disc's centre. The measurement model allows
    for that, since only the map knows the slant.
    """

    ray: np.ndarray  # (3,) the cone's axis: the unit mean direction of the lit solid angle.
    sigma: float  # Radians by which that ray may be off, in each direction.
    row: float  # Its image row, counted from the middle row.
    pixel_angle: float  # Radians that one pixel spans there.
    radius: float  # The cone's widest half-angle, in radians.
    radius_sigma: float  # For a glow with no rim, about as large as the radius.


@dataclass(frozen=True, eq=False)
class Sighting:
    """A light's outline, free of the lens, so that the solver needs no calibration.

    Corners run clockwise in the image, and edge i runs from corner i to corner i + 1. A fitted
    edge is summed up by two rays on it, in that direction, placed so that their errors across the
    edge are independent: one standard deviation of the measured points to either side of their
    centre. Every entry of an edge that was not seen is NaN, and so are its two corners.

    A strip has four edges too. Its long ones are 0 and 2, to either side of its centre line, and
    a large `growth_sigma` says that the line is known better than the width. A row that leaves
    the image lacks its ends. A disc has no edge, and a `spot` in their place.

    Edges and spots refine the `silhouette`. A soft, ragged or odd light has that alone, and is
    called coarse. Only sightings that were recorded by release 0.2.0 or earlier lack it.
    """

    track: int  # The same number for the same light from frame to frame; fits a uint32.
    corners: np.ndarray  # (4, 2) raw pixels; they may be hidden or outside the image.
    edge_rays: np.ndarray  # (4, 2, 3) unit rays in the optical frame.
    edge_sigmas: np.ndarray  # (4, 2) standard deviation across the edge, in radians.
    edge_rows: np.ndarray  # (4, 2) each ray's image row, counted from the middle row.
    pixel_angles: np.ndarray  # (4, 2) radians that one pixel spans across the edge.
    shift_sigmas: np.ndarray  # (4,) pixels by which a whole edge may be off, as along a stripe.
    growth_sigma: float = 0.0  # Pixels by which all four edges may lie outward or inward together.
    marker_ray: np.ndarray | None = None  # (3,) unit ray to the one dark patch on the face.
    edge_covariance: np.ndarray | None = None  # (8, 8), in place of the sigmas, if not independent.
    shape: Shape = Shape.RECTANGLE
    spot: Spot | None = None
    silhouette: Silhouette | None = None

    @staticmethod
    def of_disc(track: int, spot: Spot, silhouette: Silhouette | None = None) -> Sighting:
        return Sighting(track, *_NO_EDGES, shape=Shape.DISC, spot=spot, silhouette=silhouette)

    @staticmethod
    def coarse(track: int, silhouette: Silhouette, shape: Shape) -> Sighting:
        """With no edges and no spot. `shape` is only the likeliest."""
        return Sighting(track, *_NO_EDGES, shape=shape, silhouette=silhouette)

    def on_track(self, track: int) -> Sighting:
        renamed = object.__new__(Sighting)  # A fifth of the time that `replace` takes.
        vars(renamed).update(vars(self), track=track)
        return renamed

    @cached_property
    def seen_edges(self) -> np.ndarray:
        return np.isfinite(self.edge_sigmas[:, 0])

    @cached_property
    def edge_count(self) -> int:
        return sum(math.isfinite(sigma) for sigma, _ in self.edge_sigmas.tolist())

    @property
    def is_whole(self) -> bool:
        return self.edge_count == 4 or self.spot is not None

    @property
    def is_coarse(self) -> bool:
        return not (self.edge_count or self.spot)

    @cached_property
    def direction(self) -> np.ndarray:
        """A unit ray to the middle of what is seen."""
        total = _EVERY_SLOT.dot(self.ray_table)[:3]
        if self.silhouette and self.is_coarse:  # Each segment's middle, weighted by its length.
            starts, ends = self.silhouette.rays, np.roll(self.silhouette.rays, -1, 0)
            total = np.linalg.norm(ends - starts, axis=1) @ (starts + ends)
        return total / (math.hypot(*total.tolist()) or 1)

    @cached_property
    def ray_table(self) -> np.ndarray:
        """(8, 5): each ray, its row and its pixel angle; zeros for an edge that was not seen."""
        if spot := self.spot:  # Its axis across two directions, and its radius.
            return np.outer(_SPOT_SLOTS, [*spot.ray.tolist(), spot.row, spot.pixel_angle])
        return ray_table(self.edge_rays, self.edge_rows, self.pixel_angles, self.edge_sigmas)

    @cached_property
    def ray_covariance(self) -> np.ndarray:
        """(8, 8), of the rays' errors across their edges; an edge not seen gets variance 1."""
        if spot := self.spot:
            return np.diag([spot.sigma**2, spot.sigma**2, spot.radius_sigma**2, 1, 1, 1, 1, 1])
        if self.edge_covariance is not None:
            seen = self.seen_edges.repeat(2)
            return np.where(seen & seen[:, None], self.edge_covariance, np.eye(8))
        errors = (self.edge_sigmas, self.shift_sigmas, self.growth_sigma)
        return ray_covariance(self.ray_table, *errors)

    @cached_property
    def edge_planes(self) -> np.ndarray:
        """(4, 3) unit normals of the planes through the camera and each edge, pointing inward."""
        return unit(cross(self.edge_rays[:, 0], self.edge_rays[:, 1]))

    @cached_property
    def corner_rays(self) -> np.ndarray:
        return unit(cross(preceding(self.edge_planes), self.edge_planes))


@dataclass(frozen=True, eq=False)
class RowProfile:
    """A light's brightness in each image row that crosses it: the signal, as the camera saw it."""

    track: int
    values: np.ndarray  # (rows,) float32 grey levels from 0 to 255; NaN where the light is hidden.
    saturated: float = 0.0  # The share of the sampled pixels that are clipped.
    noise: float = 0.0  # The standard deviation of one value.


@dataclass(frozen=True, eq=False)
class Identity:
    """What the decoder knows about a track."""

    track: int
    id: int | None = None
    luminaire: Luminaire | None = None  # From the map or, failing that, from the light.
    from_light: bool = False
    contradicts_map: bool = False  # It broadcasts other coordinates than the map holds.
    frames_since_read: int = 0  # Frames since the stripes last confirmed `id`.
    frequency_hz: float | None = None
    period_rows: float | None = None  # A frequency beacon's, known even without the row time.
    problem: Problem = Problem.NONE  # Why there is no ID.

"""A luminaire in the map frame."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from vp4l_ros.errors import InputError
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.geometry.vectors import cross, unit

MODULATIONS = ("packets", "frequency", "none")
MAX_ID = 65535
_CORNER_SIGNS = np.array([[-1.0, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]])
_SURVEY_TOLERANCE = 0.012  # Metres by which a vertex may miss the best-fitting rectangle.
_MIN_SIDE = 0.005
UNHIDDEN = 99.0  # Metres: `seen_within` for a sector in which nothing is known to be in the way.
STRIP_ASPECT = 7.0  # A rectangle at least this many times as long as wide is a strip.


class Shape(IntEnum):
    """The numbers travel in the `corners` and `luminaires` topics: never renumber them."""

    RECTANGLE = 0
    STRIP = 1
    DISC = 2


@dataclass(frozen=True, eq=False)
class Luminaire:
    """The lit face is centred on `pose`, long along its x axis, and shines along its -z axis."""

    id: int
    pose: Pose
    length: float
    width: float
    modulation: str = "packets"
    frequency_hz: float | None = None
    marker: np.ndarray | None = None  # The centre of a dark patch on the face, in the map frame.
    sigma: float = 0.0  # Standard deviation of the surveyed position along each axis, in metres.
    is_disc: bool = False  # Then `length` and `width` are both its diameter.
    wander: float = 0.0  # Metres by which its outline seems to move as the viewpoint changes.
    # Metres along the floor within which it has been seen, from each of equal sectors round it.
    # The first is centred on the map's x axis. Empty if nothing is known to hide it.
    seen_within: tuple[float, ...] = ()
    name: str = ""  # For people.

    @staticmethod
    def from_vertices(id: int, vertices: ArrayLike) -> Luminaire:
        """The rectangle that best fits four vertices in any order, shining downward."""
        points = np.array(vertices, dtype=float)
        if points.shape != (4, 3):
            raise InputError("vertices must be four points of three numbers")
        if not (np.abs(points) < 1e9).all():
            raise InputError("a vertex holds a number that is not finite or is out of range")
        opposite = 1 + int(np.argmax(np.linalg.norm(points[1:] - points[0], axis=1)))
        second, fourth = (index for index in (1, 2, 3) if index != opposite)
        a, b, c, d = points[[0, second, opposite, fourth]]
        across, along = sorted([(b - a + c - d) / 2, (d - a + c - b) / 2], key=lambda v: v @ v)
        x_axis = unit(along if along[np.argmax(np.abs(along))] > 0 else -along)
        normal = cross(x_axis, across)
        length, width = math.hypot(*along), math.hypot(*normal)
        if width < _MIN_SIDE:
            raise InputError("the vertices are no rectangle: they repeat or lie on one line")
        z_axis = normal / (width if normal[2] >= 0 else -width)
        pose = Pose(np.column_stack([x_axis, cross(z_axis, x_axis), z_axis]), points.mean(0))
        luminaire = Luminaire(id, pose, length, width)
        misfit = float(np.linalg.norm(points[:, None] - luminaire.vertices, axis=2).min(1).max())
        if misfit > min(_SURVEY_TOLERANCE, 0.1 * width):
            raise InputError(
                f"the vertices are no rectangle: one is {misfit * 1000:.0f} mm from the best fit"
            )
        return luminaire

    @staticmethod
    def level(id: int, center: ArrayLike, size: ArrayLike, yaw: float = 0.0) -> Luminaire:
        """A level luminaire whose first size runs along `yaw`."""
        (x, y, z), (length, width) = np.asarray(center, float), np.asarray(size, float)
        if not (min(length, width) >= _MIN_SIDE and np.isfinite([x, y, z, length + width]).all()):
            raise InputError("the centre must be finite and both sizes positive")
        if width > length:
            length, width, yaw = width, length, yaw + math.pi / 2
        return Luminaire(id, Pose.from_xy_yaw(x, y, yaw, z), float(length), float(width))

    @staticmethod
    def disc(id: int, center: ArrayLike, diameter: float) -> Luminaire:
        """A level, round luminaire."""
        return replace(Luminaire.level(id, center, (diameter, diameter)), is_disc=True)

    @property
    def shape(self) -> Shape:
        if self.is_disc:
            return Shape.DISC
        return Shape.STRIP if self.length >= STRIP_ASPECT * self.width else Shape.RECTANGLE

    @property
    def center(self) -> np.ndarray:
        return self.pose.position

    def shows_from(self, position: np.ndarray) -> bool:
        """Whether a camera at this place in the map has no wall or rack in the way."""
        if not self.seen_within:
            return True
        x, y, _ = (position - self.center).tolist()
        sector = round(math.atan2(y, x) / math.tau * len(self.seen_within))
        return math.hypot(x, y) <= self.seen_within[sector % len(self.seen_within)]

    @cached_property
    def vertices(self) -> np.ndarray:
        """Clockwise in an image taken from the lit side; the first two span a long edge.

        A disc has those of the square round it.
        """
        return self.pose.to_parent(_CORNER_SIGNS * [self.length / 2, self.width / 2, 0])

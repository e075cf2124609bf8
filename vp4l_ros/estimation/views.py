"""What cameras saw, as a model for least squares. _models.pyx has its equations."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from vp4l_ros.estimation import _models as columns
from vp4l_ros.estimation._models import (
    DISC,
    add_view_noise,
    lens_stretches,
    linearize_views,
    nudged_rays,
)
from vp4l_ros.estimation.least_squares import Block
from vp4l_ros.estimation.lens import lens_fields
from vp4l_ros.estimation.matches import Match
from vp4l_ros.estimation.variables import (
    LENS,
    LUMINAIRES,
    MOUNT,
    POSE,
    ROW_TIME,
    TWIST,
    Faces,
    Poses,
    Variables,
)
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.luminaires._ray_tables import PIXEL_ANGLE

_JACOBIANS = {
    POSE: slice(columns.BY_POSE, columns.BY_TWIST),
    TWIST: slice(columns.BY_TWIST, columns.BY_MOUNT),
    MOUNT: slice(columns.BY_MOUNT, columns.BY_ROW_TIME),
    ROW_TIME: slice(columns.BY_ROW_TIME, columns.BY_FACE),
    LUMINAIRES: slice(columns.BY_FACE, columns.RESIDUAL),
    LENS: slice(columns.BY_LENS, None),
}
_NEUTRAL = {
    MOUNT: Poses.of(Pose.identity()),
    TWIST: np.zeros((0, 6)),
    ROW_TIME: np.zeros((1, 1)),
    LENS: np.zeros((1, 0)),
}
_NO_FIELDS = np.zeros((0, 3, 0))


class Views:
    """Any number of matches, in any number of images.

    `images` and `faces` give each match's index into POSE and LUMINAIRES. By default there is one
    image, and each face is where its match's luminaire has it.
    """

    def __init__(
        self,
        matches: Sequence[Match],
        images: np.ndarray | None = None,
        faces: np.ndarray | None = None,
        fields: Callable[[np.ndarray], np.ndarray] = lens_fields,
    ) -> None:
        self.matches, self._fields = matches, fields
        sightings = [each.sighting for each in matches]
        self.tables = np.array([each.ray_table for each in sightings])
        self.sensor_noise = np.array([each.ray_covariance for each in sightings])
        self.turns = np.array([DISC if each.sighting.spot else each.turn % 4 for each in matches])
        self.radii = np.array([each.spot.radius if each.spot else 0.0 for each in sightings])
        self.seen = self.tables[..., PIXEL_ANGLE] > 0
        self.only = np.zeros(len(matches), int)  # The index of a variable that all share.
        self.images, self.faces = self.only if images is None else images, faces
        self._latest: ViewResiduals | None = None

    @cached_property
    def mapped_faces(self) -> Faces:
        return Faces.of([each.luminaire for each in self.matches])

    @cached_property
    def lens_effects(self) -> tuple[np.ndarray, np.ndarray]:
        """How each weight of the lens moves each ray, and stretches the image across its edge."""
        count = len(self.matches)
        nudged = nudged_rays(self.tables, self.turns)
        fields, nudged_fields = (
            self._fields(each).reshape(8 * count, 3, -1) for each in (self.tables[..., :3], nudged)
        )
        return fields, lens_stretches(self.tables, nudged, fields, nudged_fields)

    def linearize(self, variables: Variables) -> ViewResiduals:
        if self._latest is None or self._latest.variables is not variables:
            self._latest = ViewResiduals(self, variables)
        return self._latest


class ViewResiduals:
    """Eight residuals for each match, in radians, with zeros for what was not seen."""

    def __init__(self, views: Views, variables: Variables) -> None:
        self.views, self.variables = views, variables
        values, count = {**_NEUTRAL, **variables}, len(views.matches)
        poses, mount, lens = values[POSE], values[MOUNT], values[LENS]
        faces = views.mapped_faces if views.faces is None else values[LUMINAIRES]
        self._linear, self._plane_cosines = linearize_views(
            views,
            np.arange(count) if views.faces is None else views.faces,
            views.lens_effects if lens.size else (_NO_FIELDS, _NO_FIELDS),
            lens,
            mount,
            values[TWIST],
            values[ROW_TIME].item(),
            poses,
            faces,
        )
        self.residuals = self._linear[..., columns.RESIDUAL].copy()

    def blocks(self, names: Iterable[str]) -> Iterator[Block]:
        views = self.views
        indices = {POSE: views.images, TWIST: views.images, LUMINAIRES: views.faces}
        for name in names:
            if name in _JACOBIANS and (chosen := indices.get(name, views.only)) is not None:
                yield Block(name, chosen, self._linear[..., _JACOBIANS[name]])

    def noise(self, sigmas: np.ndarray | float = 0.0) -> np.ndarray:
        """(n, 8, 8): the sensor's, and that of luminaires misplaced by `sigmas` metres."""
        noise = self.views.sensor_noise.copy()
        add_view_noise(self._linear, self._plane_cosines, sigmas, noise)
        return noise

    @property
    def misfits(self) -> np.ndarray:
        """Each match's root mean square residual, in metres at the luminaire."""
        metres = self.residuals * self._linear[..., columns.DISTANCE]
        return np.sqrt((metres * metres).sum(1) / self.views.seen.sum(1))

    @property
    def pixel_sizes(self) -> np.ndarray:
        """Metres that a pixel spans at each luminaire."""
        angles = self.views.tables[..., PIXEL_ANGLE]
        return np.asarray((angles * self._linear[..., columns.DISTANCE]).max(1))

    def place_sigma(self, sigmas: np.ndarray) -> float:
        """Metres to which the views alone fix x and y at worst. `sigmas` are as for `noise`."""
        by_place = self._linear[..., columns.BY_POSE : columns.BY_POSE + 2]
        weighted = np.linalg.solve(self.noise(sigmas), by_place)
        (xx, xy), (_, yy) = by_place.reshape(-1, 2).T.dot(weighted.reshape(-1, 2)).tolist()
        return math.sqrt(1 / max((xx + yy) / 2 - math.hypot((xx - yy) / 2, xy), 1e-6))

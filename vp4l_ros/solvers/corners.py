"""A problem given as four corner pixels and four vertices, each in any order."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from vp4l_ros.errors import InputError
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.geometry.vectors import cross, dot
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.observations import Sighting
from vp4l_ros.solvers.pyramid import luminaire_in_camera, side_planes
from vp4l_ros.solvers.refined import solve_sightings
from vp4l_ros.solvers.result import Evidence, Solution

DEFAULT_PIXEL_SIGMA = 0.5
_MIN_PIXEL_SIGMA = 1e-4
_MIN_PIXELS = 1.5
_CORNER_OF_RAY = np.array([0, 1, 1, 2, 2, 3, 3, 0])
_NO_EVIDENCE = Evidence()


@dataclass(frozen=True, eq=False)
class CornerView:
    camera: Camera
    corners: np.ndarray  # (4, 2) pixels, clockwise.
    luminaire: Luminaire

    @staticmethod
    def checked(camera_matrix: ArrayLike, corners: ArrayLike, vertices: ArrayLike) -> CornerView:
        """Raises InputError for a view that is degenerate."""
        pixels = np.array(corners, dtype=float)
        if pixels.shape != (4, 2):
            raise InputError("corners must be four points of two numbers")
        if not (np.abs(pixels) < 1e7).all():
            raise InputError("a corner holds a number that is not finite or is out of range")
        points = pixels[:, 0] + 1j * pixels[:, 1]
        order = np.argsort(np.angle(points - points.mean()))
        edges = np.roll(points[order], -1) - points[order]
        if np.abs(edges).min() < _MIN_PIXELS:
            raise InputError("two corners coincide")
        following = np.roll(edges, -1)
        heights = (edges.conj() * following).imag / np.maximum(abs(edges), abs(following))
        if heights.min() < -_MIN_PIXELS:
            raise InputError("the corners are not convex, so no rectangle casts them")
        if heights.min() < _MIN_PIXELS:
            raise InputError("corners lie on one line, as in an edge-on view")
        camera = Camera(0, 0, np.array(camera_matrix, dtype=float))
        return CornerView(camera, pixels[order], Luminaire.from_vertices(0, vertices))

    @property
    def rays(self) -> np.ndarray:
        return self.camera.rays(self.corners)

    def in_camera(self) -> tuple[np.ndarray, np.ndarray]:
        """The luminaire's normal and vertices in the camera frame, by the paper's closed form."""
        return luminaire_in_camera(
            side_planes(self.rays), self.luminaire.length * self.luminaire.width
        )

    def sighting(self, pixel_sigma: float) -> Sighting:
        """The view as edges, and their covariance: two edges share each corner's error."""
        rays, nudge, pixel_sigma = self.rays, 0.01, max(pixel_sigma, _MIN_PIXEL_SIGMA)
        by_pixel = (
            self.camera.rays(self.corners[:, None] + nudge * np.eye(2)) - rays[:, None]
        ) / nudge
        planes = np.repeat(side_planes(rays), 2, axis=0)
        gradients = dot(by_pixel[_CORNER_OF_RAY], planes[:, None])
        same_corner = _CORNER_OF_RAY[:, None] == _CORNER_OF_RAY
        noise = pixel_sigma**2 * (gradients @ gradients.T) * same_corner
        angles = np.linalg.norm(gradients, axis=1).reshape(4, 2)
        edge_rays = rays[_CORNER_OF_RAY].reshape(4, 2, 3)
        rows, shifts = np.zeros((4, 2)), np.zeros(4)
        return Sighting(
            0,
            self.corners,
            edge_rays,
            pixel_sigma * angles,
            rows,
            angles,
            shifts,
            edge_covariance=noise,
        )


def corners_from_lines(lines: ArrayLike) -> np.ndarray:
    """Where each of four lines meets the one before, hidden or not. Each is given by two pixels."""
    points = np.array(lines, dtype=float)
    if points.shape != (4, 2, 2) or not (np.abs(points) < 1e7).all():
        raise InputError("lines must be four pairs of finite pixels, in order round the luminaire")
    points = np.dstack([points, np.ones((4, 2))])
    equations = cross(points[:, 0], points[:, 1])
    corners = cross(np.roll(equations, 1, axis=0), equations)
    if np.abs(corners[:, 2]).min() < 1e-9:
        raise InputError("two neighbouring lines do not meet")
    return corners[:, :2] / corners[:, 2:]


def solve_corners(
    camera_matrix: ArrayLike,
    corners: ArrayLike,
    vertices: ArrayLike,
    evidence: Evidence = _NO_EVIDENCE,
    pixel_sigma: float = DEFAULT_PIXEL_SIGMA,
    vertex_sigma: float = 0.0,
) -> Solution:
    """The refined solver on a pinhole camera's corners. Degenerate input fails with a reason."""
    try:
        view = CornerView.checked(camera_matrix, corners, vertices)
    except InputError as error:
        return Solution.failed(str(error))
    luminaire = replace(view.luminaire, sigma=vertex_sigma)
    return solve_sightings([(view.sighting(pixel_sigma), luminaire)], evidence)

"""The measurement model: how far each measured ray lies from the edge that the map predicts.

For a ray d in map axes, the camera at c, and an edge from A to B, the residual is d · n with
n = unit((A - c) x (B - c)): an angle, positive inward. Each luminaire gives eight, two an edge.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vp4l_ros.geometry.pose import Pose
from vp4l_ros.geometry.vectors import cross, dot, following, unit
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.observations import Sighting

_EYE = np.eye(8)
_ROLLS = (np.arange(4)[:, None] + np.arange(4)) % 4
# For each turn, the vertices at which each ray's edge starts and ends.
_ENDS = np.stack([_ROLLS, (_ROLLS + 1) % 4], axis=1).repeat(2, axis=2)


@dataclass(frozen=True, eq=False)
class Match:
    """Edge i of the sighting is edge i + `turn` of the luminaire."""

    sighting: Sighting
    luminaire: Luminaire
    turn: int


class EdgeModel:
    """Residuals, Jacobians and noise for several matches at once. Unseen edges give zeros."""

    def __init__(self, matches: Sequence[Match]) -> None:
        self.matches = matches
        sightings = [match.sighting for match in matches]
        table = np.array([each.ray_table for each in sightings])
        self.rays, self.rows, self.pixel_angles = table[..., :3], table[..., 3], table[..., 4]
        self.seen = self.pixel_angles > 0
        ends = np.array(
            [match.luminaire.vertices.take(_ENDS[match.turn % 4], 0) for match in matches]
        )
        self.starts, self.edges = ends[:, 0], ends[:, 1] - ends[:, 0]
        self.map_sigmas = np.array([match.luminaire.sigma for match in matches])
        self._sensor_noise = np.array([each.ray_covariance for each in sightings])

    def linearize(self, pose: Pose) -> tuple[np.ndarray, np.ndarray]:
        """Residuals (n, 8), and their Jacobian (n, 8, 6) for a change of the camera's pose."""
        planes = cross(self.starts - pose.position, self.edges)
        scale = (dot(planes, planes) + 1e-300)[..., None] ** -0.5
        planes *= scale
        rays = self.rays @ pose.rotation.T
        residuals = dot(rays, planes)
        by_position = cross(rays - residuals[..., None] * planes, self.edges * scale)
        return residuals, np.concatenate([by_position, cross(rays, planes)], axis=-1)

    def noise(self, jacobian: np.ndarray, slack: np.ndarray | float = 0.0) -> np.ndarray:
        """Covariances (n, 8, 8) of the residuals. `slack` is further map error, in metres.

        A survey misplaces a luminaire as a whole, and each of its edges by half as much again.
        """
        variances = self.map_sigmas**2 + np.square(slack)
        if not variances.any():
            return self._sensor_noise
        by_position = jacobian[..., :3]
        spread = (by_position @ by_position.transpose(0, 2, 1)) * (1 + 0.25 * _EYE)
        return self._sensor_noise + variances[:, None, None] * spread

    def ranges(self, pose: Pose) -> np.ndarray:
        offsets = self.starts.mean(1) - pose.position
        return np.sqrt(dot(offsets, offsets))

    def misfits(self, residuals: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
        """Each match's root mean square residual, in metres at the luminaire."""
        squares = residuals**2 / (dot(jacobian[..., :3], jacobian[..., :3]) + 1e-300)
        return np.sqrt(squares.sum(1) / self.seen.sum(1))

    def along_edges(self, pose: Pose) -> np.ndarray:
        """(n, 8): where each ray meets its edge, from 0 at its start to 1 at its end."""
        rays, starts = self.rays @ pose.rotation.T, self.starts - pose.position
        sweep = cross(self.edges, rays)
        return -dot(cross(starts, rays), sweep) / (dot(sweep, sweep) + 1e-300)


def best_turns(
    pose: Pose, pairs: Sequence[tuple[Sighting, Luminaire]]
) -> tuple[list[int], np.ndarray]:
    """For each pair, the turn whose edges lie nearest, and the mean cosine between their planes."""
    vertices = np.array([luminaire.vertices for _, luminaire in pairs]) - pose.position
    expected = unit(cross(vertices, following(vertices))) @ pose.rotation
    seen = np.array([sighting.seen_edges for sighting, _ in pairs])
    planes = np.where(seen[..., None], [sighting.edge_planes for sighting, _ in pairs], 0)
    likeness = (expected[:, _ROLLS] * planes[:, None]).sum((2, 3)) / seen.sum(1)[:, None]
    return likeness.argmax(1).tolist(), likeness.max(1)

"""V-P4L-DH, for a luminaire whose vertices are at different heights: section V of the paper.

With the camera's height tz, the last row c of its rotation follows from c · P = z - tz for the
four vertices. That gives φ and θ, and the rest is as in the basic algorithm.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vp4l_ros.geometry.pose import Pose
from vp4l_ros.geometry.vectors import unit
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.solvers.vp4l_basic import MAP_PAIRS, as_complex, assemble, solve_pairs, undo_tilt

SEARCH_STEPS = (0.1, 0.01)
_MAX_SEGMENTS = 2000
_AS_GOOD = 2.5


@dataclass(frozen=True, eq=False)
class _Trials:
    heights: np.ndarray
    tilts: np.ndarray
    solutions: np.ndarray
    normal_errors: np.ndarray  # The paper's ΔG.

    def best(self) -> Pose:
        index = self.normal_errors.argmin()
        turn, shift = self.solutions[index]
        return assemble(self.tilts[index], turn, shift, self.heights[index])


def dh_poses(
    normal: np.ndarray, in_camera: np.ndarray, luminaire: Luminaire, height: float | None = None
) -> list[Pose]:
    """The 2D algorithm if `height` is known, else the 3D search.

    The heights of a rectangle's vertices fit the equations in each of the four orders round it, so
    each order is solved, and those whose pose carries the vertices to their places are kept.
    """
    poses, misfits = [], []
    for turn in range(4):
        in_map = np.roll(luminaire.vertices, turn, axis=0)
        known = (normal, in_camera, in_map, luminaire.pose.rotation[:, 2])
        pose = (
            _search(*known) if height is None else _try_heights(*known, np.array([height])).best()
        )
        poses.append(pose)
        misfits.append(np.linalg.norm(pose.to_parent(in_camera) - in_map, axis=1).mean())
    # The allowance of a step keeps a twin whose height falls between two steps.
    limit = (
        _AS_GOOD * min(misfits) + SEARCH_STEPS[-1] + 0.1 * luminaire.width * (height is not None)
    )
    return [poses[index] for index in np.argsort(misfits) if misfits[index] < limit]


def _search(
    normal: np.ndarray, in_camera: np.ndarray, in_map: np.ndarray, map_normal: np.ndarray
) -> Pose:
    """The n-step segment search, over every height within reach of the luminaire."""
    middle = in_map[:, 2].mean()
    reach = min(1.2 * float(np.linalg.norm(in_camera.mean(0))), _MAX_SEGMENTS * SEARCH_STEPS[0])
    for step in SEARCH_STEPS:
        heights = (
            np.arange(np.floor((middle - reach) / step), np.ceil((middle + reach) / step) + 1)
            * step
        )
        pose = _try_heights(normal, in_camera, in_map, map_normal, heights).best()
        middle, reach = pose.position[2], step
    return pose


def _try_heights(
    normal: np.ndarray,
    in_camera: np.ndarray,
    in_map: np.ndarray,
    map_normal: np.ndarray,
    heights: np.ndarray,
) -> _Trials:
    rows = (in_map[:, 2] - heights[:, None]) @ np.linalg.pinv(in_camera).T
    tilts = undo_tilt(unit(rows + 1e-12))
    points = as_complex(in_camera @ tilts.transpose(0, 2, 1))
    solutions = solve_pairs(points[:, MAP_PAIRS] + [0, 1e-12], as_complex(in_map)[MAP_PAIRS]).mean(
        1
    )
    turned = as_complex(tilts @ normal) * np.exp(1j * np.angle(solutions[:, 0]))
    # The row as estimated, not at unit length: that would leave a level luminaire's ΔG flat.
    errors = np.hypot(np.abs(turned - as_complex(map_normal)), rows @ normal - map_normal[2])
    return _Trials(heights, tilts, solutions, errors)

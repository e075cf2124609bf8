import numpy as np
from numpy.typing import ArrayLike

from vp4l_ros.estimation.variables import Faces, Poses
from vp4l_ros.estimation.views import Views
from vp4l_ros.geometry.pose import Pose

DISC: int
BY_POSE: int
BY_TWIST: int
BY_MOUNT: int
BY_ROW_TIME: int
BY_FACE: int
RESIDUAL: int
DISTANCE: int
ALONG: int
BY_LENS: int

def linearize_views(
    views: Views,
    faces_of_views: ArrayLike,
    lens_effects: tuple[np.ndarray, np.ndarray],
    lens: ArrayLike,
    mount: Poses,
    twists: ArrayLike,
    row_time: float,
    poses: Poses,
    faces: Faces,
) -> tuple[np.ndarray, np.ndarray]: ...
def add_view_noise(
    linear: np.ndarray, plane_cosines: np.ndarray, sigmas: ArrayLike, noise: np.ndarray
) -> None: ...
def rank_turns(tables: np.ndarray, vertices: ArrayLike, camera: Pose) -> np.ndarray: ...
def fields_of_lens(rays: ArrayLike) -> np.ndarray: ...
def nudged_rays(tables: np.ndarray, turns: ArrayLike) -> np.ndarray: ...
def lens_stretches(
    tables: np.ndarray, nudged: np.ndarray, fields: np.ndarray, nudged_fields: np.ndarray
) -> np.ndarray: ...
def step_terms(steps: ArrayLike) -> np.ndarray: ...
def add_jacobian(
    block: ArrayLike, indices: ArrayLike, columns: ArrayLike, matrix: np.ndarray
) -> None: ...
def add_diagonal_blocks(blocks: np.ndarray, matrix: np.ndarray) -> None: ...
def condition_on(residuals: np.ndarray, covariance: np.ndarray, used: list[int]) -> None: ...
def propagate(transition: np.ndarray, noise: np.ndarray, covariance: np.ndarray) -> None: ...

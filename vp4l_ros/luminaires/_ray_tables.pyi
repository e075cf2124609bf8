import numpy as np
from numpy.typing import ArrayLike

ROW: int
PIXEL_ANGLE: int

def ray_table(
    edge_rays: ArrayLike, edge_rows: ArrayLike, pixel_angles: ArrayLike, edge_sigmas: ArrayLike
) -> np.ndarray: ...
def ray_covariance(
    table: np.ndarray, edge_sigmas: ArrayLike, shift_sigmas: ArrayLike, growth_sigma: float
) -> np.ndarray: ...
def nearest_to_rays(
    origin: ArrayLike,
    rays: ArrayLike,
    centers: ArrayLike,
    radii: ArrayLike,
    count: int,
    metres: float,
    radians: float,
) -> np.ndarray: ...

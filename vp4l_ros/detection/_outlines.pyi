import numpy as np

from vp4l_ros.detection.regions import Region
from vp4l_ros.detection.tracker import Target, Track
from vp4l_ros.geometry.camera import Camera

class Polygon:
    def __init__(self, points: list[complex]) -> None: ...
    def __len__(self) -> int: ...
    def array(self) -> np.ndarray: ...
    def area(self) -> float: ...
    def mean(self) -> complex: ...
    def depth(self, point: complex) -> float: ...
    def extent(self, origin: complex, along: complex) -> tuple[float, float]: ...
    def perimeter(self) -> float: ...
    def convex_hull(self) -> Polygon: ...

class Blob:
    region: Region
    outline: Polygon  # Its points are about `scale` pixels apart.
    hull: Polygon
    scale: int
    level: float  # The grey level that the outline follows.
    step: float  # The geometric mean of the fall in grey levels across it, over three points.
    peak: float  # The grey level of its brightest part.
    softness: float  # Pixels by which another exposure would move the outline.
    is_cut: bool  # By the image's border.
    center: complex
    area: float
    length: float  # This and the heading are those of a rectangle with the same second moments.
    heading: float
    width: float  # The area over the length.
    aspect: float  # The length over the width.
    triangularity: float  # From 0 for an ellipse to 1 for a triangle, at any slant.
    squareness: float  # Likewise, for a parallelogram.
    solidity: float  # The share of its hull that it fills.
    is_solid: bool  # It nearly fills its hull, or is a thin line that the lens has bent.
    roughness: float  # The share by which its outline is longer than its hull's.
    merit: float  # Its step, less what shows that it has run into something: dents, or a lean.
    best_merit: float  # Of itself, the outlines that it has replaced, and its halo's.
    spread: float  # Pixels by which it is longer and wider than it was one level higher.
    tubes: int  # Twin tubes are one light, though their outlines are apart.
    is_remnant: bool  # It is what is left where a neighbour was parted from it.
    def steps(self) -> np.ndarray: ...
    def with_outline(self, points: np.ndarray, steps: np.ndarray) -> Blob: ...
    def step_spread(self) -> tuple[float, float]: ...
    def count_neighbours(self, blobs: list[Blob], reach: float, least_peak: float) -> int: ...
    def surroundings(self, view: View, near: float, far: float) -> tuple[float, float]: ...

def best_inscribed_circle(
    blob: Blob, depths: np.ndarray, corner: complex, least_radius: float, most_circles: int
) -> tuple[complex, float] | None: ...
def arc_on_circle(
    blob: Blob, center: complex, radius: float
) -> tuple[np.ndarray, list[float], list[float]]: ...

class View:
    image: np.ndarray
    transposed: bool
    regions: int
    def __init__(self, image: np.ndarray, camera: Camera, transposed: bool) -> None: ...
    def stored(self, pixels: np.ndarray) -> np.ndarray: ...
    def ray_through(self, point: complex) -> np.ndarray: ...

def face_outline(view: View, blob: Blob, stride: int, may_crop: bool) -> FacedOutline | None: ...

class FacedOutline:
    polygon: Polygon
    def silhouette(
        self, view: View, blob: Blob, vertices: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, float] | None: ...
    def fit_quadrilateral(
        self, hull: Polygon, tolerance: float
    ) -> tuple[float, list[tuple[complex, complex]]]: ...
    def fit_sides(
        self, corners: np.ndarray, tolerance: float, cell: float, spacing: float, least_turn: float
    ) -> list[tuple[float, float, tuple[complex, complex]]]: ...

def match_lights(
    targets: list[Target], tracks: list[Track], turn: float, shift: complex, reach: float
) -> list[int]: ...

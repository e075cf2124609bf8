import numpy as np

SIGMA: int
ROW_SPAN: int
BLUR: int
LOPSIDEDNESS: int
CORRECTION: int
IS_SHARP: int
IS_STRAIGHT: int
FIT_ENTRIES: int
MAX_SCANS: int

def curve_at(curve: np.ndarray, t: float) -> tuple[float, float, float, float, float]: ...
def fit_edge(
    image: np.ndarray,
    curve: np.ndarray,
    inward: float,
    thickness: float,
    most: int,
    fit: np.ndarray,
) -> None: ...
def edge_sigmas(
    fits: np.ndarray, levels: np.ndarray, saturated: float
) -> tuple[np.ndarray, float]: ...
def join_edges(rays: np.ndarray, rows: np.ndarray) -> tuple[bool, np.ndarray, np.ndarray]: ...
def fit_rim(
    image: np.ndarray, ellipse: np.ndarray, reach: float, along_rows: bool
) -> tuple[float, float, float, float, float, float]: ...
def cone_of(rays: np.ndarray) -> tuple[float, float, float, float, float]: ...
def line_through(rays: np.ndarray) -> np.ndarray | None: ...
def fit_strip_side(
    image: np.ndarray,
    curve: np.ndarray,
    sign: float,
    half_width: float,
    reach: float,
    is_striped: bool,
) -> tuple[float, ...] | None: ...
def fit_strip_end(
    image: np.ndarray, x: float, y: float, dx: float, dy: float, half_width: float, reach: float
) -> tuple[float, float, float, float]: ...

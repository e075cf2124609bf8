import numpy as np
from numpy.typing import ArrayLike

STATE_BITS: int

def measure_bends(values: ArrayLike) -> tuple[float, float, float]: ...
def lock_clock(values: ArrayLike, periods: list[float]) -> tuple[np.ndarray, float, float]: ...
def count_changes(soft_bits: ArrayLike, apart: int) -> tuple[int, int]: ...
def add_checks(
    soft_bits: ArrayLike,
    agreement: ArrayLike,
    slots: ArrayLike,
    group_bits: int,
    memory: float,
    checks: np.ndarray,
) -> None: ...
def find_states(
    soft_bits: ArrayLike,
    group_bits: int,
    later: np.ndarray,
    pilots: np.ndarray,
    syndromes: np.ndarray,
) -> np.ndarray | None: ...

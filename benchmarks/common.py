"""What the benchmarks share."""

from __future__ import annotations

import multiprocessing
from collections.abc import Callable, Iterable
from itertools import chain
from typing import Any

import cv2
import numpy as np


def in_parallel(work: Callable[..., Any], jobs: Iterable[tuple[Any, ...]]) -> list[Any]:
    """For accuracy runs alone: whatever is timed runs by itself."""
    with multiprocessing.get_context("spawn").Pool(None, cv2.setNumThreads, [1]) as pool:
        return pool.starmap(work, jobs, chunksize=1)


def percentile(values: Iterable[float], share: float) -> float:
    """Without interpolation, so that a failure can be counted as infinite."""
    ordered = np.sort(list(values))
    return float(ordered[min(int(share * len(ordered)), len(ordered) - 1)])


def print_table(heading: list[str], rows: Iterable[list[object]]) -> None:
    for row in chain([heading, ["---"] * len(heading)], rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print(flush=True)

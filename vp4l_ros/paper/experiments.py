"""The paper's sweeps, and running every method at each of their points."""

from __future__ import annotations

import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
from tqdm import tqdm

from vp4l_ros.paper.methods import methods
from vp4l_ros.paper.samples import Setting, draw_sample

TILTS = (0, 10, 20, 30, 40)
WIDTHS = (0.2, 0.4, 0.6, 0.8, 1.0)
NOISES = (0, 1, 2, 3, 4)
TILTED = 20
_BATCH = 50


@dataclass(frozen=True, eq=False)
class Results:
    errors: dict[Setting, dict[str, np.ndarray]]  # (runs, 4) for each setting and method.

    def mean(self, setting: Setting, method: str) -> np.ndarray:
        """Centimetres, then degrees about x, y and z, over the runs that gave an answer."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # eCA-RSSR has no angles at all.
            return np.nanmean(self.errors[setting][method], axis=0) * [100, 1, 1, 1]

    def answered(self, method: str) -> float:
        return float(np.mean([np.isfinite(each[method][:, 0]) for each in self.errors.values()]))

    @property
    def methods(self) -> list[str]:
        return list(self.errors[Setting()])


def _all_settings() -> list[Setting]:
    settings = [
        Setting(tilt_deg=tilt, occluded=hidden) for hidden in (False, True) for tilt in TILTS
    ]
    for tilt in (0, TILTED):
        settings += [Setting(width=width, tilt_deg=tilt) for width in WIDTHS]
        settings += [Setting(noise=noise, tilt_deg=tilt) for noise in NOISES]
    return list(dict.fromkeys(settings))


def run_experiments(runs: int, seed: int, jobs: int) -> Results:
    settings = _all_settings()
    batches = [
        (setting, range(runs)[first : first + _BATCH])
        for setting in settings
        for first in range(0, runs, _BATCH)
    ]
    rows: dict[Setting, list[np.ndarray]] = {setting: [] for setting in settings}
    with (
        ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool,
        tqdm(total=runs * len(settings), unit=" runs", leave=False, disable=None) as progress,
    ):
        for (setting, _), errors in zip(
            batches, pool.map(partial(_run_batch, seed), batches), strict=True
        ):
            rows[setting].append(errors)
            progress.update(len(errors))
    return Results(
        {
            setting: dict(zip(methods(), np.concatenate(parts).swapaxes(0, 1), strict=True))
            for setting, parts in rows.items()
        }
    )


def _run_batch(seed: int, batch: tuple[Setting, range]) -> np.ndarray:
    """(runs, methods, 4). Each run has its own seed, so the result does not depend on batching."""
    setting, runs = batch
    table, rows = methods(), []
    for run in runs:
        sample = draw_sample(np.random.default_rng([seed, run]), setting)
        rows.append(
            [method(sample, np.random.default_rng([seed, run, 1])) for method in table.values()]
        )
    return np.array(rows)

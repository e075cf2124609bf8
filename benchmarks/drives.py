"""Rendered drives with a few faults and a true calibration, through the whole pipeline."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from benchmarks.common import in_parallel, print_table
from benchmarks.runs import WRONG, Run, run
from vp4l_ros.localization.settings import LocalizerSettings
from vp4l_ros.simulation.ceiling import Ceiling
from vp4l_ros.simulation.drive import Drive, DriveSettings
from vp4l_ros.simulation.installation import Installation

DRIVES = 100
FAULTY = DriveSettings(
    seconds=10, unmapped=True, blind_at=5.0, installation=Installation(mount_error=math.radians(1))
)


def delay(result: Run, since: float = 0.0) -> float:
    """Seconds from the second ID that was read after `since` to a pose within 30 cm."""
    first, seen = math.ceil(since * result.frame_rate), set()
    earlier = result.ids[first - 1] if first else set()
    right = np.linalg.norm(result.errors, axis=1) < WRONG
    for frame in range(first, len(result.ids)):
        earlier = earlier & result.ids[frame]
        seen |= result.ids[frame] - earlier
        if len(seen) >= 2 or right[frame]:
            later = np.flatnonzero(right[frame:])
            return later[0] / result.frame_rate if len(later) else math.inf
    return math.nan


def seeded_settings(seed: int) -> DriveSettings:
    """Every drive has the faults of FAULTY. Some are also carried, half plain or have one moved."""
    random = np.random.default_rng([seed, 1])
    blind_at, carried_at = random.uniform(1, 8), random.uniform(2, 6)
    # Being carried while blind has a row of its own in the `faults` benchmark.
    blind_at = carried_at - 1 if 0 < carried_at - blind_at < 1 else blind_at
    return replace(
        FAULTY,
        seed=seed,
        blind_at=blind_at,
        carried_at=carried_at if seed % 2 else None,
        ceiling=Ceiling(plain_share=0.5 * (seed % 4 >= 2)),
        moved=seed % 5 == 0,
    )


def seeded_run(seed: int) -> Run:
    return run(Drive(seeded_settings(seed)), LocalizerSettings(planar=seed % 3 > 0))


def _row(name: str, runs: list[Run], delays: list[float]) -> list[object]:
    distances = 1000 * np.concatenate([each.distances for each in runs])
    return [
        f"{name} ({len(runs)})",
        f"{len(distances) / sum(len(each.errors) for each in runs):.0%}",
        f"{np.median(distances):.1f}",
        f"{np.sqrt(np.mean(distances**2)):.1f}",
        f"{distances.max():.1f}",
        f"{np.nanmax(delays):.2f}",
    ]


def _parked_jitter(seed: int, planar: bool) -> float:
    drive = Drive(DriveSettings(seed=seed, seconds=4, speed=0))
    errors = run(drive, LocalizerSettings(planar=planar), drive.base_pose(0)).errors[60:]
    return float(1000 * np.sqrt(errors.var(0).sum()))


def main() -> None:
    runs = in_parallel(seeded_run, [(seed,) for seed in range(DRIVES)])
    groups: dict[str, list[int]] = {}
    for seed in range(DRIVES):
        settings = seeded_settings(seed)
        name = "half plain" if settings.ceiling.plain_share else "all modulated"
        name += ", carried" if settings.carried_at else ", planar" if seed % 3 else ", six degrees"
        groups.setdefault(name, []).append(seed)
    delays = [delay(each, seeded_settings(seed).carried_at or 0) for seed, each in enumerate(runs)]
    print_table(
        ["Drives", "Images with a pose", "Median mm", "RMS mm", "Worst mm", "Longest delay s"],
        (
            _row(name, [runs[seed] for seed in seeds], [delays[seed] for seed in seeds])
            for name, seeds in sorted(groups.items())
        ),
    )
    print(f"Seeds with a delay over 1 s: {[seed for seed in range(DRIVES) if delays[seed] > 1]}")
    wrong = [seed for seed, each in enumerate(runs) if (each.distances > WRONG).any()]
    print(f"Seeds with a pose more than 30 cm off: {wrong or 'none'}")
    print(f"Seeds that never localize: {[s for s, r in enumerate(runs) if not len(r.distances)]}")
    for planar in (True, False):
        jitter = max(in_parallel(_parked_jitter, [(seed, planar) for seed in range(6)]))
        print(f"Parked jitter, worst of six, planar {planar}: {jitter:.3f} mm")


if __name__ == "__main__":
    main()

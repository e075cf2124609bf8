"""Maps each ray-cast building from its survey, and localizes on its working drive."""

from __future__ import annotations

import argparse
import io
import json
import tempfile
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path

import cv2
import numpy as np
from scipy.stats import chi2

from benchmarks.common import print_table
from vp4l_ros.bags.reader import Bag
from vp4l_ros.bags.trajectories import bag_trajectory, image_stamps
from vp4l_ros.cli.common import whole_number
from vp4l_ros.cli.main import main as vp4l_main
from vp4l_ros.evaluation.metrics import compare
from vp4l_ros.formats.trajectories import load_tum
from vp4l_ros.simulation.buildings.drives import LENSES
from vp4l_ros.simulation.buildings.layouts import BUILDINGS

SHARED = Path(__file__).resolve().parents[2] / "shared/data/buildings"
SHARED_STARTS = {
    "office-short-exposure": (6.1, 7.56, -3.05),
    "garage": (16.1, 2.06, 3.03),
    "warehouse": (18.1, 13.96, -3.08),
    "shop": (9.1, 8.66, 0.06),
}
START_ERROR = np.array([0.1, -0.08, 0.05])  # Of the initial pose, in metres and radians.
WRONG = 0.3  # Metres.
HEADING = ["Building", "Refused", "Images with a pose", "Over 30 cm off", "RMS, mm", "Inside 95 %"]


class Refusal(Exception):
    """A command ended with an error."""


@dataclass
class Score:
    """Each list has an entry for each pose. Both are horizontal."""

    images: int
    refusal: str = ""
    errors: list[float] = field(default_factory=list)  # Metres.
    inside: list[bool] = field(default_factory=list)  # The truth, of the stated 95 % ellipse.


def vp4l(*words: object) -> str:
    """What the command prints."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        status = vp4l_main([str(word) for word in words])
    if status == 130:
        raise KeyboardInterrupt
    if status:
        raise Refusal(err.getvalue().strip().rpartition("error: ")[2])
    return out.getvalue()


def simulated(seed: int, cache: Path) -> Path:
    """Its folder. Any 24 seeds in a row give each kind with each camera and each exposure."""
    kind, view = BUILDINGS[seed % len(BUILDINGS)], list(LENSES)[seed % len(LENSES)]
    is_short = (seed + seed // len(BUILDINGS)) % 2 == 1
    folder = cache / f"{seed}-{kind}-{view}-{'short' if is_short else 'auto'}"
    if not folder.exists():
        flags = ["--building", kind, "--seed", seed, "--view", view]
        vp4l("simulate", folder, *flags, *["--short-exposure"] * is_short)
    return folder


def rough_start(folder: Path) -> tuple[float, ...]:
    truth = load_tum(folder / "work.tum")
    (x, y, _), yaw = truth.positions[0], truth.rotations[0].as_euler("ZYX")[0]
    return tuple(np.add([x, y, yaw], START_ERROR))


def score(folder: Path, start: tuple[float, ...]) -> Score:
    with Bag(folder / "work") as bag:
        images = len(image_stamps(bag))
    with tempfile.TemporaryDirectory() as scratch:
        site, robot, poses = (Path(scratch, name) for name in ("site.yaml", "robot.yaml", "poses"))
        survey = [folder / "survey", "--planar", "--reference", "tf:map:base_link"]
        work = [folder / "work", "--map", site, "--params-file", robot, "--initial-pose", *start]
        try:
            vp4l("map", *survey, "--output", site, "--params-output", robot)
            report = json.loads(vp4l("replay", *work, "--output-bag", poses, "--json"))
        except Refusal as refusal:
            return Score(images, str(refusal))
        if not report["poses"]:
            return Score(images)
        with Bag(poses) as bag:
            estimate = bag_trajectory(bag, "/pose_with_covariance", truth=False)
    result = compare(estimate, load_tum(folder / "work.tum"), interpolate=True)
    errors, weights = result.position_errors[:, :2], np.linalg.inv(result.covariances[:, :2, :2])
    inside = np.einsum("ni,nij,nj->n", errors, weights, errors) <= chi2.ppf(0.95, 2)
    return Score(images, "", np.linalg.norm(errors, axis=1).tolist(), inside.tolist())


def figures(scores: list[Score]) -> list[object]:
    """Pooled over all poses. The images of a refused building count as having none."""
    errors = np.concatenate([score.errors for score in scores])
    inside = np.concatenate([score.inside for score in scores])
    posed = f"{100 * len(errors) / sum(score.images for score in scores):.1f} %"
    if not len(errors):
        return [posed, "", "", ""]
    rms = 1000 * np.sqrt(np.mean(errors**2))
    return [posed, int(np.sum(errors > WRONG)), f"{rms:.1f}", f"{100 * inside.mean():.1f} %"]


def rows(arguments: argparse.Namespace, cache: Path) -> Iterator[list[object]]:
    if arguments.shared:
        sites = ((SHARED / name, start) for name, start in SHARED_STARTS.items())
    else:
        seeds = range(arguments.seed, arguments.seed + arguments.count)
        folders = (simulated(seed, cache) for seed in seeds)
        sites = ((folder, rough_start(folder)) for folder in folders)
    scores = []
    for folder, start in sites:
        scores.append(score(folder, start))
        refusal = " ".join(scores[-1].refusal.split())
        yield [folder.name, f"yes: {refusal}" if refusal else "no", *figures(scores[-1:])]
    refused = sum(bool(score.refusal) for score in scores)
    yield ["All", f"{refused} of {len(scores)}", *figures(scores)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--seed", type=whole_number(0, 2**30), default=0, help="of the first building (0)")
    add("--count", type=whole_number(1, 1000), default=12, help="of buildings (12)")
    add("--shared", action="store_true", help="take those of ../shared/data/buildings instead")
    add("--cache", type=Path, metavar="DIR", help="keep the rendered bags here, and reuse them")
    arguments = parser.parse_args()
    if arguments.shared and not SHARED.is_dir():
        parser.error(f"--shared needs the folder {SHARED}")
    cv2.setNumThreads(1)
    with tempfile.TemporaryDirectory() as scratch:
        cache = arguments.cache or Path(scratch)
        cache.mkdir(parents=True, exist_ok=True)
        print_table(HEADING, rows(arguments, cache))


if __name__ == "__main__":
    main()

"""Photographs of real ceilings: how many of their luminaires are found, and how much else."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from benchmarks.common import print_table
from vp4l_ros.detection.detector import Detection, Detector
from vp4l_ros.formats.calibration import load_camera
from vp4l_ros.formats.image_files import load_image
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.luminaires.luminaire import Shape

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data" / "ceilings"
FOLDERS = (FOLDER, FOLDER.with_name("ceilings-2"))
# Every other building of ceilings-2, by the alphabet. Not looked at while tuning.
HELD_OUT = (
    "adams_place_bridge",
    "freilab",
    "kings_hall",
    "labor_rundgang",
    "medicine_hospital",
    "soil_lab",
)
KINDS = ("panel", "troffer", "round", "strip", "row", "other")
_WITHIN = 7.0  # Pixels.


@dataclass(frozen=True, eq=False)
class Photo:
    name: str
    image: np.ndarray
    camera: Camera
    labels: list[dict[str, Any]]
    is_held_out: bool


def load_photos(folder: Path = FOLDER) -> Iterator[Photo]:
    for view in json.loads((folder / "labels.json").read_text()):
        image, camera = load_image(folder / view["image"]), load_camera(folder / view["camera"])
        yield Photo(
            view["image"], image, camera, view["luminaires"], view.get("building") in HELD_OUT
        )


def score(photo: Photo, detection: Detection) -> Counter[str]:
    """A light is false if no label, counted or not, lies on it or within 7 px of its centre."""
    counts = Counter({"views": 1})
    centers = np.reshape(detection.centers, (-1, 2))
    is_round = np.array([each.shape == Shape.DISC for each in detection.sightings], bool)
    for label in photo.labels:
        if label["counted"]:
            near = np.linalg.norm(centers - label["center"], axis=1) <= _WITHIN
            counts[label["kind"]] += 1
            counts[f"found {label['kind']}"] += (
                near & (is_round == (label["kind"] == "round"))
            ).any()
    for center, outline in zip(centers, detection.outlines, strict=True):
        counts["false"] += not any(
            np.linalg.norm(center - label["center"]) <= _WITHIN
            or cv2.pointPolygonTest(cv2.convexHull(outline), label["center"], False) >= 0
            for label in photo.labels
        )
    return counts


def total(photos: list[Photo]) -> Counter[str]:
    scores = (score(each, Detector().detect(0, each.image, each.camera)) for each in photos)
    counts = sum(scores, Counter[str]())
    counts["all"] = sum(counts[kind] for kind in KINDS)
    counts["found all"] = sum(counts[f"found {kind}"] for kind in KINDS)
    return counts


def main() -> None:
    first, second = (list(load_photos(folder)) for folder in FOLDERS)
    tuned, held = (total([p for p in second if p.is_held_out == held]) for held in (False, True))
    parts = (total(first), tuned, held, tuned + held)
    rows: list[list[object]] = [
        [kind, *(f"{each[f'found {kind}']} of {each[kind]}" for each in parts)]
        for kind in (*KINDS, "all")
    ]
    rows.append(
        ["false lights a view", *(f"{each['false'] / each['views']:.2f}" for each in parts)]
    )
    print_table(
        ["Found", "First set", "Second, tuned on", "Second, held out", "Second, in all"], rows
    )


if __name__ == "__main__":
    main()

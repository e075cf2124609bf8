"""Photographs of real ceilings, laid flat and seen from many places: how their lights scatter."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from benchmarks.ceilings import FOLDERS, Photo, load_photos
from benchmarks.common import in_parallel, percentile, print_table
from vp4l_ros.detection.detector import Detector
from vp4l_ros.estimation.gates import gate
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.luminaires.luminaire import Shape
from vp4l_ros.luminaires.observations import Sighting
from vp4l_ros.simulation.renderer import Renderer
from vp4l_ros.simulation.scene import PhotoCeiling, Sensor

VIEWS = 20
FOCAL_LENGTH = 300.0
CAMERA = Camera.pinhole(640, 480, FOCAL_LENGTH)
_SAME_LIGHT = 10.0  # Pixels from a label.


@dataclass(frozen=True)
class Outcome:
    """One counted luminaire in one view that holds all of it."""

    name: str
    shape: Shape  # The one that it has in most views.
    error: float  # Pixels from its median place; infinite if it was not found whole.
    inside: bool = False  # Of the stated 95 % ellipse.
    is_same_class: bool = True  # Round or not, as in most views.


def outcomes(photo: Photo, count: int = VIEWS, seed: int = 0) -> list[Outcome]:
    """The ceiling's unit is one pixel of the photo, which the views show at 0.85 to 1.2 pixels."""
    labels = np.reshape([each["center"] for each in photo.labels if each["counted"]], (-1, 2))
    if not len(labels):
        return []
    ceiling = PhotoCeiling(photo.image, Pose.identity(), 1.0, int(np.median(photo.image)))
    renderer, random = Renderer(CAMERA, Sensor(gamma=2.2), seed), np.random.default_rng(seed)
    views = []
    for _ in range(count):
        x, y = labels[random.integers(len(labels))] + random.uniform(-110, 110, 2)
        pose = Pose.from_xy_yaw(
            x, y, random.uniform(0, 2 * np.pi), -FOCAL_LENGTH / random.uniform(0.85, 1.2)
        ).moved(np.array([0, 0, 0, *random.normal(0, 0.03, 2), 0]))
        image = renderer.render([], lambda _, pose=pose: pose, ceiling=ceiling)
        sightings = Detector().detect(0, image, CAMERA).sightings
        views.append((pose, [_on_ceiling(each, pose) for each in sightings if _is_uncut(each)]))
    return [
        outcome
        for index, label in enumerate(labels)
        for outcome in _scatter(f"{photo.name} {index}", label, views)
    ]


Place = tuple[Shape, np.ndarray, np.ndarray, np.ndarray]  # With its centre, covariance and outline.


def _is_uncut(sighting: Sighting) -> bool:
    hull = sighting.silhouette
    return sighting.is_whole or bool(sighting.is_coarse and hull and not hull.is_cut.any())


def _on_ceiling(sighting: Sighting, pose: Pose) -> Place:
    def meet(rays: np.ndarray) -> np.ndarray:
        rays = rays @ pose.rotation.T
        return pose.position[:2] - pose.position[2] * rays[..., :2] / rays[..., 2:]

    if sighting.is_coarse and (hull := sighting.silhouette):
        outline = meet(hull.rays)
        center = np.array(cv2.minAreaRect(outline.astype(np.float32))[0])
        sigma = hull.sigma * -pose.position[2] / FOCAL_LENGTH
        return sighting.shape, center, sigma**2 * np.eye(2), outline

    if spot := sighting.spot:
        across = np.linalg.svd(spot.ray[None])[2][1:]
        turn = np.linspace(0, 2 * np.pi, 16, endpoint=False)
        # The cone of a level disc is widest across the direction in which it leans.
        center = meet(spot.ray)
        height, offset = -pose.position[2], center - pose.position[:2]
        reach = np.tan(spot.radius) * np.hypot(height, np.linalg.norm(offset))
        outline = center + reach * np.column_stack([np.cos(turn), np.sin(turn)])
        center = center + offset * 0.75 * np.tan(spot.radius) ** 2
        slopes = meet(spot.ray + spot.sigma * across) - meet(spot.ray)
        return Shape.DISC, center, slopes.T @ slopes, outline

    def corners(rays: np.ndarray) -> np.ndarray:
        planes = np.cross(rays[:, 0], rays[:, 1])
        return meet(np.cross(np.roll(planes, 1, 0), planes))

    outline, nudge = corners(sighting.edge_rays), 1e-7
    moved = (
        sighting.edge_rays + nudge * np.eye(8).reshape(8, 4, 2, 1) * sighting.edge_planes[:, None]
    )
    slopes = np.array([(corners(each) - outline).mean(0) / nudge for each in moved])
    return sighting.shape, outline.mean(0), slopes.T @ sighting.ray_covariance @ slopes, outline


def _scatter(
    name: str, label: np.ndarray, views: list[tuple[Pose, list[Place]]]
) -> Iterator[Outcome]:
    seen = [
        next((each for each in places if np.linalg.norm(each[1] - label) < _SAME_LIGHT), None)
        for _, places in views
    ]
    found = [each for each in seen if each]
    if len(found) < 3:
        return
    shape = Shape(np.bincount([each[0] for each in found]).argmax())
    middle = np.median([each[1] for each in found], axis=0)
    outline = min(found, key=lambda each: float(np.linalg.norm(each[1] - middle)))[3]
    for (pose, _), place in zip(views, seen, strict=True):
        pixels = CAMERA.project(pose.to_child(np.column_stack([outline, 0 * outline[:, 0]])))
        if place:
            error, scale = place[1] - middle, FOCAL_LENGTH / -pose.position[2]
            inside = error @ np.linalg.solve(place[2], error) < gate(2, 0.05)
            is_same = (place[0] == Shape.DISC) == (shape == Shape.DISC)
            yield Outcome(name, shape, scale * float(np.linalg.norm(error)), inside, is_same)
        elif (pixels > 8).all() and (pixels < [CAMERA.width - 8, CAMERA.height - 8]).all():
            yield Outcome(name, shape, np.inf)


def summary(run: list[Outcome]) -> list[object]:
    found = [each for each in run if np.isfinite(each.error)]
    return [
        len({each.name for each in run}),
        f"{len(found) / len(run):.0%}",
        f"{np.mean([each.is_same_class for each in found]):.1%}",
        " / ".join(f"{percentile((each.error for each in found), at):.2f}" for at in (0.5, 0.9)),
        f"{np.mean([each.inside for each in found]):.0%}",
    ]


def main() -> None:
    photos = [photo for folder in FOLDERS for photo in load_photos(folder)]
    runs, rows = in_parallel(outcomes, [(each, VIEWS, 1) for each in photos]), []
    for part, held in (("tuned on", False), ("held out", True)):
        every = [
            each
            for photo, run in zip(photos, runs, strict=True)
            for each in run
            if photo.is_held_out == held
        ]
        for shape in Shape:
            if run := [each for each in every if each.shape == shape]:
                rows.append([f"{shape.name.lower()}, {part}", *summary(run)])
    heading = ["Lights", "Found", "Same class", "Scatter px, median / 90 %", "Inside 95 %"]
    print_table([f"{VIEWS} views of each photo", *heading], rows)


if __name__ == "__main__":
    main()

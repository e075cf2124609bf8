"""Draws the manual's pictures of stripes, twins and frames into docs/images."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon, Rectangle

from vp4l_ros.geometry.camera import Camera
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.simulation.renderer import Renderer
from vp4l_ros.simulation.scene import Fixture, Sensor
from vp4l_ros.vlc.transmitter import encode

FOLDER = Path(__file__).parents[1] / "docs/images"
LIT, BLUE, ORANGE, GREY = "#ffd75e", "#1f77b4", "#d95f02", "#777777"


def arrow(axes: Axes, start: tuple, end: tuple, color: str, **style: object) -> None:
    axes.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": color, **style})


def stripes() -> Figure:
    figure = Figure(figsize=(10, 3.2), constrained_layout=True)
    long_view, short_view, profile = figure.subplots(1, 3, sharey=True)
    luminaire = Luminaire.level(7, (0, 0, 2.5), (0.6, 0.6), yaw=0.3)
    fixtures, camera = [Fixture(luminaire, encode(luminaire))], Camera.pinhole(200, 170, 450)
    for axes, exposure, title in (
        (long_view, 2e-3, "2 ms: a plain light"),
        (short_view, 40e-6, "40 µs: stripes"),
    ):
        image = Renderer(camera, Sensor(exposure=exposure), 0).render(
            fixtures, lambda _: Pose.identity()
        )
        axes.imshow(image, cmap="gray", vmin=0, vmax=255, aspect="auto")
        axes.set(title=f"Exposed for {title}", xlabel="column")
    long_view.set(ylabel="row, each 30 µs after the last")
    profile.plot(image[:, 95:105].mean(1), np.arange(len(image)), color=BLUE, linewidth=1)
    profile.set(title="The profile that the decoder reads", xlabel="grey level")
    return figure


def twins() -> Figure:
    figure = Figure(figsize=(10, 3.2), constrained_layout=True)
    plan, *views = figure.subplots(1, 3)
    luminaire = Luminaire.level(7, (0, 0, 2.5), (1.2, 0.4))
    plan.add_patch(Polygon(luminaire.vertices[:, :2], facecolor=LIT, edgecolor=GREY))
    plan.set(title="From above", xlim=(-1.5, 1.5), ylim=(-1.15, 1.15), aspect="equal")
    for view, name, color, side in zip(views, "AB", (BLUE, ORANGE), (1, -1), strict=True):
        pose = Pose.from_xy_yaw(-0.7 * side, -0.65 * side, 0.4 + math.pi * (side < 0))
        place, ahead = pose.position[:2], pose.to_parent(np.array([0.6, 0, 0]))[:2]
        plan.add_patch(Circle(place, 0.1, color=color))
        arrow(plan, place, ahead, color, linewidth=2)
        plan.text(*(place - [0.3 * side, 0]), name, color=color, ha="center", va="center", size=14)
        corners = Camera.pinhole(640, 480, 450).project(pose.to_child(luminaire.vertices))
        view.add_patch(Polygon(corners, facecolor=LIT))
        view.set(title=f"What camera {name} sees", xlim=(0, 640), ylim=(480, 0), aspect="equal")
        view.set_facecolor("#222222")
    for axes in (plan, *views):
        axes.set(xticks=[], yticks=[])
    return figure


def frames() -> Figure:
    figure = Figure(figsize=(10, 3.6), constrained_layout=True)
    axes = figure.subplots()
    axes.set(xlim=(-0.5, 10.5), ylim=(-1.15, 3.1), aspect="equal")
    axes.axis("off")
    axes.hlines([0, 2.7], -0.4, 10.4, color=GREY, linewidth=1)
    for x in (2.5, 5, 7.5):
        axes.add_patch(Rectangle((x - 0.5, 2.58), 1, 0.12, color=LIT))
    axes.text(5, 2.82, "luminaires: the map file places them in the map frame", ha="center")
    axes.add_patch(Rectangle((6.3, 0.05), 2, 0.85, color="#e4e4e4"))
    axes.add_patch(Polygon([(7.9, 1.2), (6.6, 2.55), (9.2, 2.55)], color=BLUE, alpha=0.08))
    origins = {"map": (0, 0), "odom": (3.3, 0), "base_link": (6.8, 0), "optical frame": (7.9, 1.2)}
    for name, (x, z) in origins.items():
        arrow(axes, (x, z), (x, z + 0.6), "black", shrinkA=0)
        axes.text(x + 0.07, z + 0.45, "z")
        axes.plot(x, z, "ko", markersize=4)
        axes.text(x - 0.1, z + 0.1, name, ha="right", weight="bold")
    for start, end, color, words in (
        (0, 3.3, ORANGE, "the solver's correction"),
        (3.3, 6.8, BLUE, "the robot's odometry"),
    ):
        arrow(axes, (start, 0), (end, 0), color, connectionstyle="arc3,rad=0.3", linewidth=1.5)
        axes.text((start + end) / 2, -0.85, words, color=color, ha="center")
    arrow(axes, (6.8, 0), (7.9, 1.2), BLUE, linewidth=1.5)
    axes.text(8.4, 0.5, "the mount,\nfrom the URDF", color=BLUE, va="center")
    return figure


if __name__ == "__main__":
    for draw in (stripes, twins, frames):
        draw().savefig(FOLDER / f"{draw.__name__}.png", dpi=90)

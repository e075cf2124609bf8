"""The paper's figures, redrawn from our results."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from matplotlib import colormaps
from matplotlib.figure import Figure

from vp4l_ros.paper.experiments import NOISES, TILTED, TILTS, WIDTHS, Results
from vp4l_ros.paper.samples import Setting

_MEASURES = ("position error (cm)", "error about x (°)", "error about y (°)", "error about z (°)")
_PEERS = ["IPPE", "SQPnP", "PoseLib", "refined", "bound"]
_BASELINES = ["P4L handicapped", "P4L", "eCA-RSSR handicapped", "eCA-RSSR"]
Row = tuple[str, list[Setting], list[str]]


def figures(results: Results) -> Iterator[tuple[str, Figure]]:
    tilt_rows = [
        (
            dimensions + ", corner hidden" * hidden,
            [Setting(tilt_deg=tilt, occluded=hidden) for tilt in TILTS],
            [name + " 2D" * (dimensions == "2D") for name in ("V-P4L basic", "V-P4L-DH", *_PEERS)],
        )
        for hidden in (False, True)
        for dimensions in ("3D", "2D")
    ]
    yield "tilt", _draw(results, "tilt (°)", TILTS, tilt_rows)
    by_width = [Setting(width=width) for width in WIDTHS]
    yield "width", _draw(results, "width (m)", WIDTHS, _level_and_tilted(by_width))
    by_noise = [Setting(noise=noise) for noise in NOISES]
    yield "noise", _draw(results, "noise in each image (px)", NOISES, _level_and_tilted(by_noise))


def _level_and_tilted(level: list[Setting]) -> list[Row]:
    tilted = [replace(setting, tilt_deg=TILTED) for setting in level]
    return [
        ("level", level, ["V-P4L basic", *_BASELINES, *_PEERS]),
        (f"tilted {TILTED}°", tilted, ["V-P4L-DH", *_BASELINES, *_PEERS]),
    ]


def _draw(results: Results, label: str, values: Sequence[float], rows: list[Row]) -> Figure:
    figure = Figure(figsize=(13, 2.7 * len(rows) + 0.8), constrained_layout=True)
    colors, lines = ["V-P4L basic", "V-P4L-DH", *_BASELINES, *_PEERS], {}
    for panels, (title, settings, methods) in zip(figure.subplots(len(rows), 4), rows, strict=True):
        for measure, panel in enumerate(panels):
            for method in (name for name in methods if name in results.methods):
                family = method.removesuffix(" 2D")
                means = [results.mean(setting, method)[measure] for setting in settings]
                color = "black" if family == "bound" else colormaps["tab10"](colors.index(family))
                (lines[family],) = panel.plot(
                    values, means, ":" if family == "bound" else ".-", color=color
                )
            panel.set_yscale("symlog", linthresh=1 if measure == 0 else 0.1)
            panel.set(xlabel=label, ylabel=_MEASURES[measure], title=title if measure == 0 else "")
            panel.set_ylim(bottom=0)
            panel.grid(alpha=0.3)
    figure.legend(lines.values(), lines.keys(), loc="outside lower center", ncols=6)
    return figure

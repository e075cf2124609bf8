"""Pictures of a map and of a comparison."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from vp4l_ros.evaluation.metrics import Comparison
from vp4l_ros.luminaires.discs import outline_of
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.luminaire_map import LuminaireMap

_FILLS = {"packets": "#ffd75e", "frequency": "#9fd8a3", "none": "#d9d9d9"}
_MAX_LABELS = 300
_LABEL_WIDTH = 0.25  # Metres. A label would hide a narrower luminaire, and goes above it.
_MAX_POINTS = 20_000


def draw_luminaires(axes: Axes, luminaires: list[Luminaire]) -> None:
    """A plan view, coloured by modulation."""
    outlines = [outline_of(each)[:, :2] for each in luminaires]
    fills = [_FILLS[each.modulation] for each in luminaires]
    axes.add_collection(
        PolyCollection(outlines, facecolors=fills, edgecolors="#888", linewidths=0.5)
    )
    for luminaire in luminaires if len(luminaires) <= _MAX_LABELS else ():
        axes.annotate(
            str(luminaire.id),
            tuple(luminaire.center[:2]),
            xytext=(0, 0 if luminaire.width > _LABEL_WIDTH else 8),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=7,
            color="#555",
        )
        if luminaire.marker is not None:
            axes.plot(*luminaire.marker[:2], "ks", markersize=2)
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.autoscale_view()


def map_figure(luminaire_map: LuminaireMap) -> Figure:
    figure = Figure(figsize=(9, 8), constrained_layout=True)
    axes = figure.subplots()
    draw_luminaires(axes, list(luminaire_map))
    axes.set_title(
        "From above. Yellow: packets; green: frequency; grey: plain; dot: marker", fontsize=10
    )
    return figure


def path_figure(comparison: Comparison, luminaire_map: LuminaireMap | None = None) -> Figure:
    figure = Figure(figsize=(6.4, 4.8), constrained_layout=True)
    draw_path(figure.subplots(), comparison, luminaire_map)
    return figure


def error_figure(comparison: Comparison) -> Figure:
    figure = Figure(figsize=(6.4, 4.8), constrained_layout=True)
    position, angle = figure.subplots(2, sharex=True)
    draw_position_error(position, comparison)
    angle.plot(*_broken_at_gaps(comparison.times, np.degrees(comparison.angle_errors)), linewidth=1)
    angle.set(xlabel="time (s)", ylabel="orientation error (°)", ylim=(0, None))
    angle.grid(alpha=0.3)
    return figure


def draw_path(axes: Axes, comparison: Comparison, luminaire_map: LuminaireMap | None) -> None:
    truth, step = comparison.truth.positions, 1 + len(comparison.times) // _MAX_POINTS
    reach = float(np.linalg.norm(np.ptp(truth, axis=0))) / 2 + 4
    draw_luminaires(axes, luminaire_map.within(truth.mean(0), reach) if luminaire_map else [])
    axes.plot(*truth[:, :2].T, color="#bbb", linewidth=4, label="truth", zorder=2)
    axes.plot(*comparison.positions[::step, :2].T, ".", markersize=2, label="estimate", zorder=3)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=2, frameon=False, markerscale=4)


def draw_position_error(axes: Axes, comparison: Comparison) -> None:
    axes.plot(
        *_broken_at_gaps(comparison.times, 1000 * comparison.distances), linewidth=1, label="error"
    )
    if comparison.covariances is not None:
        sigmas = np.sqrt(np.abs(np.trace(comparison.covariances, axis1=1, axis2=2)))
        axes.plot(*_broken_at_gaps(comparison.times, 2000 * sigmas), ":", label="stated, two sigma")
        axes.legend(frameon=False)
    axes.set(ylabel="position error (mm)", xlim=(0, None), ylim=(0, None))
    axes.grid(alpha=0.3)


def _broken_at_gaps(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    steps = np.diff(times)
    gaps = 1 + np.flatnonzero(steps > 5 * np.median(steps if len(steps) else 0))
    return np.insert(times, gaps, np.nan), np.insert(values, gaps, np.nan)

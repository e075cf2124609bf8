"""Pictures of an audited survey: its ceiling, and the accuracy along its path."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from vp4l_ros.estimation.planar import xy_of
from vp4l_ros.luminaires.discs import outline_of
from vp4l_ros.mapping.audit import Audit
from vp4l_ros.mapping.mapper import Mapping
from vp4l_ros.mapping.mosaic import Mosaic

_MAPPED, _LEFT_OUT, _WEAK = "#00b050", "#ff8c00", "#e4002b"
_UNSEEN = "#cdd8e6"  # White would pass for a light.
_MAX_LABELS = 150
_WIDTH = 11.0  # Inches.
_GAMMA = 0.5  # It lifts the dark ceiling of a short exposure.


def ceiling_figure(audit: Audit, mosaic: Mosaic | None) -> Figure:
    mapping, rehearsal = audit.mapping, audit.rehearsal
    assert mapping and rehearsal
    figure = Figure(constrained_layout=True)
    axes, places = figure.subplots(), xy_of(rehearsal.places)
    if mosaic:
        shades = (mosaic.pixels / 255) ** _GAMMA
        axes.imshow(shades, "gray", vmin=0, vmax=1, origin="lower", extent=mosaic.extent)
        axes.set_facecolor(_UNSEEN)
    _draw_mapped(axes, mapping)
    breaks = 1 + np.flatnonzero(np.diff(rehearsal.distances) == 0)
    axes.plot(*np.insert(places, breaks, np.nan, 0).T, color="#999", linewidth=0.6)
    sigmas = 1000 * rehearsal.sigmas
    top = np.nanquantile(np.append(sigmas, 1), 0.98)
    path = axes.scatter(
        places[:, 0],
        places[:, 1],
        s=7,
        c=sigmas,
        cmap="cool",
        vmin=0,
        vmax=top,
        linewidths=0,
        zorder=3,
    )
    figure.colorbar(path, label="the solver's sigma along the path (mm)", shrink=0.6, extend="max")
    axes.plot(*places[np.isnan(sigmas)].T, ".", color="#999", markersize=3, label="no pose")
    axes.plot(*places[0], "wo", markeredgecolor="k", zorder=4, label="start")
    for number, (first, last) in enumerate(audit.weak_spans):
        label = None if number else "weak place"
        axes.plot(*places[first : last + 1].T, color=_WEAK, linewidth=8, alpha=0.6, label=label)
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.autoscale_view()
    axes.autoscale(False)  # A reflection may seem to lie anywhere.
    _draw_left_out(axes, mapping)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=5, frameon=False)
    shape = np.ptp(axes.get_ylim()) / np.ptp(axes.get_xlim())
    figure.set_size_inches(_WIDTH, _WIDTH * np.clip(0.85 * shape + 0.08, 0.3, 1))
    return figure


def accuracy_figure(audit: Audit) -> Figure:
    figure, rehearsal = Figure(figsize=(6.4, 4.8), constrained_layout=True), audit.rehearsal
    assert rehearsal
    axes = figure.subplots()
    axes.plot(rehearsal.distances, 1000 * rehearsal.sigmas, label="the solver's sigma")
    axes.plot(
        rehearsal.distances, 1000 * rehearsal.gaps, linewidth=1, label="from the survey's path"
    )
    for span in audit.weak_spans:
        axes.axvspan(*rehearsal.distances[list(span)], color=_WEAK, alpha=0.15)
    axes.set(xlabel="driven (m)", ylabel="mm", ylim=(0, None))
    axes.legend(frameon=False)
    axes.grid(alpha=0.3)
    return figure


def _draw_mapped(axes: Axes, mapping: Mapping) -> None:
    outlines = [outline_of(luminaire)[:, :2] for luminaire in mapping.site]
    axes.add_collection(
        PolyCollection(outlines, facecolors="none", edgecolors=_MAPPED, linewidths=1)
    )
    axes.plot([], [], "s", color=_MAPPED, fillstyle="none", label="mapped")
    for luminaire, outline in zip(mapping.site, outlines, strict=True):
        if len(outlines) <= _MAX_LABELS:
            top = (luminaire.center[0], outline[:, 1].max())
            axes.text(*top, str(luminaire.id), ha="center", va="bottom", fontsize=7, color=_MAPPED)


def _draw_left_out(axes: Axes, mapping: Mapping) -> None:
    bases = {(run, image): pose for run, image, pose in mapping.base_poses}
    centers = [
        bases[run, image].to_parent(place)
        for run, image, place in mapping.graph.left_out_places
        if (run, image) in bases
    ]
    axes.plot(*np.reshape(centers, (-1, 3))[:, :2].T, "x", color=_LEFT_OUT, label="left out")

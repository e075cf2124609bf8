"""What the previews add up to: the lights so far, where to drive again, and what is not shown."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

_SAME_LIGHT = 0.5  # Metres. Two stretches drift apart by less, and most lights hang further apart.
# No driving shows these. They come from measurements, and the report says so.
_NOT_BY_DRIVING = ("mount z", "focal length", "odometry scale")


@dataclass(frozen=True, eq=False)
class Progress:
    lights: int = 0
    revisits: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))  # x and y, in metres.
    lacks: dict[str, str] = field(default_factory=dict)  # Each quantity, and how to drive for it.

    @property
    def advice(self) -> list[str]:
        names: dict[str, list[str]] = {}
        for name, how in self.lacks.items():
            names.setdefault(how, []).append(name)
        lines = [f"to calibrate {', '.join(names[how])}: {how}" for how in names]
        return lines + ["drive again under the lights that RViz marks"] * bool(len(self.revisits))


def progress_of(previews: Sequence[dict[str, Any]]) -> Progress:
    """Of one or more previews. What any of them has shown counts as shown."""
    sound = _distinct([preview["sound"] for preview in previews], np.zeros((0, 2)))
    weak = _distinct([preview["weak"] for preview in previews], sound)
    # A light that is passed several times is glimpsed as several.
    glimpses = [[place] for preview in previews for place in preview["glimpsed"]]
    glimpsed = _distinct(glimpses, np.vstack([sound, weak]))
    lacks = {
        name: how
        for name, how in previews[-1]["lacks"].items()
        if name not in _NOT_BY_DRIVING and all(name in preview["lacks"] for preview in previews)
    }
    return Progress(len(sound) + len(weak), np.vstack([weak, glimpsed]), lacks)


def _distinct(groups: list[list[list[float]]], taken: np.ndarray) -> np.ndarray:
    """(n, 2): the places that are neither `taken` nor in an earlier group."""
    places = taken
    for group in filter(None, groups):
        new = np.array(group)
        if len(places):
            new = new[cdist(new, places).min(axis=1) > _SAME_LIGHT]
        places = np.vstack([places, new])
    return places[len(taken) :]

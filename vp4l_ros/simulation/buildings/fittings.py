"""Light fittings, each long along x and with the middle of its lit face at the origin.

Lengths are in metres, and emission in cd/m².
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from vp4l_ros.simulation.buildings.mesh import (
    CIRCLE,
    Mesh,
    box,
    joined,
    lathe,
    surface,
    tube,
    underside,
)

TILE = 0.6  # Of a suspended ceiling.
TILE_ALBEDO = 0.75
_PAINT, _METAL = 0.7, 0.25
_FLUORESCENT = 11_000.0
_TUBE_RADIUS = 0.013


@dataclass(frozen=True, eq=False)
class Fitting:
    mesh: Mesh
    size: tuple[float, float]  # Of what is lit, seen from below.
    lumens: float
    scattered: float = 0.0  # The share of them that goes in all directions, and not just down.
    is_round: bool = False
    opening: tuple[float, float] = (0.0, 0.0)  # The tiles that it replaces, if it is recessed.


def flat_panel(length: float) -> Fitting:
    size = (length - 0.04, TILE - 0.04)
    face = underside([0, 0, 0], size, 0, 3000)
    frame = underside([0, 0, 0.002], (length, TILE), _PAINT)
    return Fitting(joined(face, frame), size, 5500 * length, opening=(length, TILE))


def louvre(length: float, tubes: int, blade_pitch: float) -> Fitting:
    """A troffer: tubes in a reflector, behind blades that hide them from the side."""
    depth = 0.1
    rim = np.array([[1, 1, 0], [-1, 1, 0], [-1, -1, 0], [1, -1, 0], [1, 1, 0]]) / 2
    rim = rim * [length, TILE, 0]
    parts = [
        surface(np.array([rim, np.add(rim, [0, 0, depth])]), 0, [[500], [1800]]),
        underside([0, 0, depth], (length, TILE), 0, 2200),
    ]

    def blade(start: list[float], end: list[float], thickness: list[float]) -> Mesh:
        """V-shaped, and brighter towards the tubes."""
        section = np.outer([-0.5, 0, 0.5], thickness) + np.outer([1, 0, 1], [0, 0, 0.045])
        return surface(np.array([section + start, section + end]), 0, [1500, 250, 1500])

    for y in (np.arange(tubes) + 0.5) * TILE / tubes - TILE / 2:
        parts.append(tube([0, y, 0.07], length - 0.06, _TUBE_RADIUS, 0, _FLUORESCENT))
    for y in np.linspace(-TILE / 2, TILE / 2, tubes + 1)[1:-1]:
        parts.append(blade([-length / 2, y, 0], [length / 2, y, 0], [0, 0.045, 0]))
    for x in np.linspace(-length / 2, length / 2, round(length / blade_pitch) + 1)[1:-1]:
        parts.append(blade([x, -TILE / 2, 0], [x, TILE / 2, 0], [0.014, 0, 0]))
    return Fitting(joined(*parts), (length, TILE), 1400 * tubes * length, opening=(length, TILE))


def downlight(diameter: float, depth: float) -> Fitting:
    """A lamp at the top of a reflector, in a tile of its own."""
    radius = diameter / 2
    square = CIRCLE / np.abs(CIRCLE).max(axis=1, keepdims=True) * TILE / 2
    mesh = joined(
        surface(np.stack([CIRCLE * radius, square], axis=1), TILE_ALBEDO),
        lathe([0.65 * radius, radius], [depth, 0], 0, [5000, 900]),
        lathe([0, 0.65 * radius], [depth, depth], 0, 35_000),
    )
    return Fitting(mesh, (diameter, diameter), 1200, is_round=True, opening=(TILE, TILE))


def batten(length: float, tubes: int) -> Fitting:
    """Bare tubes side by side, under a housing whose top is 0.09 above them."""
    places = (np.arange(tubes) - (tubes - 1) / 2) * 0.085
    width = np.ptp(places) + 2 * _TUBE_RADIUS
    mesh = joined(
        box([0, 0, 0.065], [length + 0.05, width + 0.03, 0.05], 0.3),
        *(tube([0, y, 0], length, _TUBE_RADIUS, 0, _FLUORESCENT) for y in places),
    )
    return Fitting(mesh, (length, width), 2400 * tubes * length, scattered=0.7)


def continuous_row(sections: int, width: float, drop: float) -> Fitting:
    """Diffusers of 1.5 m, end to end with a dark joint between, hung `drop` below the ceiling."""
    length = 1.5 * sections
    parts = [box([0, 0, 0.05], [length, width + 0.01, 0.07], _PAINT)]
    for x in (np.arange(sections) + 0.5) * 1.5 - length / 2:
        parts.append(box([x, 0, 0.01], [1.485, width, 0.02], 0, 8000))
        parts.append(box([x, 0, 0.05 + drop / 2], [0.008, 0.008, drop], _METAL))
    return Fitting(joined(*parts), (length, width), 2400 * length, scattered=0.15)


def globe(diameter: float, drop: float) -> Fitting:
    """An opal sphere on a cord, which is brightest at its top, by the lamp."""
    angles = np.linspace(0, math.pi, 13)
    radii, heights = diameter / 2 * np.sin(angles), -diameter / 2 * np.cos(angles)
    sphere = lathe(radii, heights, 0, np.linspace(2500, 4500, len(angles)))
    mesh = joined(sphere, lathe([0.006, 0.006], [0, drop], _METAL))
    return Fitting(mesh, (diameter, diameter), 2000, scattered=1.0, is_round=True)


def high_bay(diameter: float, drop: float, lumens: float = 18_000) -> Fitting:
    """A lamp inside a bell, on a rod. A small one is a shop's spotlight."""
    radius = diameter / 2
    radii, heights = radius * np.array([1, 0.85, 0.55]), radius * np.array([0, 0.35, 0.6])
    lamp = 1.6 * lumens / (math.pi * radius) ** 2
    mesh = joined(
        lathe([*1.04 * radii, 0.01, 0.01], [*heights, 1.2 * radius, drop], _METAL),
        lathe(radii, heights, 0, lamp * np.array([0.15, 0.4, 0.6])),
        lathe([0, radii[-1]], [heights[-1]] * 2, 0, lamp),
    )
    return Fitting(mesh, (diameter, diameter), lumens, is_round=True)

"""An office, a warehouse, a shop and a car park, laid out anew for each seed. In metres."""

from __future__ import annotations

from itertools import product

import numpy as np

from vp4l_ros.errors import InputError
from vp4l_ros.simulation.buildings import fittings
from vp4l_ros.simulation.buildings.building import Building
from vp4l_ros.simulation.buildings.fittings import TILE
from vp4l_ros.simulation.buildings.mesh import box, tube
from vp4l_ros.simulation.routes import Lanes


def _office(random: np.random.Generator) -> Building:
    """A corridor of downlights, a large room of louvres, and a small one of panels or globes."""
    length, width = TILE * random.integers([22, 16], [27, 19])
    height, corridor = random.uniform(2.6, 3.0), 4 * TILE
    partition = length - TILE * random.integers(7, 10)
    xs, ys = [1.6, length - 1.6], [corridor / 2, corridor + 1.7, width - 1.6]
    building = Building([length, width, height], Lanes(xs, ys, play=0.12), random)
    building.add_partition(0, corridor, 0, doors=xs)
    building.add_partition(1, partition, corridor, doors=ys[1:])

    downlight = fittings.downlight(random.uniform(0.12, 0.22), random.uniform(0.04, 0.1))
    for x in np.arange(0.9, length - 0.5, TILE * random.integers(3, 5)):
        building.hang(downlight, x, 0.9)
    rows = np.arange(corridor + 0.9, width - 0.5, TILE * random.integers(3, 5))
    tiles, tubes = random.integers([1, 2], [3, 5])
    louvre = fittings.louvre(TILE * tiles, tubes, random.uniform(0.06, 0.12))
    first = TILE * (1 + tiles / 2)
    for x, y in product(np.arange(first, partition - 0.8, TILE * random.integers(4, 6)), rows):
        building.hang(louvre, x, y)
    if random.uniform() < 0.6:
        fitting, drop = fittings.flat_panel(TILE * random.integers(1, 3)), 0.0
    else:
        fitting, drop = fittings.globe(random.uniform(0.22, 0.36), 0.45), 0.45
    for x, y in product([partition + 1.25, length - 1.15], rows):
        building.hang(fitting, x, y, drop)
    building.add_tiled_ceiling()

    sky = random.uniform(800, 4000)
    for x in [*np.arange(1.8, partition - 1.2, 3), (partition + length) / 2]:
        building.add_window(x, 1.8, 0.9, height - 0.4, sky)
    for x in np.arange(3.6, partition - 1, 2):
        tall = random.choice([0.75, 0.75, 1.2, 1.9])  # Desks and cabinets.
        center = [x, (ys[1] + ys[2]) / 2, tall / 2]
        building.add(box(center, [1.6, 1.4, tall], random.uniform(0.2, 0.6)))
    return building


def _warehouse(random: np.random.Generator) -> Building:
    """High bays over the aisles between tall racks, under a ribbed roof with skylights."""
    length, height, pitch = random.uniform([19, 6.5, 4.4], [22, 9, 5.2])
    xs, ys = [2.0, length - 2], 2 + pitch * np.arange(3)
    width = ys[-1] + 2
    building = Building([length, width, height], Lanes(xs, ys, play=0.4), random)
    building.add_slab(random.uniform(0.35, 0.6), step=0.8)
    building.add_beams(np.arange(random.uniform(2, 4), length, 5.5), 0.2, 0.55, 0.25)
    for y in np.arange(0.5, width, random.uniform(1.2, 1.8)):
        building.add(box([length / 2, y, height - 0.08], [length, 0.1, 0.16], 0.3))
    building.add(tube([length / 2, ys[1] + 0.7, height - 1.5], length, 0.05, 0.2))

    drop = random.uniform(0.7, 1.2)
    high_bay = fittings.high_bay(random.uniform(0.28, 0.48), drop)
    for x, y in product(np.linspace(xs[0], xs[1], random.integers(5, 8)), ys):
        building.hang(high_bay, x, y, drop)
    sky, size = random.uniform(1500, 7000), (random.uniform(1.4, 2.8), random.uniform(0.8, 1.2))
    aside = random.uniform(0.6, 1.6)
    for x, y in product(np.linspace(4.5, length - 4.5, 3), [ys[0] + aside, ys[2] - aside]):
        building.add_skylight(x + random.uniform(-1, 1), y, size, sky)
    for y in ys[:-1] + pitch / 2:
        tall = height - random.uniform(2, 3)
        building.add_rack((3.8, length - 3.8), y, [1.8, pitch - 2.9, tall], shelves=4)
    return building


def _shop(random: np.random.Generator) -> Building:
    """Continuous rows over the aisles, with spotlights at one end and globes at the other."""
    length, height, pitch, drop = random.uniform([15, 3.5, 2.9, 0.4], [18, 4.2, 3.4, 0.7])
    xs, ys = [1.6, length - 1.6], 1.6 + pitch * np.arange(3)
    width = ys[-1] + 1.6
    building = Building([length, width, height], Lanes(xs, ys, play=0.25), random)
    building.add_slab(random.uniform(0.3, 0.7), step=0.4)
    building.add_beams(np.arange(0.4, length, random.uniform(0.9, 1.4)), 0.12, 0.08, 0.3)
    building.add(tube([length / 2, ys[1] + 0.9, height - 0.3], length, 0.18, 0.5))

    row = fittings.continuous_row(int((length - 5) / 1.5), random.uniform(0.05, 0.1), drop)
    for y in ys + random.uniform(-0.3, 0.3):
        building.hang(row, length / 2, y, drop)
        sign = [random.uniform(4, length - 4), y, height - drop - 0.4]
        building.add(box(sign, [0.03, 1.1, 0.35], 0.5))
    spot = fittings.high_bay(random.uniform(0.09, 0.14), drop, lumens=1500)
    globe = fittings.globe(random.uniform(0.25, 0.4), drop + 0.3)
    for y in np.linspace(1, width - 1, random.integers(5, 8)):
        building.hang(spot, 1.2, y, drop)
    for y in np.linspace(1.2, width - 1.2, random.integers(4, 6)):
        building.hang(globe, length - 1.3, y, drop + 0.3)

    building.add_window(length - 3.5, 5.4, 0.4, 2.6, random.uniform(800, 3000))
    for y in ys[:-1] + pitch / 2:
        tall = random.uniform(1.6, 2.2)
        building.add_rack((3.0, length - 3), y, [1.0, pitch - 2.0, tall], shelves=4)
    return building


def _car_park(random: np.random.Generator) -> Building:
    """Bare tubes, single or twin, between deep beams and behind pipes."""
    bay, height, pitch = random.uniform([3.4, 2.6, 4.0], [4.0, 3.1, 4.8])
    xs, ys = [bay / 2, 4.5 * bay], 2 + pitch * np.arange(3)
    length, width = 5 * bay, ys[-1] + 2
    building = Building([length, width, height], Lanes(xs, ys, play=0.4), random)
    concrete, beams = random.uniform(0.3, 0.55), bay * np.arange(1, 5)
    building.add_slab(concrete, step=0.2)
    building.add_beams(beams, 0.35, random.uniform(0.3, 0.5), concrete)
    for y in ys + random.choice([-1, 1], 3) * random.uniform(0.5, 1.2, 3):
        building.add(tube([length / 2, y, height - 0.55], length, random.uniform(0.02, 0.05), 0.2))

    tubes = 2 if random.uniform() < 0.7 else 1
    batten = fittings.batten(random.choice([1.2, 1.5]), tubes)
    for x, y in product(bay * (np.arange(5) + 0.5), ys):
        building.hang(batten, x + random.uniform(-0.3, 0.3), y + random.uniform(-0.3, 0.3), 0.09)
    exit_sign = [random.choice(beams) + 0.25, ys[1] - 1, height - 0.6]
    building.add(box(exit_sign, [0.06, 0.4, 0.18], 0, 400))

    for y in ys[:-1] + pitch / 2:
        for x in beams:
            building.add(box([x, y, height / 2], [0.35, 0.35, height], concrete, step=0.7))
        for x in (beams[:-1] + bay / 2)[random.uniform(size=3) < 0.7]:
            paint = random.uniform(0.05, 0.7)
            building.add(box([x, y, 0.5], [bay - 0.6, 1.6, 0.7], paint))
            building.add(box([x, y, 1.15], [bay - 1.7, 1.4, 0.6], 0.08))
    return building


_LAYOUTS = {"office": _office, "warehouse": _warehouse, "shop": _shop, "car-park": _car_park}
BUILDINGS = tuple(_LAYOUTS)


def lay_out(name: str, seed: int) -> Building:
    if name not in _LAYOUTS:
        raise InputError(f"building {name!r} is not one of {', '.join(BUILDINGS)}")
    return _LAYOUTS[name](np.random.default_rng([seed, 31, BUILDINGS.index(name)]))

"""The camera's rough travel from image to image, as if all lights hung one unit above it.

Rays are carried to that plane. An edge there must fall on its line of the image before, and a disc
on its point. This needs no map, and it shows where a track has jumped to another light.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from vp4l_ros.estimation.planar import first_edge_directions, on_plane, quarter_turns
from vp4l_ros.estimation.silhouettes import with_shapes
from vp4l_ros.luminaires.luminaire import Shape
from vp4l_ros.luminaires.observations import Identity, Sighting
from vp4l_ros.mapping.links import linked_by_odometry
from vp4l_ros.mapping.paths import PlanarPath
from vp4l_ros.mapping.runs import Run

# Low in the view are windows, and the sides of luminaires. So lights count down to 68 degrees from
# the zenith, or down to the axis of a camera that looks lower, but never past 83 degrees.
_LEAST_RISES = np.cos(np.radians([83, 68]))
_MIN_DEPTH = math.cos(math.radians(80))  # Further from the axis, lens models fail.
_SCALES = (0.3, 0.05, 0.02, 0.01, 0.005)  # Of the robust loss in each iteration, in heights.
_UNEQUAL_HEIGHTS = 0.2  # The share of a step by which lights usually differ.
_JUMP = (0.03, 1.0)  # Heights, and steps, of misfit that mean another light.
_MIN_INFORMATION = 0.01  # About a quarter of what one panel says of a turn.


@dataclass(frozen=True, eq=False)
class Followed:
    """A run's usable sightings in order, each with the number of an unbroken track."""

    sightings: list[Sighting]
    identities: list[Identity]
    images: np.ndarray
    tracks: np.ndarray
    path: PlanarPath  # Of the camera, in heights. Known where two images share a light.
    firm: PlanarPath  # The same, but known only where the lights fix the whole step.


def follow(run: Run, mount_rotation: np.ndarray) -> Followed:
    seen = [
        (index, each, named.get(each.track) or Identity(each.track))
        for index, capture in enumerate(run.captures)
        for named in [{identity.track: identity for identity in capture.identities}]
        for each in capture.sightings
        if not _is_cut_disc(each)
    ]
    shaped = with_shapes([sighting for _, sighting, _ in seen], mount_rotation)
    seen = [
        (index, sighting, identity)
        for (index, _, identity), sighting in zip(seen, shaped, strict=True)
        if sighting.spot or sighting.edge_count > 1
    ]
    table = np.reshape([each.ray_table for _, each, _ in seen], (-1, 8, 5))
    rays, measured = table[..., :3] @ mount_rotation.T, table[..., 4] > 0
    least_rise = np.clip(mount_rotation[2, 2], *_LEAST_RISES)
    high = ((rays[..., 2] > least_rise) & (table[..., 2] > _MIN_DEPTH) | ~measured).all(1)
    seen, rays = [each for each, kept in zip(seen, high, strict=True) if kept], rays[high]
    images = np.array([index for index, _, _ in seen], int)
    sightings, identities = [each[1] for each in seen], [each[2] for each in seen]
    before = _predecessors(sightings)
    directions = np.reshape([sighting.direction for sighting in sightings], (-1, 3))
    discs = np.array([each.spot is not None for each in sightings], bool)
    points = on_plane(directions @ mount_rotation.T)
    before = linked_by_odometry(run, images, points, discs, before)
    lit, steps = np.unique(images, return_inverse=True)
    pairs = np.flatnonzero((before >= 0) & (steps - steps[before] == 1))
    jumped = np.zeros(len(seen), bool)
    path = firm = PlanarPath.unknown()
    if len(pairs):
        lines = _lines(rays[before[pairs]], rays[pairs], discs[pairs])
        chords, turns, least, jumped[pairs] = _fit_steps(*lines, steps[pairs] - 1, len(lit) - 1)
        shared = np.bincount(steps[pairs] - 1, ~jumped[pairs], len(lit) - 1) > 0
        path = PlanarPath.from_steps(run.times[lit], chords, turns, shared)
        firm = PlanarPath(path.times, path.places, path.headings, least > _MIN_INFORMATION)
    tracks = _unbroken(np.where(jumped, -1, before), identities)
    return Followed(sightings, identities, images, tracks, path, firm)


def _is_cut_disc(sighting: Sighting) -> bool:
    """It shows neither its centre nor any straight side."""
    is_cut = sighting.silhouette and sighting.silhouette.is_cut.any()
    return bool(sighting.shape == Shape.DISC and sighting.is_coarse and is_cut)


def _predecessors(sightings: list[Sighting]) -> np.ndarray:
    """A light that is taken now for a disc and now for a rectangle has a track as each."""
    latest: dict[tuple[int, bool], int] = {}
    before = np.empty(len(sightings), int)
    for index, each in enumerate(sightings):
        key = (each.track, each.spot is None)
        before[index], latest[key] = latest.get(key, -1), index
    return before


def _unbroken(before: np.ndarray, identities: list[Identity]) -> np.ndarray:
    tracks, ids = list(range(len(before))), dict[int, int]()
    for index, (earlier, identity) in enumerate(zip(before.tolist(), identities, strict=True)):
        if earlier >= 0 and identity.id in (None, ids.get(tracks[earlier], identity.id)):
            tracks[index] = tracks[earlier]
        if identity.id is not None:
            ids[tracks[index]] = identity.id
    return np.array(tracks, int)


def _lines(
    earlier: np.ndarray, later: np.ndarray, discs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(n, 8) each: later points, and a point and a weighted normal of the line that each is on."""
    old, new = on_plane(earlier), on_plane(later)
    turns = quarter_turns(first_edge_directions(new) * first_edge_directions(old).conj()) * ~discs
    old = np.take_along_axis(old, (np.arange(8) + 2 * turns[:, None]) % 8, 1)
    spans = (old[:, 1::2] - old[:, ::2]).repeat(2, 1)
    normals = 1j * spans / (np.abs(spans) + 1e-12)
    normals[discs] = [1, 1j, 0, 0, 0, 0, 0, 0]
    return new, old, normals * later[..., 2] ** 2


def _fit_steps(
    points: np.ndarray, targets: np.ndarray, normals: np.ndarray, steps: np.ndarray, count: int
) -> tuple[np.ndarray, ...]:
    """Each step's chord, turn and least information, and whether each light jumped."""
    chords, turns = np.zeros(count, complex), np.zeros(count)
    for scale in _SCALES:
        turned = points * np.exp(1j * turns)[steps, None]
        residuals = ((turned + chords[steps, None] - targets) * normals.conj()).real
        misfits = np.sqrt((residuals**2).sum(1) / np.maximum((normals != 0).sum(1), 1))
        weights = 1 / (1 + (misfits / (scale + _UNEQUAL_HEIGHTS * np.abs(chords[steps]))) ** 2)
        rows = np.stack([normals.real, normals.imag, (1j * turned * normals.conj()).real], 1)
        sums = np.zeros((count, 3, 4))
        terms = rows @ np.concatenate([rows, residuals[:, None]], 1).transpose(0, 2, 1)
        np.add.at(sums, steps, weights[:, None, None] * terms)
        # What the lights leave open is taken to be zero, and a turn before a shift.
        information = sums[..., :3] + np.diag([1e-5, 1e-5, 1e-3])
        x, y, turn = np.linalg.solve(information, sums[..., 3:])[..., 0].T
        chords, turns = chords - x - 1j * y, turns - turn
    jumped = misfits > _JUMP[0] + _JUMP[1] * np.abs(chords[steps])
    return chords, turns, np.linalg.eigvalsh(sums[..., :3])[:, 0], jumped

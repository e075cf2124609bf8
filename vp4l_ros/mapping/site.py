"""The adjusted lights as the luminaires of a map, each with its ID, signal, marker and sigma."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from vp4l_ros.estimation.travel import places_of
from vp4l_ros.estimation.variables import LUMINAIRES, ROW_TIME
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.luminaires.luminaire import MAX_ID, UNHIDDEN, Luminaire
from vp4l_ros.mapping.adjustment import Adjustment
from vp4l_ros.mapping.faces import on_faces
from vp4l_ros.mapping.graph import IN_MAP_FRAME, NO_ID, Graph
from vp4l_ros.mapping.known import compare_with_known, known_errors
from vp4l_ros.mapping.light_priors import FEW_KNOWN
from vp4l_ros.mapping.plan import Plan
from vp4l_ros.mapping.slack import pixel_residuals
from vp4l_ros.mapping.visibility import visibility_of

_FIRST_FREE_ID = 60001  # Far from those that people give to the lights that send one.
_LEAST_SIZE = 0.008  # Metres. A map holds nothing thinner.
_LEAST_SIGMA = 3e-4
_ALIKE_SIGMA = 0.1  # Lights that are known better than this hold the frame alike.
_SLACK_SHARE = 0.5  # Of a light's misfit, which does not average out.
_BEACON_HZ = (130.0, 100_000.0)  # Slower stripes are the mains' flicker.
_MARKED_SHARE, _MARKER_SCATTER = 0.5, 0.03  # Of the whole sights, and metres.
_QUARTER_TURN = Pose.from_xy_yaw(0, 0, math.pi / 2)


@dataclass(frozen=True, eq=False)
class MappedLight:
    luminaire: Luminaire
    height_sigma: float
    sights: int
    residual: float  # Pixels, as a root mean square.


@dataclass(frozen=True)
class Changes:
    """Against the known luminaires, by ID."""

    moved: dict[int, float] = field(default_factory=dict)  # With the metres.
    appeared: list[int] = field(default_factory=list)
    vanished: list[int] = field(default_factory=list)
    unvisited: list[int] = field(default_factory=list)  # They stay as they were.


def describe_lights(
    adjustment: Adjustment, draws: dict[str, np.ndarray]
) -> tuple[list[MappedLight], Changes]:
    graph, known, comparison = adjustment.graph, adjustment.known, compare_with_known(adjustment)
    plan = Plan.of_graph(graph)
    residuals = graph.medians(pixel_residuals(graph.sights, adjustment.residuals()))
    sigmas, height_sigmas = _sigmas(adjustment, plan, draws)
    signals, markers, counts = list(_signals(graph)), _markers(graph), graph.counts
    wanders, limits = _wanders(adjustment, residuals), visibility_of(graph)[0]
    used = {*plan.ids.tolist(), *(each.id for each in known)}
    numbers = chain(range(_FIRST_FREE_ID, MAX_ID + 1), range(_FIRST_FREE_ID - 1, 0, -1))
    free_ids = (each for each in numbers if each not in used)
    lights, changes = [], Changes()
    first_seen = -graph.of_lights(-graph.sights.keyframes)
    for index in np.argsort(first_seen, kind="stable").tolist():
        before = known[comparison.indices[index]] if comparison.indices[index] >= 0 else None
        sent, (modulation, frequency) = int(plan.ids[index]), signals[index]
        if sent != NO_ID:
            number = sent
        elif before and before.id not in plan.ids:
            # What is known of its signal holds, even if this drive could not read it.
            number = before.id
            if before.modulation == "frequency" or not _is_surely_plain(graph, index):
                modulation, frequency = before.modulation, before.frequency_hz
        else:
            number = next(free_ids)
        luminaire = replace(
            _shaped(number, graph.faces.poses[index], plan.sizes[index], plan.discs[index]),
            modulation=modulation,
            frequency_hz=frequency,
            name=before.name if before else "",
            marker=markers[index],
            sigma=float(sigmas[index]),
            wander=float(wanders[index]),
            seen_within=tuple(limits[index].tolist()) if limits[index].min() < UNHIDDEN else (),
        )
        if before and before.marker is not None and markers[index] is None:
            luminaire = _with_marker_of(before, luminaire)
        if before and not plan.is_whole[index] and not comparison.moves[index]:
            luminaire = before  # Only a part of that row was seen.
        lights.append(MappedLight(luminaire, height_sigmas[index], counts[index], residuals[index]))
        if comparison.moves[index]:
            changes.moved[number] = float(comparison.moves[index])
        elif len(known) > FEW_KNOWN and not before:
            changes.appeared.append(number)
    taken = {each.luminaire.id for each in lights}
    for index, each in enumerate(known):
        if index not in comparison.indices:
            is_gone = comparison.vanished[index] or each.id in taken
            (changes.vanished if is_gone else changes.unvisited).append(each.id)
    return lights, changes


def _wanders(adjustment: Adjustment, residuals: np.ndarray) -> np.ndarray:
    """Metres. Misfit that the detector's stated noise covers also repeats from a like viewpoint."""
    pixel_sizes = adjustment.graph.medians(adjustment.residuals().pixel_sizes)
    return np.asarray(np.maximum(adjustment.slack_metres(), _SLACK_SHARE * residuals * pixel_sizes))


def _shaped(number: int, pose: Pose, sizes: np.ndarray, is_disc: bool) -> Luminaire:
    length, width = np.maximum(sizes, _LEAST_SIZE).tolist()
    if is_disc:
        return Luminaire.disc(number, pose.position, length)
    pose = pose if length >= width else pose @ _QUARTER_TURN
    return Luminaire(number, pose, max(length, width), min(length, width))


def _with_marker_of(before: Luminaire, luminaire: Luminaire) -> Luminaire:
    """One that the user gave holds, even if this drive did not show it."""
    assert before.marker is not None
    place = luminaire.pose.to_child(before.marker - before.center + luminaire.center) * [1, 1, 0]
    is_on_face = (
        2 * np.abs(place[:2]) < np.array([luminaire.length, luminaire.width]) - 2e-3
    ).all()
    if luminaire.is_disc or not is_on_face:
        return luminaire
    return replace(luminaire, marker=luminaire.pose.to_parent(place))


def _sigmas(
    adjustment: Adjustment, plan: Plan, draws: dict[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Across the ceiling, and in height."""
    graph, faces = adjustment.graph, draws[LUMINAIRES]
    errors, rises = places_of(faces[:, :2].transpose(0, 2, 1)), faces[:, 2]
    if graph.sections[0] != IN_MAP_FRAME:  # Then the map itself says where the frame is.
        terms = np.column_stack([plan.places**0, plan.places])
        weights = 1 / np.sqrt((np.abs(errors) ** 2).mean(1, keepdims=True) + _ALIKE_SIGMA**2)
        similarity = np.linalg.lstsq(weights * terms, weights * errors, rcond=None)[0]
        errors = errors - terms @ similarity
        rises = rises - np.outer(graph.heights, similarity[1].real)
    errors = errors / plan.axes[:, None]
    bounded = np.column_stack([plan.seen[:, 1::2].all(1), plan.seen[:, ::2].all(1)])
    variances = np.column_stack([(errors.real**2).mean(1), (errors.imag**2).mean(1)])
    variances = (variances * bounded).sum(1) / np.maximum(bounded.sum(1), 1)
    slacks = adjustment.slack_metres()
    others = (_SLACK_SHARE * slacks) ** 2 + _LEAST_SIGMA**2 + _shared_variance(adjustment)
    return np.sqrt(variances + others), np.sqrt((rises**2).mean(1) + others)


def _shared_variance(adjustment: Adjustment) -> float:
    """Of the known luminaires' stated error, the part that their misfits do not show is shared."""
    errors, sigmas = known_errors(adjustment)
    if len(sigmas) <= FEW_KNOWN + 1:
        return 0.0
    shown = (errors[:, :2] ** 2).sum() / (2 * len(sigmas) - 4)
    return max(float(np.median(sigmas) ** 2 - shown), 0.0)


def _signals(graph: Graph) -> Iterator[tuple[str, float | None]]:
    row_time, sights = abs(graph.variables[ROW_TIME][0, 0]), graph.sights
    shares, periods = graph.medians(1.0 * (sights.periods > 0)), graph.medians(sights.periods)
    periods[shares < 1] = 0
    for light, sent in enumerate(graph.of_lights(sights.ids).tolist()):
        frequency = 1 / (periods[light] * row_time) if periods[light] and row_time else 0.0
        if sent != NO_ID:
            yield "packets", None
        elif _BEACON_HZ[0] < frequency < _BEACON_HZ[1]:
            yield "frequency", round(float(frequency), 1)
        else:
            yield "none", None


def _is_surely_plain(graph: Graph, light: int) -> bool:
    return bool(graph.sights.plain[graph.sights.lights == light].mean() > 0.5)


def _markers(graph: Graph) -> list[np.ndarray | None]:
    sights = graph.sights
    marked = np.array([each.marker_ray is not None for each in sights.corrected])
    rays = np.array(
        [np.zeros(3) if s.marker_ray is None else s.marker_ray for s in sights.corrected]
    )
    points, whole = on_faces(graph, rays[:, None])[:, 0], sights.measured.all(1)
    markers: list[np.ndarray | None] = [None] * graph.light_count
    for light in np.unique(sights.lights[marked]).tolist():
        own = sights.lights == light
        seen = points[own & marked]
        place = np.array([np.median(seen.real), np.median(seen.imag), 0])
        agree = (np.abs(seen - complex(*place[:2])) < _MARKER_SCATTER).sum()
        is_on_face = (np.abs(place[:2]) < graph.faces.sizes[light] / 2 - 1e-3).all()
        if agree > _MARKED_SHARE * (own & whole).sum() and is_on_face:
            markers[light] = graph.faces.poses[light].to_parent(place)
    return markers

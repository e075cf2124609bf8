"""Filters for new hypotheses: within a vague one's region, or from a luminaire's ID."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from vp4l_ros.estimation.gates import gate
from vp4l_ros.estimation.matches import Match, best_turns
from vp4l_ros.estimation.variables import POSE
from vp4l_ros.estimation.view_fit import fit_views
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.association import slacks_of, with_matches
from vp4l_ros.localization.belief import Belief
from vp4l_ros.localization.frame import Frame, SeenLight
from vp4l_ros.localization.hypothesis import SAME_HEADING, SAME_PLACE, Hypothesis
from vp4l_ros.localization.settings import SPREADS, uncalibrated
from vp4l_ros.localization.starts import SLICE_SIGMA, Start, can_anchor, on_ceiling, starts_for
from vp4l_ros.localization.survey import Survey
from vp4l_ros.localization.tracking import Filter
from vp4l_ros.luminaires.luminaire import Shape
from vp4l_ros.matching.chances import CHANCES
from vp4l_ros.solvers.refined import solve_sightings
from vp4l_ros.solvers.result import Evidence
from vp4l_ros.solvers.single_view import candidates_from, marker_agrees

MAX_HYPOTHESES = 32
_ANCHORS = 3  # Prominent lights that are tried, in case some are clutter.
_LOOSE = np.array([0.3, 0.3, 0.3, 0.1, 0.1, 0.1])  # Of a fitted seed, so that it pulls nothing.
_NEARLY_LEVEL = np.array([0.3, 0.3, 0.1, 0.03, 0.03, 0.1])  # Where no light can show the tilt.


def filters_within(parent: Hypothesis, found: np.ndarray | None, frame: Frame) -> list[Filter]:
    """One for each pose in the parent's region from which some lights are mapped luminaires.

    `found` are the search's poses (n, 3), if it has just run. They need two lights, but only their
    directions. One light gives a pose by its edges.
    """
    # Only a robot is known to be nearly level, without which a part of a light fixes no pose.
    lights = [
        light
        for light in sorted(frame.lights, key=lambda light: not light.sighting.is_whole)
        if can_anchor(light.sighting) and (light.anonymous or light.luminaire)
        if frame.capture.mount or light.sighting.is_whole
    ]
    # A light is tried again when more is seen or known of it, or beside it.
    keys = frozenset(
        hash((light.track, light.sighting.edge_count, light.anonymous, len(lights)))
        for light in lights[:_ANCHORS]
    )
    is_new, parent.tried = not keys <= parent.tried, keys
    region = parent.region.widened(SAME_PLACE * (1 if frame.planar else 5), SAME_HEADING / 3)
    least = region.log_density(region.center) + math.log(CHANCES.negligible)
    rows = [] if found is None else found[region.log_densities(found) > least].tolist()
    starts = [
        start
        for light in lights[: _ANCHORS * is_new]
        if not (rows and light.sighting.spot)
        for start in _starts_near(light, parent, frame)
        if region.log_density(start.base) > least
    ]
    height = frame.capture.base_height
    starts += [Start(Pose.from_xy_yaw(x, y, yaw, height), []) for x, y, yaw in rows]
    if len(_distinct(starts)) > MAX_HYPOTHESES:
        return []
    return [tracked for tracked, _ in _fitted(starts, frame)]


def filters_from_id(light: SeenLight, frame: Frame) -> list[tuple[Filter, float]]:
    """Every twin, with its share of the probability."""
    if not (light.sighting.is_whole or (frame.planar and can_anchor(light.sighting))):
        return []
    fitted = list(_fitted(_starts_from_id(light, frame), frame))
    # The mirror solution of one view counts unless it fits far worse.
    most = min((cost for _, cost in fitted), default=0.0) + gate(2, CHANCES.false_rejection)
    filters = [tracked for tracked, cost in fitted if cost < most]
    marked = [any(marker_agrees(m, f.belief.camera) for m in f.matches) for f in filters]
    chances = np.where(marked, 1, CHANCES.wrong_marker if any(marked) else 1)
    return list(zip(filters, (chances / chances.sum()).tolist(), strict=True))


def _starts_near(light: SeenLight, parent: Hypothesis, frame: Frame) -> Iterator[Start]:
    (radius, turn), camera = parent.region.reach, parent.filter.belief.camera
    luminaires = [light.luminaire]
    if light.anonymous:
        place = on_ceiling(light.sighting.direction, camera, frame.map.usual_height)
        lever = math.dist(place[:2], parent.pose.position[:2])
        luminaires = [*frame.map.within(place, radius + lever * (min(turn, 2) + 0.5) + 1.5)]
    if len(luminaires) < 4 * MAX_HYPOTHESES:
        for luminaire in filter(None, luminaires):
            yield from starts_for(light, luminaire, parent.pose, frame)


def _starts_from_id(light: SeenLight, frame: Frame) -> list[Start]:
    luminaire, sighting, to_base = light.luminaire, light.sighting, frame.mount.inverse()
    assert luminaire
    if frame.planar or (frame.capture.mount and luminaire.shape != Shape.RECTANGLE):
        level = Pose.from_xy_yaw(0, 0, 0, frame.capture.base_height)
        return list(starts_for(light, luminaire, level, frame))
    if not luminaire.is_disc:
        found = candidates_from(sighting, luminaire, Evidence()) if not sighting.spot else []
        return [Start(twin.fit.pose @ to_base, [twin.match]) for twin in found]
    seen = [(other.sighting, other.luminaire) for other in frame.lights if other.luminaire]
    return [
        Start(
            camera @ to_base,
            [Match(*pair, n) for pair, n in zip(seen, best_turns(camera, seen)[0], strict=True)],
        )
        for camera in solve_sightings(seen).candidates
    ]


def _distinct(starts: Iterable[Start]) -> list[Start]:
    kept: list[Start] = []
    for start in starts:
        if not any(_is_near(start.base, other.base) for other in kept):
            kept.append(start)
    return kept


def _is_near(one: Pose, other: Pose) -> bool:
    return one.distance_to(other) < SAME_PLACE and one.angle_to(other) < SAME_HEADING


def _fitted(starts: list[Start], frame: Frame) -> Iterator[tuple[Filter, float]]:
    """A filter for each start that fits, having weighed the whole image, and the start's cost.

    If none does, whole lights are tried again with no trust in the mount's height or calibration.
    """
    for height_sigma in (SPREADS.camera_height, SPREADS.unknown_height):
        found: list[Pose] = []
        retries = [s for s in starts if s.matches and s.matches[0].sighting.is_whole]
        for start in starts:
            if any(_is_near(start.base, pose) for pose in found):
                continue
            pose, cost = _fit(start, frame, height_sigma) if start.matches else (start.base, 0.0)
            freedom = sum(int(np.count_nonzero(m.sighting.ray_table[:, 4])) for m in start.matches)
            if cost < gate(freedom, CHANCES.false_rejection):
                belief = _belief(start._replace(base=pose), frame, height_sigma)
                tracked = Filter(belief, start.matches)
                tracked.correct(frame)
                if tracked.matches:
                    found.append(tracked.belief.pose)
                    retries *= not start.matches
                    yield tracked, cost
        starts, frame = retries, replace(frame, settings=uncalibrated(frame.settings))


def _belief(start: Start, frame: Frame, height_sigma: float, scale: float = 1.0) -> Belief:
    sigmas = _NEARLY_LEVEL.copy()
    if not start.matches:  # The search has placed it.
        sigmas[[0, 1, 5]] /= 3
    elif not frame.capture.mount or _shows_tilt(start.matches[0]):
        sigmas = scale * _LOOSE
    if len(start.matches) == 1 and start.matches[0].luminaire.is_disc:
        sigmas[[0, 1, 5]] = 1.0, 1.0, SLICE_SIGMA
    return Belief.around(start.base, sigmas, frame, height_sigma)


def _shows_tilt(match: Match) -> bool:
    return match.luminaire.shape == Shape.RECTANGLE and match.sighting.is_whole


def _fit(start: Start, frame: Frame, height_sigma: float) -> tuple[Pose, float]:
    belief, views = with_matches(_belief(start, frame, height_sigma, 3), start.matches, Survey())
    problem = (views, belief.variables, belief.layout, belief.as_prior())
    try:
        slacks = slacks_of(start.matches, SPREADS.gate / 4)
        fit = fit_views(*problem, slacks, linear_range=0.01, max_steps=8)
    except np.linalg.LinAlgError:  # A start that is far from any fit may run away.
        return start.base, math.inf
    return fit.variables[POSE][0], fit.cost

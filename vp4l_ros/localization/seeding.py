"""New hypotheses: from a vague one and the lights in view, or from a luminaire's ID."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from vp4l_ros.estimation.gates import gate
from vp4l_ros.estimation.matches import Match, best_turns
from vp4l_ros.estimation.variables import POSE
from vp4l_ros.estimation.view_fit import fit_views
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.association import with_matches
from vp4l_ros.localization.belief import Belief
from vp4l_ros.localization.evidence import AS_EXPECTED
from vp4l_ros.localization.frame import Frame, SeenLight
from vp4l_ros.localization.hypothesis import Hypothesis, first_match_gain
from vp4l_ros.localization.settings import CHANCES, SPREADS
from vp4l_ros.localization.starts import SLICE_SIGMA, Start, can_anchor, on_ceiling, starts_for
from vp4l_ros.localization.survey import Survey
from vp4l_ros.localization.tracking import Filter
from vp4l_ros.luminaires.luminaire import Shape
from vp4l_ros.solvers.refined import solve_sightings
from vp4l_ros.solvers.result import Evidence
from vp4l_ros.solvers.single_view import candidates_from, marker_agrees

MAX_HYPOTHESES = 32
_ANCHORS = 3
_NEGLIGIBLE = -12.0  # Nats below the likeliest pose of a region.
_MOST_FOR_EXACT = 3.5  # Nats: alone, that must never choose among the cells of a grid.
_START_ERROR = 0.15  # Metres, in planar mode.
_LOOSE = np.array([0.3, 0.3, 0.3, 0.1, 0.1, 0.1])  # Of a fitted seed, so that it pulls nothing.
_NEARLY_LEVEL = np.array([0.3, 0.3, 0.1, 0.03, 0.03, 0.1])  # Where the light cannot show the tilt.
_SEED_SLACK = 0.005
_MIRROR_COST = 14.0  # A mirror solution this much worse is a thousand times less likely.


def seeds_within(parent: Hypothesis, frame: Frame, taken: list[Pose]) -> list[Hypothesis]:
    """Every pose in the parent's region from which a prominent light is a mapped luminaire.

    Those near a pose that is `taken` are left out.
    """
    lights = [
        each
        for each in frame.lights
        if can_anchor(each.sighting) and (each.anonymous or each.luminaire)
    ]
    # Only a robot is known to be nearly level, without which a part of a light fixes no pose.
    lights = [each for each in lights if frame.capture.mount or each.sighting.is_whole]
    lights.sort(key=lambda light: not light.sighting.is_whole)
    # A light is tried again when more is seen or known of it, or beside it.
    keys = [
        hash((light.track, light.sighting.edge_count, light.anonymous, len(lights)))
        for light in lights[:_ANCHORS]
    ]
    if parent.tried.issuperset(keys):
        return []
    parent.tried = set(keys)
    region, slack = parent.region, _START_ERROR if frame.planar else 5 * _START_ERROR
    starts = [
        start
        for light in lights[:_ANCHORS]
        for start in _starts_near(light, parent, frame)
        if region.log_chance(start.base, slack) > _NEGLIGIBLE * (1 if frame.planar else 4)
    ]
    if len(_distinct(starts)) > MAX_HYPOTHESES:
        return []
    seeds = []
    for tracked, _ in _fitted(starts, frame, taken):
        chance = region.log_chance(tracked.belief.pose)
        if chance > _NEGLIGIBLE:
            odds = parent.log_odds + chance + first_match_gain(region)
            odds += min(region.log_gain_if_exact(tracked.belief.pose), _MOST_FOR_EXACT)
            seeds.append(
                Hypothesis(tracked, odds, parent.evidence.copy(), seeded_at=tracked.belief.pose)
            )
    return seeds


def seeds_from_id(light: SeenLight, frame: Frame) -> list[Hypothesis]:
    """Every twin, with log-odds against "none of these" that leave out the lights' own terms."""
    fitted = list(_fitted(_starts_from_id(light, frame), frame, []))
    least = min((cost for _, cost in fitted), default=0.0)
    filters = [tracked for tracked, cost in fitted if cost < least + _MIRROR_COST]
    marked = [
        any(marker_agrees(match, each.belief.camera) for match in each.matches) for each in filters
    ]
    chances = np.where(marked, 1, CHANCES.wrong_marker) if any(marked) else np.ones(len(filters))
    # The light put the seed where it is, so it earns nothing for lying there.
    odds = np.log(chances / max(chances.sum(), 1)) - AS_EXPECTED
    return [Hypothesis(*each) for each in zip(filters, odds.tolist(), strict=True)]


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
        return [Start(each.fit.pose @ to_base, [each.match]) for each in found]
    seen = [(each.sighting, each.luminaire) for each in frame.lights if each.luminaire]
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
        if not any(_is_near(start.base, each.base) for each in kept):
            kept.append(start)
    return kept


def _is_near(one: Pose, other: Pose) -> bool:
    return one.distance_to(other) < _START_ERROR and one.angle_to(other) < 0.1


def _fitted(starts: list[Start], frame: Frame, taken: list[Pose]) -> Iterator[tuple[Filter, float]]:
    """A filter for each start that fits, having weighed the whole image, and the start's cost."""
    found = list(taken)
    for height_sigma in (SPREADS.camera_height, SPREADS.unknown_height)[: 1 + frame.planar]:
        for start in starts:
            if any(_is_near(start.base, each) for each in found):
                continue
            pose, cost = _fit(start, frame, height_sigma)
            freedom = sum(int(np.count_nonzero(m.sighting.ray_table[:, 4])) for m in start.matches)
            if cost < gate(freedom, CHANCES.false_rejection):
                tracked = Filter(
                    _belief(start._replace(base=pose), frame, height_sigma), start.matches
                )
                tracked.correct(frame)
                if tracked.matches:
                    found.append(tracked.belief.pose)
                    yield tracked, cost
        starts = [] if found else [each for each in starts if each.matches[0].sighting.is_whole]


def _belief(start: Start, frame: Frame, height_sigma: float, scale: float = 1.0) -> Belief:
    first = start.matches[0]
    shows_tilt = first.luminaire.shape == Shape.RECTANGLE and first.sighting.is_whole
    sigmas = scale * _LOOSE if shows_tilt or not frame.capture.mount else _NEARLY_LEVEL.copy()
    if first.luminaire.is_disc and len(start.matches) == 1:
        sigmas[[0, 1, 5]] = 1.0, 1.0, SLICE_SIGMA
    return Belief.around(start.base, sigmas, frame, height_sigma)


def _fit(start: Start, frame: Frame, height_sigma: float) -> tuple[Pose, float]:
    belief, views = with_matches(_belief(start, frame, height_sigma, 3), start.matches, Survey())
    problem = (views, belief.variables, belief.layout, belief.as_prior(), _SEED_SLACK)
    try:
        fit = fit_views(*problem, linear_range=0.01, max_steps=8)
    except np.linalg.LinAlgError:  # A start that is far from any fit may run away.
        return start.base, math.inf
    return fit.variables[POSE][0], fit.cost

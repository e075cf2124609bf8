"""Which luminaire of the map each light is, given a belief about the pose."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vp4l_ros.estimation._faces import OnFace
from vp4l_ros.estimation._models import condition_on
from vp4l_ros.estimation.accounts import (
    CLUTTER_COST,
    ROUGH_COST,
    is_shifted,
    sharp_sides,
)
from vp4l_ros.estimation.gates import gate
from vp4l_ros.estimation.innovations import Innovations
from vp4l_ros.estimation.matches import Match, can_be
from vp4l_ros.estimation.silhouettes import as_luminaire, outline_rays
from vp4l_ros.estimation.views import Views
from vp4l_ros.localization.belief import Belief
from vp4l_ros.localization.frame import Frame
from vp4l_ros.localization.survey import Survey
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.observations import Sighting

MAX_MATCHES = 12
_CANDIDATES = 2
_SIGMAS = 3.5  # Of all that may displace a light, within which it still lies on a luminaire.
# The shares of right matches that are given up because their sharp sides fit too badly together.
# One that has rough sides too must fit better, since some side of anything may fit by chance.
_FALSE_REJECTION, _FALSE_REJECTION_OF_PARTS = 1e-3, 0.1
_GATE_FOR_PARTS, _GATE_FOR_ONE_LIGHT = 0.2, 0.6  # Metres: a fitting's width, a third of a grid.
_PLAIN_FIT = 0.01  # Matches that a right one would fit worse so often are not looked into further.


@dataclass(frozen=True, eq=False)
class Association:
    belief: Belief  # It now includes each matched luminaire.
    innovations: Innovations | None = None  # None if no side of any light is sharp.
    rough: Sequence[Match] = ()  # Lights that lie on a luminaire, but with no side that is sharp.
    cost: float = 0.0  # The chi-squared of all the frame's lights, under their accounts.

    @property
    def matches(self) -> Sequence[Match]:
        """With only their sharp sides."""
        return self.innovations.linear.views.matches if self.innovations else ()


def associate(
    belief: Belief, frame: Frame, survey: Survey, slack: float, followed: Collection[int]
) -> Association:
    """The likeliest account of each light, as estimation/accounts.py defines them.

    Each narrows the gate for the next, so the `followed` tracks go before any that may be clutter.
    `slack` is error beyond the survey's, in metres.
    """
    proposed = _propose(belief, frame, survey, slack)
    proposed.sort(key=lambda match: match.sighting.track not in followed)
    cost = CLUTTER_COST * len(frame.lights)
    if not (proposed := proposed[:MAX_MATCHES]):
        return Association(belief, cost=cost)
    known = len(belief.luminaires)
    wider, views = with_matches(belief, proposed, survey)
    innovations = wider.innovations(views)
    slacks = slacks_of(proposed, math.hypot(slack, survey.tolerance(wider.luminaires)))
    matches, rough, gain = _weigh(proposed, innovations, slacks)
    if not _is_beyond_chance(matches, proposed, belief, followed):
        return Association(belief, None, [*matches, *rough], cost)
    if matches != proposed:
        matched = {match.luminaire.id for match in matches}
        kept = [n for n, each in enumerate(wider.luminaires) if n < known or each.id in matched]
        wider, views = with_matches(wider.keeping(kept), matches, survey)
        innovations = wider.innovations(views)
    return Association(wider, innovations, rough, cost - gain)


def _is_beyond_chance(
    matches: list[Match], proposed: list[Match], belief: Belief, followed: Collection[int]
) -> bool:
    """Whether these matches may move the pose. Within a wide gate, some side of some light fits.

    A gate's width is the metres by which the belief may misplace a luminaire. It is wide after a
    dark stretch, and the wider the further off the luminaire is.
    """
    if sum(side_count(match.sighting) for match in matches) < 2:
        return False  # One edge could be that of anything.
    if any(match.sighting.track in followed for match in matches):
        return True
    distance = min(math.dist(match.luminaire.center, belief.camera.position) for match in matches)
    width = math.hypot(belief.position_sigma, distance * belief.heading_sigma)
    intact = {match.luminaire.id for match in matches if match in proposed}
    return len(intact) > 1 or width < (_GATE_FOR_ONE_LIGHT if intact else _GATE_FOR_PARTS)


def side_count(sighting: Sighting) -> int:
    """A disc's centre fixes as much as two edges do."""
    return sighting.edge_count or 2


def slacks_of(matches: Sequence[Match], slack: float) -> np.ndarray:
    """Metres by which each luminaire may seem misplaced in this one image."""
    return np.hypot([match.luminaire.wander for match in matches], slack)


def with_matches(belief: Belief, matches: Sequence[Match], survey: Survey) -> tuple[Belief, Views]:
    known = {each.id for each in belief.luminaires}
    if new := {each.luminaire.id: each for each in matches if each.luminaire.id not in known}:
        belief = survey.admitted(belief, list(new.values()))
    indices = {each.id: index for index, each in enumerate(belief.luminaires)}
    return belief, Views(matches, faces=np.array([indices[each.luminaire.id] for each in matches]))


def _candidates(belief: Belief, frame: Frame) -> list[tuple[Sighting, Luminaire]]:
    """Each light with the luminaires that it may be; identified and whole lights first."""
    lights = sorted(frame.lights, key=lambda light: (light.anonymous, not light.sighting.is_whole))
    camera = belief.camera
    pairs = [(light.sighting, light.luminaire) for light in lights if light.luminaire]
    if anonymous := [light.sighting for light in lights if light.anonymous]:
        rays = np.dot([sighting.direction for sighting in anonymous], camera.rotation.T)
        turn = _turn_sigma(belief) + frame.settings.mount_angle_sigma
        reach = (4 * belief.position_sigma + 0.3, 3 * turn)
        nearby = frame.map.around(camera.position).towards(
            camera.position, rays, _CANDIDATES, *reach
        )
        pairs += [
            (sighting, luminaire)
            for sighting, luminaires in zip(anonymous, nearby, strict=True)
            for luminaire in luminaires
        ]
    return [pair for pair in pairs if pair[0].silhouette or can_be(*pair)]


def _propose(belief: Belief, frame: Frame, survey: Survey, slack: float) -> list[Match]:
    """For each light that lies on a luminaire, the one that it lies on best."""
    camera, pairs = belief.camera, _candidates(belief, frame)
    laid = [OnFace(outline_rays(sighting), luminaire, camera) for sighting, luminaire in pairs]
    # A short stretch of a row is more like that row than like a small light beside it.
    unlike = [on_face.difference + 1e3 * on_face.apartness for on_face in laid]
    worst_first = sorted(range(len(pairs)), key=unlike.__getitem__, reverse=True)
    if not (best := sorted({pairs[index][0].track: index for index in worst_first}.values())):
        return []
    tolerance = survey.tolerance([pairs[index][1] for index in best])
    shift, turn_sigma = math.hypot(belief.position_sigma, slack, tolerance), _turn_sigma(belief)
    matches = []
    for index in best:
        (sighting, luminaire), on_face = pairs[index], laid[index]
        suited = as_luminaire(sighting, on_face.to_plane(), luminaire.is_disc)
        turn, misfit, pixel_angle = on_face.align(suited.ray_table, luminaire.is_disc)
        sigma = math.hypot(luminaire.wander, shift, on_face.lever * (turn_sigma + pixel_angle))
        if misfit < _SIGMAS * sigma and not suited.is_coarse:
            matches.append(Match(suited, luminaire, turn))
    return matches


def _turn_sigma(belief: Belief) -> float:
    return math.sqrt(sum(belief.covariance.diagonal()[3:6].tolist()))


def _weigh(
    proposed: list[Match], innovations: Innovations, slacks: np.ndarray
) -> tuple[list[Match], list[Match], float]:
    """The matches with their sharp sides, those with none, and their gain over being clutter."""
    seen, squares = innovations.linear.views.seen, innovations.chi_squares(slacks)
    limits = [gate(sum(rays), _PLAIN_FIT) for rays in seen.tolist()]
    if all(map(float.__lt__, squares, limits)):
        return proposed, [], CLUTTER_COST * len(proposed) - sum(squares)

    matches, rough, gain = [], [], 0.0
    residuals, covariance = innovations.linear.residuals.flatten(), innovations.covariance(slacks)
    for index, match in enumerate(proposed):
        own, sides = slice(8 * index, 8 * index + 8), seen[index, ::2]
        chosen, costs = sharp_sides(residuals[None, own], covariance[None, own, own], sides[None])
        sharp, cost, is_rough = chosen.tolist()[0], costs.item(), sides & ~chosen[0]
        lost = np.count_nonzero(is_rough)
        if lost > 1 and is_shifted(residuals[own], covariance[own, own], is_rough):
            continue  # Given the lights before it, it is clutter.
        limit = gate(2 * sum(sharp), _FALSE_REJECTION_OF_PARTS if lost else _FALSE_REJECTION)
        # A disc of quite another size has another centre too.
        if not any(sharp) or (lost and match.sighting.spot) or cost - ROUGH_COST * lost > limit:
            rough.append(match)
            continue
        matches.append(_keeping(match, chosen[0]) if lost else match)
        gain += max(CLUTTER_COST - cost, 0)
        condition_on(residuals, covariance, [8 * index + n for n in range(8) if sharp[n // 2]])
    return matches, rough, gain


def _keeping(match: Match, edges: np.ndarray) -> Match:
    sigmas = np.where(edges[:, None], match.sighting.edge_sigmas, np.nan)
    return replace(match, sighting=replace(match.sighting, edge_sigmas=sigmas))

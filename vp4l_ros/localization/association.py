"""Which luminaire of the map each light is, given a belief about the pose."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from vp4l_ros.estimation._faces import edge_directions
from vp4l_ros.estimation.accounts import (
    CLUTTER_COST,
    ROUGH_COST,
    misfits_on_faces,
    reaches_on_faces,
    sharp_sides,
)
from vp4l_ros.estimation.gates import gate
from vp4l_ros.estimation.innovations import Innovations
from vp4l_ros.estimation.matches import Match, can_be
from vp4l_ros.estimation.planar import quarter_turns
from vp4l_ros.estimation.silhouettes import as_luminaires, outline_rays
from vp4l_ros.estimation.variables import Faces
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
    # One edge could be that of anything.
    if sum(side_count(match.sighting) for match in matches) < 2:
        return Association(belief, None, [*matches, *rough], cost)
    if matches != proposed:
        matched = {match.luminaire.id for match in matches}
        kept = [n for n, each in enumerate(wider.luminaires) if n < known or each.id in matched]
        wider, views = with_matches(wider.keeping(kept), matches, survey)
        innovations = wider.innovations(views)
    return Association(wider, innovations, rough, cost - gain)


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
    if not (pairs := _candidates(belief, frame)):
        return []
    camera, faces = belief.camera, Faces.of([luminaire for _, luminaire in pairs])
    to_faces = faces.poses.rotations.transpose(0, 2, 1) @ camera.rotation
    origins = ((camera.position - faces.poses.positions)[:, None] @ faces.poses.rotations)[:, 0]
    outlines = np.array([outline_rays(sighting) for sighting, _ in pairs])
    reaches = reaches_on_faces(outlines @ to_faces.transpose(0, 2, 1), origins)
    halves = faces.sizes[:, [1, 0, 1, 0]] / 2
    nearest = np.argsort(-np.abs(reaches - halves).sum(1) - _apartness(reaches, halves))
    best = sorted({pairs[index][0].track: index for index in nearest.tolist()}.values())
    sightings, luminaires = zip(*(pairs[index] for index in best), strict=True)
    if len(best) < len(pairs):
        to_faces, origins, reaches, halves = (a[best] for a in (to_faces, origins, reaches, halves))

    are_discs = np.array([luminaire.is_disc for luminaire in luminaires])
    suited = as_luminaires(sightings, to_faces, are_discs)
    tables = np.array([sighting.ray_table for sighting in suited])
    turns = quarter_turns(edge_directions(tables, to_faces)) * ~are_discs
    seen = tables[np.arange(len(best))[:, None], 2 * ((np.arange(4) - turns[:, None]) % 4), 4] > 0
    misfits = misfits_on_faces(reaches, halves, seen)

    # A turn of the ray moves its place on the face the further, the more it slants.
    levers = (origins * origins).sum(1) / np.maximum(-origins[:, 2], 1e-3)
    angles = _turn_sigma(belief) + tables[..., 4].max(1)
    matches = list(map(Match, suited, luminaires, turns.tolist()))
    shift = math.hypot(belief.position_sigma, slack, survey.tolerance(luminaires))
    lies_on = misfits < _SIGMAS * np.hypot(slacks_of(matches, shift), levers * angles)
    return [match for match in compress(matches, lies_on) if not match.sighting.is_coarse]


def _apartness(reaches: np.ndarray, halves: np.ndarray) -> np.ndarray:
    """A short stretch of a row is more like that row than like a small light beside it."""
    return 1e3 * misfits_on_faces(reaches, halves, np.zeros(halves.shape, bool))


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
        (sharp,), (cost,) = sharp_sides(
            residuals[None, own], covariance[None, own, own], sides[None]
        )
        inward, lost = (
            residuals[own].reshape(4, 2).sum(1) * (sides & ~sharp),
            (sides & ~sharp).sum(),
        )
        if not match.sighting.spot and (inward[:2] * inward[2:] < 0).any():
            continue  # Given the lights before it, it has been shifted, and is clutter.
        limit = gate(2 * int(sharp.sum()), _FALSE_REJECTION_OF_PARTS if lost else _FALSE_REJECTION)
        # A disc of quite another size has another centre too.
        if not sharp.any() or (lost and match.sighting.spot) or cost - ROUGH_COST * lost > limit:
            rough.append(match)
            continue
        matches.append(_keeping(match, sharp) if lost else match)
        gain += max(CLUTTER_COST - cost, 0)
        used = 8 * index + np.flatnonzero(sharp.repeat(2))
        kalman = np.linalg.solve(covariance[np.ix_(used, used)], covariance[used]).T
        residuals -= kalman @ residuals[used]
        covariance -= kalman @ covariance[used]
    return matches, rough, gain


def _keeping(match: Match, edges: np.ndarray) -> Match:
    sigmas = np.where(edges[:, None], match.sighting.edge_sigmas, np.nan)
    return replace(match, sighting=replace(match.sighting, edge_sigmas=sigmas))

"""Which luminaire of the map each light is, given a belief about the pose."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vp4l_ros.estimation.gates import gate
from vp4l_ros.estimation.innovations import Innovations
from vp4l_ros.estimation.matches import Match, best_turns, can_be
from vp4l_ros.estimation.views import Views
from vp4l_ros.localization.belief import Belief
from vp4l_ros.localization.frame import Frame
from vp4l_ros.localization.settings import CHANCES
from vp4l_ros.localization.survey import Survey
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.observations import Sighting

MAX_MATCHES = 12
_MIN_LIKENESS = 0.85  # The mean cosine between measured and expected edge planes.
_CANDIDATES = 2
_OVERHANG = 0.15  # Metres by which an edge may run on past its luminaire's end, beyond the noise.
_HIDDEN_EDGE = 0.1  # The share of right matches that the gate after dropping an edge gives up.


@dataclass(frozen=True, eq=False)
class Association:
    belief: Belief  # It now includes each matched luminaire.
    innovations: Innovations | None  # None if nothing matches.

    @property
    def matches(self) -> Sequence[Match]:
        return self.innovations.linear.views.matches if self.innovations else ()


def associate(
    belief: Belief, frame: Frame, survey: Survey, slack: float, followed: Collection[int]
) -> Association:
    """The lights whose innovations pass the gate.

    Each narrows the gate for the next, so the `followed` tracks go before any that may be clutter.
    `slack` is error beyond the survey's, in metres.
    """
    proposed = _propose(belief, frame)
    proposed.sort(key=lambda match: match.sighting.track not in followed)
    if not (proposed := proposed[:MAX_MATCHES]):
        return Association(belief, None)
    known = len(belief.luminaires)
    wider, views = with_matches(belief, proposed, survey)
    innovations = wider.innovations(views)
    matches = _gated(wider, innovations, math.hypot(slack, survey.tolerance(wider.luminaires)))
    # One edge could be that of anything.
    if sum(match.sighting.edge_count or 2 for match in matches) < 2:
        return Association(belief, None)
    if matches == proposed:
        return Association(wider, innovations)
    matched = {match.luminaire.id for match in matches}
    kept = [n for n, each in enumerate(wider.luminaires) if n < known or each.id in matched]
    belief, views = with_matches(wider.keeping(kept), matches, survey)
    return Association(belief, belief.innovations(views))


def with_matches(belief: Belief, matches: Sequence[Match], survey: Survey) -> tuple[Belief, Views]:
    known = {each.id for each in belief.luminaires}
    if new := {each.luminaire.id: each for each in matches if each.luminaire.id not in known}:
        belief = survey.admitted(belief, list(new.values()))
    indices = {each.id: index for index, each in enumerate(belief.luminaires)}
    return belief, Views(matches, faces=np.array([indices[each.luminaire.id] for each in matches]))


def _propose(belief: Belief, frame: Frame) -> list[Match]:
    """The likeliest luminaire for each light; identified and whole lights first."""
    lights = sorted(frame.lights, key=lambda light: (light.anonymous, not light.sighting.is_whole))
    camera = belief.camera
    pairs: list[tuple[Sighting, Luminaire]] = [
        (light.sighting, light.luminaire) for light in lights if light.luminaire
    ]
    if anonymous := [light.sighting for light in lights if light.anonymous]:
        rays = np.dot([sighting.direction for sighting in anonymous], camera.rotation.T)
        turn = (
            math.sqrt(sum(belief.covariance.diagonal()[3:6].tolist()))
            + frame.settings.mount_angle_sigma
        )
        reach = (4 * belief.position_sigma + 0.3, 3 * turn)
        nearby = frame.map.around(camera.position).towards(
            camera.position, rays, _CANDIDATES, *reach
        )
        pairs += [
            (sighting, luminaire)
            for sighting, luminaires in zip(anonymous, nearby, strict=True)
            for luminaire in luminaires
        ]
    if not (pairs := [pair for pair in pairs if can_be(*pair)]):
        return []
    best: dict[int, tuple[float, Match]] = {}
    for pair, turn, likeness in zip(pairs, *best_turns(camera, pairs), strict=True):
        if likeness > best.get(pair[0].track, (_MIN_LIKENESS,))[0]:
            best[pair[0].track] = (likeness, Match(*pair, turn))
    return [match for _, match in best.values()]


def _gated(belief: Belief, innovations: Innovations, slack: float) -> list[Match]:
    """The first match that fails is dropped, or loses an edge, until all that are left pass."""
    linear = innovations.linear
    matches, used = list(linear.views.matches), linear.views.seen.copy()
    longest = _OVERHANG + 3 * (belief.position_sigma + slack)
    limits = {
        index: gate(sum(rays), CHANCES.false_rejection)
        for index, (rays, overhang) in enumerate(zip(used.tolist(), linear.overhangs, strict=True))
        if overhang <= longest
    }
    for index in range(len(matches)):
        if index not in limits:
            used[index] = False
    while limits:
        first = _first_failure(matches, innovations.chi_squares(slack, used), limits)
        if first is None:
            break
        if used[first].all():  # An obstacle may have drawn one edge inward.
            inward = linear.residuals[first].reshape(4, 2).sum(1).argmax()
            used[first, 2 * inward : 2 * inward + 2] = False
            limits[first] = gate(3, _HIDDEN_EDGE)
        else:
            used[first] = False
            del limits[first]
    return [
        matches[index] if rays == seen else _keeping(matches[index], used[index, ::2])
        for index, (rays, seen) in enumerate(
            zip(used.tolist(), linear.views.seen.tolist(), strict=True)
        )
        if index in limits
    ]


def _first_failure(
    matches: Sequence[Match], squares: list[float], limits: dict[int, float]
) -> int | None:
    """It is beyond its limit, or an earlier light is that luminaire. Only parts can be several."""
    taken = set()
    for index, limit in limits.items():
        match = matches[index]
        if squares[index] > limit or match.luminaire.id in taken:
            return index
        if match.sighting.is_whole:
            taken.add(match.luminaire.id)
    return None


def _keeping(match: Match, edges: np.ndarray) -> Match:
    sigmas = np.where(edges[:, None], match.sighting.edge_sigmas, np.nan)
    return replace(match, sighting=replace(match.sighting, edge_sigmas=sigmas))

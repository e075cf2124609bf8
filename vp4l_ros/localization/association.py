"""Which luminaire of the map each light is, given a belief about the pose."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from vp4l_ros.estimation.gates import gate
from vp4l_ros.estimation.least_squares import cholesky, jacobian_matrix
from vp4l_ros.estimation.outlines import Match, best_turns, can_be
from vp4l_ros.estimation.views import Views
from vp4l_ros.localization.belief import Belief
from vp4l_ros.localization.frame import Frame
from vp4l_ros.localization.settings import CHANCES, SPREADS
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
    views: Views | None  # None if nothing matches.

    @property
    def matches(self) -> Sequence[Match]:
        return self.views.matches if self.views else ()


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
    matches = _gated(wider, views, math.hypot(slack, SPREADS.gate))
    # One edge could be that of anything.
    if sum(match.sighting.edge_count or 2 for match in matches) < 2:
        return Association(belief, None)
    if matches == proposed:
        return Association(wider, views)
    matched = {match.luminaire.id for match in matches}
    kept = [n for n, each in enumerate(wider.luminaires) if n < known or each.id in matched]
    return Association(*with_matches(wider.keeping(kept), matches, survey))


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
        rays = np.array([sighting.direction for sighting in anonymous]) @ camera.rotation.T
        turn = math.sqrt(belief.covariance[3:6, 3:6].trace()) + frame.settings.mount_angle_sigma
        reach = (4 * belief.position_sigma + 0.3, 3 * turn)
        nearby = frame.map.towards(camera.position, rays, _CANDIDATES, *reach)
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


def _gated(belief: Belief, views: Views, slack: float) -> list[Match]:
    """With the innovations' covariance L Lᵀ, those of L⁻¹ r are each given all before them."""
    linear, count = views.linearize(belief.variables), len(views.matches)
    jacobian = jacobian_matrix(linear, belief.layout)
    spread = jacobian @ belief.covariance @ jacobian.T
    each = np.arange(count)
    spread.reshape(count, 8, count, 8)[each, :, each] += linear.noise(slack)
    used = views.outlines.seen.copy()
    used[linear.overhangs > _OVERHANG + 3 * (belief.position_sigma + slack)] = False
    limits = [gate(each, CHANCES.false_rejection) for each in used.sum(1).tolist()]
    while len(rows := np.flatnonzero(used)):
        root = cholesky(spread.take(rows, 0).take(rows, 1))
        whitened = lapack.dtrtrs(root, linear.residuals.take(rows), lower=True)[0]
        failed = np.bincount(rows // 8, whitened**2, count) > limits
        if not (failed := failed | _repeats(views.matches, used)).any():
            break
        first = int(failed.argmax())
        if used[first].all():  # An obstacle may have drawn one edge inward.
            inward = linear.residuals[first].reshape(4, 2).sum(1).argmax()
            used[first, 2 * inward : 2 * inward + 2] = False
            limits[first] = gate(3, _HIDDEN_EDGE)
        else:
            used[first] = False
    return [
        _keeping(match, rays[::2]) if (rays != seen).any() else match
        for match, rays, seen in zip(views.matches, used, views.outlines.seen, strict=True)
        if rays.any()
    ]


def _repeats(matches: Sequence[Match], used: np.ndarray) -> np.ndarray:
    """Whether an earlier light is that luminaire already. Only parts of one can be several."""
    repeats, taken = np.zeros(len(matches), bool), set()
    for index in np.flatnonzero(used.any(1)).tolist():
        match = matches[index]
        repeats[index] = match.luminaire.id in taken
        if match.sighting.is_whole:
            taken.add(match.luminaire.id)
    return repeats


def _keeping(match: Match, edges: np.ndarray) -> Match:
    sigmas = np.where(edges[:, None], match.sighting.edge_sigmas, np.nan)
    return replace(match, sighting=replace(match.sighting, edge_sigmas=sigmas))

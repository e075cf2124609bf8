"""Which luminaire of the map each light is, given a belief about the pose."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vp4l_ros.localization.belief import Belief
from vp4l_ros.localization.frame import Frame
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.observations import Sighting
from vp4l_ros.solvers.edge_model import EdgeModel, Match, best_turns
from vp4l_ros.solvers.fit import Shutter, linearize_moving, noise_moving

SURVEY_SLACK = 0.02  # Metres by which any map may be off without a luminaire counting as moved.
_GATES = np.array([0, 11.0, 14.0, 17.0, 19.0])  # Chi-squared, by the number of edges.
_OVERHANG = 0.25
_MIN_LIKENESS = 0.85
_RIVALS = 2


def associate(
    belief: Belief, frame: Frame, slack: float, shutter: Shutter, trusted: set[int]
) -> list[Match]:
    """The lights that lie where the belief expects them.

    Each narrows the gate for the next, so the `trusted` tracks go before any that may be misplaced.
    """
    proposed = sorted(_propose(belief, frame), key=lambda each: each.sighting.track not in trusted)
    if not proposed:
        return []
    model = EdgeModel(proposed)
    residuals, jacobians = linearize_moving(model, belief.pose, belief.row_time, shutter)
    noises = noise_moving(model, jacobians, max(slack, SURVEY_SLACK), belief.row_time, shutter)
    along = model.along_edges(belief.pose)
    widths = np.array([match.luminaire.width for match in proposed])
    overhang = _OVERHANG + 3 * (belief.position_sigma + slack) / widths[:, None]
    on_edges = ((np.abs(along - 0.5) < 0.5 + overhang) | ~model.seen).all(1)

    change, covariance = np.zeros(7), belief.covariance
    accepted: dict[int, Match] = {}
    for index in np.flatnonzero(on_edges).tolist():
        match, jacobian = proposed[index], jacobians[index]
        if match.luminaire.id in accepted:
            continue
        innovation = residuals[index] + jacobian @ change
        spread = jacobian @ covariance @ jacobian.T + noises[index]
        rays = _consistent_rays(match.sighting, innovation, spread)
        if rays is None:
            continue
        gain = np.linalg.solve(spread[rays][:, rays], jacobian[rays] @ covariance).T
        change = change - gain @ innovation[rays]
        covariance = covariance - gain @ jacobian[rays] @ covariance
        accepted[match.luminaire.id] = _keeping(match, rays[::2])
    return list(accepted.values())


def _propose(belief: Belief, frame: Frame) -> list[Match]:
    """The likeliest luminaire for each light; identified and whole lights first."""
    lights = sorted(frame.lights, key=lambda light: (light.anonymous, -light.sighting.edge_count))
    pairs: list[tuple[Sighting, Luminaire]] = [
        (light.sighting, light.luminaire) for light in lights if light.luminaire
    ]
    if anonymous := [light.sighting for light in lights if light.anonymous]:
        rays = np.array([sighting.direction for sighting in anonymous]) @ belief.pose.rotation.T
        nearby = frame.map.towards(belief.pose.position, rays, _RIVALS)
        pairs += [
            (sighting, luminaire)
            for sighting, luminaires in zip(anonymous, nearby, strict=True)
            for luminaire in luminaires
        ]
    if not pairs:
        return []
    best: dict[int, tuple[float, Match]] = {}
    for pair, turn, likeness in zip(pairs, *best_turns(belief.pose, pairs), strict=True):
        if likeness > best.get(pair[0].track, (_MIN_LIKENESS,))[0]:
            best[pair[0].track] = (likeness, Match(*pair, turn))
    return [match for _, match in best.values()]


def _consistent_rays(
    sighting: Sighting, innovation: np.ndarray, spread: np.ndarray
) -> np.ndarray | None:
    """The rays that pass the gate: all, or all but one edge that an obstacle has drawn."""
    if innovation @ np.linalg.solve(spread, innovation) < _GATES[sighting.edge_count]:
        return np.repeat(sighting.seen_edges, 2)
    if not sighting.is_whole:
        return None
    inward = innovation.reshape(4, 2).sum(1)
    rays = np.repeat(np.arange(4) != inward.argmax(), 2)
    rest = innovation[rays]
    return rays if rest @ np.linalg.solve(spread[rays][:, rays], rest) < _GATES[3] / 3 else None


def _keeping(match: Match, edges: np.ndarray) -> Match:
    sighting = match.sighting
    if np.count_nonzero(edges) == sighting.edge_count:
        return match
    sigmas = np.where(edges[:, None], sighting.edge_sigmas, np.nan)
    return replace(match, sighting=replace(sighting, edge_sigmas=sigmas))

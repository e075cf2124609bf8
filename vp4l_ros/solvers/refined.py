"""The refined solver: from one image's luminaires to a pose, or to why there is none.

It starts from V-P4L, minimises each edge's error weighted by its uncertainty, keeps every twin and
mirror solution that fits, and answers only if the evidence leaves one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vp4l_ros.estimation.matches import Match, best_turns
from vp4l_ros.estimation.views import Views
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.luminaires.luminaire import Luminaire, Shape
from vp4l_ros.luminaires.observations import Sighting
from vp4l_ros.solvers.camera_fit import CameraFit, fit_camera, misfits_from, refit_tolerantly
from vp4l_ros.solvers.choice import ambiguous, near_prior
from vp4l_ros.solvers.directions import as_direction
from vp4l_ros.solvers.result import Evidence, Solution
from vp4l_ros.solvers.several_lights import candidates_from_centers
from vp4l_ros.solvers.single_view import (
    Candidate,
    candidates_from,
    distinct,
    evidence_prior,
    marker_agrees,
)

_RIVAL_COST = 14.0  # A pose this much worse than the best is a thousand times less likely.
_STRAINED_COST = 20.0
_MISFIT_SHARE = 0.008  # Of the luminaire's diagonal: what a poor calibration may leave.
_SURVEY_SLACK, _MAX_SURVEY_ERROR = 0.02, 0.05
_GLOW = 0.5  # Of its radius: a spot whose size is less sure has no rim.
_CHECKED_DIRECTIONS = 4  # Any three directions fit some pose.
_NO_EVIDENCE = Evidence()


def solve_sightings(
    seen: Sequence[tuple[Sighting, Luminaire]],
    evidence: Evidence = _NO_EVIDENCE,
) -> Solution:
    """The camera's pose from identified luminaires: one with four edges, or three of any shape."""
    usable = (pair if _is_outlined(*pair) else as_direction(*pair) for pair in seen)
    solution = _solve(list(filter(None, usable)), evidence)
    if solution.status == "failed":  # The outlines may be those of parts, or of glare.
        directions = list(filter(None, (as_direction(*pair) for pair in seen)))
        if len(directions) >= _CHECKED_DIRECTIONS:
            return _from_several(directions, evidence)
    return solution


def _solve(seen: Sequence[tuple[Sighting, Luminaire]], evidence: Evidence) -> Solution:
    whole = [pair for pair in seen if pair[0].is_whole]
    anchor = next((pair for pair in whole if pair[1].shape == Shape.RECTANGLE), None)
    if anchor is None and len(whole) >= 3:
        return _from_several(whole, evidence)
    anchor = anchor or next((pair for pair in whole if not pair[1].is_disc), None)
    if anchor is None:
        lack = "a pose needs three round luminaires, or one that shows all four edges"
        return Solution.failed(lack if whole else "no identified luminaire shows all four edges")
    candidates = [each for each in candidates_from(*anchor, evidence) if _fits(each)]
    if not candidates:
        known = "" if evidence.height is None and evidence.up is None else ", height and up"
        return Solution.failed(f"no pose fits the edges to luminaire {anchor[1].id}'s shape{known}")
    others = [pair for pair in seen if pair is not anchor]
    if others:
        most = len(seen) // 2 + 1
        joined = (_with_others(each, others, evidence, most) for each in candidates)
        candidates = distinct([each for each in joined if each])
        if not candidates:
            return _disagreement(seen)
    return _decide(candidates, evidence, alone=not others)


def _is_outlined(sighting: Sighting, luminaire: Luminaire) -> bool:
    """Whether the sighting has a rim for a round luminaire, or edges for one that has them."""
    if spot := sighting.spot:  # A glow's size follows the exposure, and must not give the range.
        is_glow = spot.radius_sigma > _GLOW * spot.radius and sighting.silhouette is not None
        return luminaire.is_disc and not is_glow
    return not (sighting.is_coarse or luminaire.is_disc)


def _from_several(seen: Sequence[tuple[Sighting, Luminaire]], evidence: Evidence) -> Solution:
    found = [
        _with_others(each, list(seen[1:]), evidence, needed=len(seen))
        for each in candidates_from_centers(seen, evidence)
    ]
    candidates = distinct([each for each in found if each])
    return _decide(candidates, evidence, alone=False) if candidates else _disagreement(seen)


def _disagreement(seen: Sequence[tuple[Sighting, Luminaire]]) -> Solution:
    ids = ", ".join(str(luminaire.id) for _, luminaire in seen)
    return Solution.failed(f"luminaires {ids} do not lie to each other as the map says")


def _fits(candidate: Candidate) -> bool:
    fit, luminaire = candidate.fit, candidate.match.luminaire
    if fit.cost < 2 * _STRAINED_COST:
        return True
    misfit = misfits_from(Views([candidate.match]), fit.pose)[0]
    against_evidence = fit.cost - fit.image_cost > 0.5 * fit.cost
    return misfit < _MISFIT_SHARE * math.hypot(luminaire.length, luminaire.width) and not (
        against_evidence
    )


def _with_others(
    candidate: Candidate, others: list[tuple[Sighting, Luminaire]], evidence: Evidence, needed: int
) -> Candidate | None:
    """The fit over all luminaires; None unless `needed` of them agree, this one included."""
    pose = candidate.fit.pose
    turns, likeness = best_turns(pose, others)
    matches = [
        Match(*pair, turn)
        for pair, turn, alike in zip(others, turns, likeness, strict=True)
        if alike > 0.97
    ]
    prior = evidence_prior(evidence, pose, candidate.match.luminaire.center)
    while len(matches) + 1 >= needed:
        model = Views([candidate.match, *matches])
        rough = fit_camera(model, pose, prior, _SURVEY_SLACK)
        surveyed = np.array([match.luminaire.sigma for match in model.matches])
        misfits = misfits_from(model, rough.pose) - 3 * surveyed
        if misfits.max() < _MAX_SURVEY_ERROR:
            fit = refit_tolerantly(model, rough.pose, prior)
            return Candidate(candidate.match, replace(fit, cost=rough.cost))
        del matches[int(misfits[1:].argmax())]
    return None


def _decide(candidates: list[Candidate], evidence: Evidence, alone: bool) -> Solution:
    # Errors beyond the stated noise blur the comparison and the covariance alike.
    least = candidates[0].fit.cost
    strain = least / 2 if alone and least > _STRAINED_COST else 1.0
    candidates = [each for each in candidates if each.fit.cost < least + 2 * _RIVAL_COST * strain]
    standing = [
        each for each in candidates if marker_agrees(each.match, each.fit.pose)
    ] or candidates
    admitted = near_prior([each.fit.pose for each in standing], evidence.prior)
    standing = [standing[index] for index in admitted]
    best = standing[0].fit
    rivals = [each for each in standing[1:] if each.fit.cost < best.cost + _RIVAL_COST * strain]
    ranked = standing + [each for each in candidates if each not in standing]
    poses = tuple(each.fit.pose for each in ranked)
    if rivals:
        return ambiguous(poses, len(rivals) + 1, evidence.prior)
    return _answer(best, strain, poses)


def _answer(fit: CameraFit, strain: float, poses: tuple[Pose, ...]) -> Solution:
    covariance = fit.covariance * strain
    if not all(0 < variance < math.inf for variance in covariance.diagonal().tolist()):
        return Solution.failed("the view does not determine a pose")
    return Solution("ok", poses, covariance=(covariance + covariance.T) / 2)

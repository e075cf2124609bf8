"""The refined solver: from one image's luminaires to a pose, or to why there is none.

It starts from V-P4L, minimises each edge's error weighted by its uncertainty, keeps every twin and
mirror solution that fits, and answers only if the evidence leaves one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from vp4l_ros.geometry.pose import Pose
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.observations import Sighting
from vp4l_ros.solvers.choice import ambiguous, near_prior
from vp4l_ros.solvers.edge_model import EdgeModel, Match, best_turns
from vp4l_ros.solvers.fit import Fit, fit_pose, fit_tolerantly
from vp4l_ros.solvers.result import Evidence, Solution
from vp4l_ros.solvers.single_view import Candidate, candidates_from, distinct, evidence_prior

_RIVAL_COST = 14.0  # A pose this much worse than the best is a thousand times less likely.
_STRAINED_COST = 20.0
_MISFIT_SHARE = 0.008  # Of the luminaire's diagonal: what a poor calibration may leave.
_SURVEY_SLACK, _MAX_SURVEY_ERROR = 0.02, 0.05
_NO_EVIDENCE = Evidence()


def solve_sightings(
    seen: Sequence[tuple[Sighting, Luminaire]],
    evidence: Evidence = _NO_EVIDENCE,
) -> Solution:
    """The camera's pose from identified luminaires, of which one must show four edges."""
    anchor = next((pair for pair in seen if pair[0].is_whole), None)
    if anchor is None:
        return Solution.failed("no identified luminaire shows all four edges")
    candidates = [each for each in candidates_from(*anchor, evidence) if _fits(each)]
    if not candidates:
        known = "" if evidence.height is None and evidence.up is None else ", height and up"
        return Solution.failed(f"no pose fits the edges to luminaire {anchor[1].id}'s shape{known}")
    others = [pair for pair in seen if pair is not anchor]
    if others:
        joined = (_with_others(each, others, evidence) for each in candidates)
        candidates = distinct([each for each in joined if each])
        if not candidates:
            ids = ", ".join(str(luminaire.id) for _, luminaire in seen)
            return Solution.failed(f"luminaires {ids} do not lie to each other as the map says")
    return _decide(candidates, evidence, alone=not others)


def _fits(candidate: Candidate) -> bool:
    fit, luminaire = candidate.fit, candidate.match.luminaire
    if fit.cost < 2 * _STRAINED_COST:
        return True
    misfit = EdgeModel([candidate.match]).misfits(fit.residuals, fit.jacobian)[0]
    against_evidence = fit.cost - fit.costs.sum() > 0.5 * fit.cost
    return misfit < _MISFIT_SHARE * math.hypot(luminaire.length, luminaire.width) and not (
        against_evidence
    )


def _with_others(
    candidate: Candidate, others: list[tuple[Sighting, Luminaire]], evidence: Evidence
) -> Candidate | None:
    """The fit over all luminaires; None unless more than half of them agree with this one."""
    pose = candidate.fit.pose
    turns, likeness = best_turns(pose, others)
    matches = [
        Match(*pair, turn)
        for pair, turn, alike in zip(others, turns, likeness, strict=True)
        if alike > 0.97
    ]
    prior = evidence_prior(evidence, pose, candidate.match.luminaire.center)
    while 2 * (len(matches) + 1) > len(others) + 1:
        model = EdgeModel([candidate.match, *matches])
        rough = fit_pose(model, pose, prior, _SURVEY_SLACK)
        misfits = model.misfits(rough.residuals, rough.jacobian) - 3 * model.map_sigmas
        if misfits.max() < _MAX_SURVEY_ERROR:
            fit = fit_tolerantly(model, rough.pose, prior)
            return Candidate(candidate.match, replace(fit, cost=rough.cost))
        del matches[int(misfits[1:].argmax())]
    return None


def _decide(candidates: list[Candidate], evidence: Evidence, alone: bool) -> Solution:
    # Errors beyond the stated noise blur the comparison and the covariance alike.
    least = candidates[0].fit.cost
    strain = least / 2 if alone and least > _STRAINED_COST else 1.0
    candidates = [each for each in candidates if each.fit.cost < least + 2 * _RIVAL_COST * strain]
    standing = [each for each in candidates if each.marker_agrees()] or candidates
    admitted = near_prior([each.fit.pose for each in standing], evidence.prior)
    standing = [standing[index] for index in admitted]
    best = standing[0].fit
    rivals = [each for each in standing[1:] if each.fit.cost < best.cost + _RIVAL_COST * strain]
    ranked = standing + [each for each in candidates if each not in standing]
    poses = tuple(each.fit.pose for each in ranked)
    if rivals:
        return ambiguous(poses, len(rivals) + 1, evidence.prior)
    return _answer(best, strain, poses)


def _answer(fit: Fit, strain: float, poses: tuple[Pose, ...]) -> Solution:
    covariance = fit.covariance * strain
    if not all(0 < variance < math.inf for variance in covariance.diagonal().tolist()):
        return Solution.failed("the view does not determine a pose")
    return Solution("ok", poses, covariance=(covariance + covariance.T) / 2)

"""New hypotheses: from a luminaire's ID, or from plain luminaires and a rough pose."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.association import SURVEY_SLACK
from vp4l_ros.localization.belief import Belief
from vp4l_ros.localization.frame import Frame, SeenLight
from vp4l_ros.localization.hypothesis import Hypothesis
from vp4l_ros.localization.motion import Motion
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.solvers.edge_model import EdgeModel, Match, best_turns
from vp4l_ros.solvers.fit import fit_pose
from vp4l_ros.solvers.result import Evidence
from vp4l_ros.solvers.single_view import candidates_from

# What planar mode forgives: the mount's height, and its tilt either way.
MOUNT_SIGMAS = np.array([0, 0, 0.03, math.radians(1.2), math.radians(1.2), 0])
_SEED_SIGMAS = np.array([0.3, 0.3, 0.3, 0.1, 0.1, 0.1])
_ROUGH_SIGMAS = np.array([0.5, 0.5, 2.0, math.radians(8), math.radians(8), math.radians(20)])
_SEED_LIGHTS, _SEED_LUMINAIRES = 2, 4
_MAX_SEED_COST = 25.0
_MIRROR_COST = 14.0


def rough_belief(base: Pose, covariance: np.ndarray | None, motion: Motion) -> Belief:
    """An initial pose as a belief about the camera. It is never trusted to within 15 cm."""
    sigmas = _ROUGH_SIGMAS.copy()
    if covariance is not None:
        stated = np.sqrt(np.maximum(covariance.diagonal(), 0))[[0, 1, 5]]
        sigmas[[0, 1, 5]] = np.where(stated > 0, np.maximum(stated, 0.15), sigmas[[0, 1, 5]])
    sigmas = _with_mount_error(sigmas, motion)
    camera = base @ motion.mount if motion.mount else base
    return Belief.around(camera, np.diag(sigmas**2), motion.settings.row_time)


def seeds_from_id(light: SeenLight, luminaire: Luminaire, frame: Frame) -> Iterator[Hypothesis]:
    """Every twin. Skew from motion is still in the image, so each is refitted before it counts."""
    motion = frame.motion
    found = candidates_from(light.sighting, luminaire, Evidence())
    starts = [(each.match, each.fit.pose) for each in found]
    if motion.planar:
        starts = list({match.turn: (match, pose) for match, pose in starts[::-1]}.values())
    fitted = [_seed(match, _start_belief(pose, match, motion), motion) for match, pose in starts]
    least = min((cost for _, _, cost in fitted), default=0.0)
    for match, belief, cost in fitted:
        if cost < min(_MAX_SEED_COST, least + _MIRROR_COST):
            marked = any(each.match is match and each.marker_agrees() for each in found)
            yield Hypothesis(belief, frame.stamp_ns, vouched=marked, matches=[match])


def seeds_from_rough(rough: Belief, frame: Frame) -> Iterator[Hypothesis]:
    """The poses near a rough one from which a prominent light would be a mapped luminaire."""
    whole = [light for light in frame.lights if light.anonymous and light.sighting.is_whole]
    for light in whole[:_SEED_LIGHTS]:
        ray = light.sighting.direction[None] @ rough.pose.rotation.T
        nearby = frame.map.towards(rough.pose.position, ray, _SEED_LUMINAIRES)[0]
        for luminaire in nearby:
            # Seen from where this luminaire lies along the ray, the turn is plain.
            reach = (luminaire.center[2] - rough.pose.position[2]) / max(ray[0, 2], 0.05)
            start = Pose(rough.pose.rotation, luminaire.center - abs(reach) * ray[0])
            turn = best_turns(start, [(light.sighting, luminaire)])[0][0]
            match = Match(light.sighting, luminaire, turn)
            _, belief, cost = _seed(match, rough, frame.motion, start)
            if cost < _MAX_SEED_COST:
                yield Hypothesis(belief, frame.stamp_ns, matches=[match])


def _with_mount_error(sigmas: np.ndarray, motion: Motion) -> np.ndarray:
    return sigmas * motion.free_axes + MOUNT_SIGMAS * motion.planar


def _start_belief(camera: Pose, match: Match, motion: Motion) -> Belief:
    if motion.planar and motion.mount:
        level = motion.base_pose(camera) @ motion.mount
        ray = level.rotation @ match.sighting.direction
        center = match.luminaire.center
        reach = (center[2] - level.position[2]) / max(ray[2], 0.05)
        camera = Pose(level.rotation, np.array([*(center - reach * ray)[:2], level.position[2]]))
    sigmas = _with_mount_error(5 * _SEED_SIGMAS, motion)
    return Belief.around(camera, np.diag(sigmas**2), motion.settings.row_time)


def _seed(
    match: Match, prior: Belief, motion: Motion, start: Pose | None = None
) -> tuple[Match, Belief, float]:
    """A loose belief round the pose that fits: the filter then weighs this image once more."""
    start = start or prior.pose
    model = EdgeModel([match])
    fit = fit_pose(model, start, prior.as_prior(), SURVEY_SLACK / 2, motion.shutter(start, None))
    pose = fit.pose
    if motion.planar and motion.mount:
        pose = motion.base_pose(pose) @ motion.mount
    covariance = np.diag(_with_mount_error(_SEED_SIGMAS, motion) ** 2)
    belief = Belief.around(pose, covariance, motion.settings.row_time)
    return match, belief, fit.cost if math.isfinite(fit.cost) else math.inf

"""Every pose from which one luminaire looks as it was seen."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from vp4l_ros.estimation.least_squares import Prior
from vp4l_ros.estimation.matches import Match
from vp4l_ros.estimation.variables import POSE, Poses
from vp4l_ros.estimation.views import Views
from vp4l_ros.geometry.pose import Pose, rotation_from_vector
from vp4l_ros.geometry.vectors import cross, cross_matrix, unit
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.observations import Sighting
from vp4l_ros.solvers.camera_fit import CameraFit, fit_camera
from vp4l_ros.solvers.pyramid import luminaire_in_camera
from vp4l_ros.solvers.result import Evidence
from vp4l_ros.solvers.symmetry import from_behind, mirrored, turned_about

_SURE_NORMAL = math.radians(4)
_MODEL_ERROR_PIXELS = 0.25
_DOUBTFUL_COST = 6.0
_UPRIGHT = 0.2  # Below this z of its normal, a luminaire's vertices do not tell its lit side.
_MARKER_TOLERANCE = 0.05
_SIDES_AND_MIDDLE = np.array([[-1, 1, 1, -1], [-1, -1, 1, 1], [0.25] * 4])


@dataclass(frozen=True, eq=False)
class Candidate:
    match: Match
    fit: CameraFit


def marker_agrees(match: Match, camera: Pose) -> bool:
    """Whether the dark patch lies where the map has it, and nearer than to any twin's place."""
    luminaire, ray = match.luminaire, match.sighting.marker_ray
    if ray is None or luminaire.marker is None:
        return False
    origin, mapped = luminaire.pose.to_child(np.array([camera.position, luminaire.marker])).tolist()
    x, y, z = (camera.rotation @ ray @ luminaire.pose.rotation).tolist()
    seen = (origin[0] - x * origin[2] / z, origin[1] - y * origin[2] / z)
    return math.dist(seen, mapped[:2]) < min(_MARKER_TOLERANCE, math.hypot(*mapped[:2]) / 2)


def candidates_from(
    sighting: Sighting, luminaire: Luminaire, evidence: Evidence
) -> list[Candidate]:
    """All local minima, good or bad, under the height and up direction that are known."""
    found = []
    for side in lit_sides(luminaire, evidence):
        for candidate in _free_minima(sighting, side):
            found += [candidate, _twin(candidate)]
    if evidence.height is not None or evidence.up is not None:
        starts = [(candidate.match, candidate.fit.pose) for candidate in found]
        found = list(_refit(starts, evidence))
    return distinct(found)


def distinct(candidates: list[Candidate]) -> list[Candidate]:
    """Best first, without those that lie within a better one's own uncertainty."""
    kept: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda each: each.fit.cost):
        if not any(_same_minimum(better.fit, candidate.fit) for better in kept):
            kept.append(candidate)
    return kept


def evidence_prior(evidence: Evidence, pose: Pose, pivot: np.ndarray) -> Prior | None:
    """The known height and up direction, as a belief about the nearest pose that obeys them."""
    information = np.zeros(6)
    if evidence.up is not None:
        up = pose.rotation @ unit(evidence.up)
        axis = cross(up, np.array([0.0, 0, 1]))
        turn = rotation_from_vector(unit(axis) * math.atan2(math.hypot(*axis), up[2]))
        if up[2] < -0.999999:
            turn = np.diag([1.0, -1, -1])
        pose = Pose(turn @ pose.rotation, pivot + turn @ (pose.position - pivot))
        information[3:5] = evidence.up_sigma**-2
    if evidence.height is not None:
        pose = Pose(pose.rotation, np.array([*pose.position[:2], evidence.height]))
        information[2] = evidence.height_sigma**-2
    return Prior({POSE: Poses.of(pose)}, np.diag(information)) if information.any() else None


def lit_sides(luminaire: Luminaire, evidence: Evidence) -> list[Luminaire]:
    prior_behind = evidence.prior and luminaire.pose.to_child(evidence.prior.position)[2] > 0
    if prior_behind or luminaire.pose.rotation[2, 2] < _UPRIGHT:
        return [luminaire, from_behind(luminaire)]
    return [luminaire]


def _free_minima(sighting: Sighting, luminaire: Luminaire) -> Iterator[Candidate]:
    """Start from the paper's closed form, with either pair of edges as the long one."""
    normal, vertices = luminaire_in_camera(sighting.edge_planes, luminaire.length * luminaire.width)
    first, second, middle = _SIDES_AND_MIDDLE @ vertices
    first_is_longer = first @ first > second @ second
    # Where perspective is strong it settles the tilt and the aspect, and one fit is enough.
    sure = _normal_error(sighting, normal, middle, luminaire) < _SURE_NORMAL
    any_good = False
    for turn, long_side in sorted(enumerate((first, -second)), key=lambda each: -each[1] @ each[1]):
        if sure and luminaire.length > 1.5 * luminaire.width and first_is_longer == turn:
            continue
        x_axis = unit(long_side)
        axes = np.array([x_axis, cross_matrix(normal) @ x_axis, normal])
        start = luminaire.pose @ Pose(axes, -axes @ middle)
        match = Match(sighting, luminaire, turn)
        model = Views([match])
        fits = [try_fit(model, start, None)]
        if not sure:
            if not fits[0] or (fits[0].cost > _DOUBTFUL_COST and not any_good):
                fits.append(try_fit(model, _weak_perspective(match), None))
            best = min(filter(None, fits), key=lambda fit: fit.cost, default=None)
            fits = [best, best and try_fit(model, mirrored(luminaire, best.pose), None)]
        any_good = any(fit and fit.cost < _DOUBTFUL_COST for fit in fits)
        yield from distinct([Candidate(match, fit) for fit in fits if fit])


def _weak_perspective(match: Match) -> Pose:
    """A start from foreshortening alone, for when noise swamps the vanishing points."""
    luminaire, rays = match.luminaire, np.roll(match.sighting.corner_rays, match.turn, axis=0)
    sight = unit(rays.sum(0))
    flat = rays / (rays @ sight)[:, None]
    axes = np.column_stack(
        [
            (flat[1] - flat[0] + flat[2] - flat[3]) / (2 * luminaire.length),
            (flat[3] - flat[0] + flat[2] - flat[1]) / (2 * luminaire.width),
        ]
    )
    _, (scale, shortened), directions = np.linalg.svd(axes)
    in_plane = (axes + np.outer(sight, directions[1]) * math.sqrt(scale**2 - shortened**2)) / scale
    rotation = np.column_stack([in_plane, cross(*in_plane.T)])
    return luminaire.pose @ Pose(rotation, sight / scale).inverse()


def _normal_error(
    sighting: Sighting, normal: np.ndarray, middle: np.ndarray, luminaire: Luminaire
) -> float:
    """How far the closed form's normal may be off: the edges' error over the solid angle."""
    solid_angle = (
        luminaire.length * luminaire.width * abs(normal @ middle) / (middle @ middle) ** 1.5
    )
    pixels = _MODEL_ERROR_PIXELS + max(sighting.shift_sigmas.tolist()) / 2
    return float(
        3 * (sighting.edge_sigmas.max() + pixels * sighting.pixel_angles[0, 0]) / solid_angle
    )


def _twin(candidate: Candidate) -> Candidate:
    match, fit = candidate.match, candidate.fit
    pose = turned_about(match.luminaire, fit.pose, 2)
    axes = pose.axes @ fit.pose.axes.T
    return Candidate(
        replace(match, turn=match.turn + 2),
        replace(fit, pose=pose, information=axes @ fit.information @ axes.T),
    )


def _refit(starts: list[tuple[Match, Pose]], evidence: Evidence) -> Iterator[Candidate]:
    for match, pose in starts:
        prior = evidence_prior(evidence, pose, match.luminaire.center)
        if prior and (fit := try_fit(Views([match]), prior.mean[POSE][0], prior)):
            yield Candidate(match, fit)


def try_fit(model: Views, start: Pose, prior: Prior | None) -> CameraFit | None:
    """None for a start that leads to no pose, which is common among so many."""
    try:
        fit = fit_camera(model, start, prior)
    except np.linalg.LinAlgError:
        return None
    luminaire = model.matches[0].luminaire
    # Lines run on behind the camera, so a fit can also settle on a luminaire that is not in front.
    in_front = model.matches[0].sighting.direction @ fit.pose.to_child(luminaire.center) > 0
    lit_side = luminaire.pose.to_child(fit.pose.position)[2] < 0
    return fit if lit_side and in_front and math.isfinite(fit.cost) else None


def _same_minimum(better: CameraFit, other: CameraFit) -> bool:
    if better.pose.angle_to(other.pose) > 0.6:
        return False
    change = other.pose.change_from(better.pose)
    return bool(change @ better.information @ change < 9)

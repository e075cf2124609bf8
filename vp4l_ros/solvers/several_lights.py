"""Starting poses from the centres of three or more luminaires, for shapes that give none alone."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations

import cv2
import numpy as np

from vp4l_ros.estimation.matches import Match, best_turns
from vp4l_ros.estimation.variables import POSE
from vp4l_ros.estimation.views import Views
from vp4l_ros.geometry.pose import Pose, rotation_from_vector
from vp4l_ros.geometry.vectors import cross, dot
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.observations import Sighting
from vp4l_ros.solvers.result import Evidence
from vp4l_ros.solvers.single_view import Candidate, distinct, evidence_prior, try_fit
from vp4l_ros.solvers.symmetry import mirrored

_MAX_LIGHTS = 8


def candidates_from_centers(
    seen: Sequence[tuple[Sighting, Luminaire]], evidence: Evidence
) -> list[Candidate]:
    """Every local minimum, each with the first light's match."""
    found = []
    for start in _starts(seen[:_MAX_LIGHTS]):
        turns = best_turns(start, seen)[0]
        matches = [Match(*pair, turn) for pair, turn in zip(seen, turns, strict=True)]
        prior = evidence_prior(evidence, start, matches[0].luminaire.center)
        if fit := try_fit(Views(matches), prior.mean[POSE][0] if prior else start, prior):
            found.append(Candidate(matches[0], fit))
    return distinct(found)


def _starts(seen: Sequence[tuple[Sighting, Luminaire]]) -> Iterator[Pose]:
    """P3P on the widest triangle. Noise can remove a root, so SQPnP's and the mirrors join in."""
    rays = np.array([sighting.direction for sighting, _ in seen])
    centers = np.array([luminaire.center for _, luminaire in seen])
    triples = np.array(list(combinations(range(len(seen)), 3)))
    areas = cross(*(rays[triples[:, side]] - rays[triples[:, 0]] for side in (1, 2)))
    widest = triples[dot(areas, areas).argmax()]
    middle, plane = centers[widest].mean(0), rays[widest, :2] / rays[widest, 2:]
    points = (centers[widest] - middle, np.ascontiguousarray(plane))
    _, turns, shifts = cv2.solveP3P(*points, np.eye(3), None, cv2.SOLVEPNP_AP3P)
    with suppress(cv2.error):  # It refuses points that lie on one line.
        _, turn, shift = cv2.solvePnP(*points, np.eye(3), None, flags=cv2.SOLVEPNP_SQPNP)
        turns, shifts = [*turns, turn], [*shifts, shift]
    for turn, shift in zip(turns, shifts, strict=True):
        if np.isfinite([turn, shift]).all():
            pose = Pose(rotation_from_vector(turn.ravel()), shift.ravel()).inverse()
            pose = Pose(pose.rotation, pose.position + middle)
            yield from (pose, mirrored(seen[0][1], pose))

"""A sighting taken for a luminaire, and which way round the two fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vp4l_ros.estimation._models import rank_turns
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.observations import Sighting


@dataclass(frozen=True, eq=False)
class Match:
    """Edge i of the sighting is edge i + `turn` of the luminaire."""

    sighting: Sighting
    luminaire: Luminaire
    turn: int = 0


def can_be(sighting: Sighting, luminaire: Luminaire) -> bool:
    """A strip and a rectangle differ only in degree, so either may be seen as the other."""
    return luminaire.is_disc == (sighting.spot is not None)


def best_turns(
    camera: Pose, pairs: Sequence[tuple[Sighting, Luminaire]]
) -> tuple[list[int], list[float]]:
    """For each pair, the turn whose edges lie nearest, and the mean cosine between their planes.

    A disc has the turn 0, and the cosine between the measured and the expected ray.
    """
    tables = np.array([sighting.ray_table for sighting, _ in pairs])
    vertices = np.array([luminaire.vertices for _, luminaire in pairs])
    rows = rank_turns(tables, vertices, camera).tolist()
    return [row.index(max(row)) for row in rows], [max(row) for row in rows]

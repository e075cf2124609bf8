"""An identified light whose outline is of no use, as a direction to its luminaire's centre."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.observations import Sighting, Spot

# Of the light's diameter. The middle of a ragged glow, or of the part that was found, is so far
# from the centre.
_OFF_CENTER = 1 / 8
_POINT_DIAMETER = 0.001  # Metres.
_ANY_RADIUS = 1.0  # Radians of doubt, so that the size gives no range.


def as_direction(sighting: Sighting, luminaire: Luminaire) -> tuple[Sighting, Luminaire] | None:
    """The pair as a spot and a disc of no size. None for a cut light, whose middle is unknown."""
    silhouette = sighting.silhouette
    if silhouette is None or silhouette.is_cut.any():
        return None
    ray, pixel_angle = sighting.direction, silhouette.pixel_angle
    diameter = 2 * float(np.linalg.norm(silhouette.rays - ray, axis=1).mean())
    sigma, row = _OFF_CENTER * diameter, float(silhouette.rows.mean())
    spot = Spot(ray, sigma, row, pixel_angle, pixel_angle, _ANY_RADIUS)
    point = replace(
        luminaire,
        length=_POINT_DIAMETER,
        width=_POINT_DIAMETER,
        is_disc=True,
        marker=None,
        sigma=math.hypot(luminaire.sigma, _OFF_CENTER * luminaire.length),
    )
    return Sighting.of_disc(sighting.track, spot), point

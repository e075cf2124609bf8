"""Whether a blob is a light, or a vent, a glint or a patch of lit wall.

No one property decides. Each adds its doubt, as in a logistic regression, and the weights are those
of one that was fitted to the outlines in labelled photographs and rendered frames, rounded. The
allowances for a short exposure are set by hand.
"""

from __future__ import annotations

import math

from vp4l_ros.detection._outlines import Blob, View
from vp4l_ros.detection.regions import Exposure

MOST_DOUBT = 7.7  # Nats: with more, a blob is hardly likelier to be a light than not.
_DIMMEST = 0.3  # Of the brightest light's level, for one that does not blink.
_MIN_WIDTH, _MIN_AREA = 1.2, 10.0  # Pixels: blur leaves no light thinner, and noise makes specks.
_CROWD_REACH = 25.0  # Pixels at VGA, besides a blob's width. Fittings hang further apart.
_AS_BRIGHT = 0.85  # Of a blob's level, for a neighbour to crowd it.


def judge_blobs(view: View, blobs: list[Blob], exposure: Exposure) -> list[tuple[float, str]]:
    """For each blob, the doubt in nats that it is a light, and the chief reason for that."""
    verdicts = []
    for blob in blobs:
        is_above_noise = blob.peak >= exposure.ceiling + exposure.least_height
        if blob.width < _MIN_WIDTH or blob.area < _MIN_AREA:
            verdicts.append((math.inf, "too small"))
        elif (is_above_noise or exposure.is_dark) and _blinks(blob, exposure):
            verdicts.append((0.0, ""))
        elif blob.peak < _DIMMEST * exposure.top or not is_above_noise:
            verdicts.append((math.inf, "too dim"))
        else:
            reach = _CROWD_REACH * exposure.grain + blob.width
            crowd = blob.count_neighbours(blobs, reach, _AS_BRIGHT * blob.peak)
            doubts = _doubts(view, blob, exposure, crowd)
            verdicts.append((sum(doubts.values()), max(doubts, key=doubts.__getitem__)))
    return verdicts


def _doubts(view: View, blob: Blob, exposure: Exposure, crowd: int) -> dict[str, float]:
    """In nats, by reason. `crowd` counts the blob and its neighbours."""
    far = 8 * exposure.grain + 0.6 * blob.width
    inside, halo = blob.surroundings(view, 3 * blob.scale, far)
    unevenness, cut_share = blob.step_spread()
    height, span = blob.peak - exposure.ceiling, exposure.top - exposure.ceiling + 1e-9
    dimness = max(exposure.top - blob.peak, 0) / span
    hollowness = _within((exposure.top - inside) / span, 0, 0.5)
    roughness = _within(blob.roughness, 0, 0.3)
    angularity = min(max(blob.squareness, blob.triangularity, (blob.aspect - 1) / 2), 1)
    grain = exposure.grain
    if exposure.is_dark:
        # A short exposure leaves a light room to be dim, unless it lies in a brighter one's glare.
        # It shows louvres, and hides most glints.
        dimness = 0.15 * dimness + 0.4 * max(1 - blob.peak / blob.region.peak, 0)
        hollowness, roughness = _within((blob.peak - inside) / height, 0, 0.5), 0.0
        angularity, grain = angularity / blob.aspect, 1.0
    # Sizes at VGA. A long line is as unlikely to be clutter as a wider blob is.
    width = max(blob.width, blob.area**0.5 / 3) / grain
    length = _within(blob.length / grain, 1, 150)
    fading = math.log(0.5 / _within(blob.step / height, 0.1, 0.5))
    fading *= _log_shortfall(10 * exposure.grain, length * grain)  # Blur softens small things.
    # Brightness keeps falling away from a source, but not from a gap in something bright.
    flatness = _within(0.2 - halo / height, 0, 0.3) * (1 - length / 300)
    return {
        "too dim": 11 * dimness + 4 * hollowness,
        # A far lamp is round, and a glint seldom is.
        "too small": 3.7 * _log_shortfall(width, 10)
        + 2.5 * angularity * _log_shortfall(length, 40),
        # On lit plaster, a line of equal level wanders with the texture.
        "no regular shape": 12 * roughness,
        # Lit plaster also ends sharply at a fitting or a corner, and fades elsewhere.
        "no sharp edge": 3.4 * unevenness + 1.3 * fading,
        "part of a bright surface": 1.5 * math.log(crowd) + 14 * flatness,
        "cut by the border": 4.4 * cut_share,
    }


def _within(value: float, least: float, most: float) -> float:
    return least if value < least else most if value > most else value


def _log_shortfall(size: float, wanted: float) -> float:
    return math.log(wanted / size) if size < wanted else 0.0


def _blinks(blob: Blob, exposure: Exposure) -> bool:
    """Whether its region's stripes are its own, which only a light's can be."""
    region = blob.region
    if not (region.stripes and region.stripes.are_even and blob.peak > 0.5 * region.peak):
        return False
    return blob.area > 0.5 * region.area or (exposure.is_dark and blob.peak > 0.75 * region.peak)

"""When a hypothesis gets a rival that doubts its light, and how much any rival matters."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vp4l_ros.localization.frame import Frame
from vp4l_ros.localization.hypothesis import LIGHTS_PER_SQUARE_METRE, Hypothesis
from vp4l_ros.localization.region import Region
from vp4l_ros.localization.settings import CHANCES, SPREADS

_WRONG = 0.3  # Metres or radians: a pose that is further off does no more harm.
_FAR_BEHIND = 9.0  # Nats.
_LONGEST_WAIT_NS = 200_000_000
_ALONG_FLOOR = np.array([1, 1, 0, 0, 0, 1.0])


class Verdict(NamedTuple):
    """What an image does to a hypothesis's log-odds: it caps them, and then changes them."""

    hypothesis: Hypothesis
    cap: float
    change: float


def correct_and_branch(hypothesis: Hypothesis, frame: Frame) -> list[Verdict]:
    """It follows the lights. If it takes up a lone one, a rival may take that for clutter."""
    is_following = hypothesis.filter.tracks & frame.tracks
    may_branch = frame.lights and not (is_following or hypothesis.is_vague)
    predicted = hypothesis.copy() if may_branch else None
    verdict = Verdict(hypothesis, *hypothesis.correct(frame))
    if predicted is None or len(hypothesis.filter.matches) != 1 or hypothesis.identified:
        return [verdict]
    odds = _odds_of_match(predicted, hypothesis)
    if _harm(predicted, hypothesis) * math.exp(min(-odds, 0)) < CHANCES.wrong_pose / 10:
        return [verdict]
    rival = predicted.copy()
    rival.filter.ignored |= hypothesis.filter.tracks
    _, rival_change = rival.correct(frame)
    if rival.filter.matches:  # Another light fits instead, so each of the two has its clutter.
        odds -= _odds_of_match(predicted, rival)
    change = min(verdict.change, rival_change + odds)
    return [Verdict(hypothesis, verdict.cap, change), Verdict(rival, verdict.cap, change - odds)]


def risk_from(rival: Hypothesis, best: Hypothesis) -> float:
    """Its probability beside the best's, and less if the two differ too little to do harm."""
    return _harm(rival, best) * math.exp(min(rival.log_odds - best.log_odds, 0))


def may_skip_image(rival: Hypothesis, best: Hypothesis, frame: Frame) -> bool:
    """Each light counts once, so the same ones again change little for a rival far behind."""
    return (
        best.log_odds - rival.log_odds > _FAR_BEHIND
        and frame.stamp_ns - (rival.filter.last_fix_ns or 0) < _LONGEST_WAIT_NS
        and best.filter.tracks == rival.weighed_tracks == frame.tracks
        and not best.filter.slipped
    )


def _harm(truth: Hypothesis, believed: Hypothesis) -> float:
    """From 0 to 1."""
    if truth.is_vague or truth.pose.angle_to(believed.pose) > _WRONG:
        return 1.0
    return min(truth.pose.distance_to(believed.pose) / _WRONG, 1) ** 2


def _odds_of_match(predicted: Hypothesis, corrected: Hypothesis) -> float:
    """Log-odds that the light which moved the pose so far hangs where the map has it.

    Otherwise it was moved or added. Then it may be anywhere, but is turned as the others are.
    """
    doubt = math.hypot(SPREADS.slip, SPREADS.gate, predicted.filter.slack)
    region = Region.of_belief(predicted.filter.belief.widened(doubt * _ALONG_FLOOR))
    clutter = math.log(LIGHTS_PER_SQUARE_METRE * region.area)
    return region.log_chance(corrected.pose) - clutter - predicted.evidence.clutter.log_chance

"""One account of where the robot is: a filter, and its odds against being anywhere else."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.belief import Belief
from vp4l_ros.localization.events import InitialPose
from vp4l_ros.localization.evidence import ID_GAIN, MATCH_GAIN, Evidence
from vp4l_ros.localization.frame import Frame
from vp4l_ros.localization.region import Region
from vp4l_ros.localization.settings import SPREADS
from vp4l_ros.localization.starts import can_anchor
from vp4l_ros.localization.tracking import Filter
from vp4l_ros.luminaires.reading_problem import Problem
from vp4l_ros.matching.chances import CHANCES

WRONG = 0.3  # Metres or radians: a pose that is further off does no more harm.
_HARMLESS = 0.1  # Metres: one that is less far off is not worth withholding.
SAME_PLACE, SAME_HEADING = 0.15, 0.1  # Metres and radians, within which lights match alike.
MOST_CERTAIN = 30.0  # Nats. No odds go beyond, so that enough evidence can always turn them.
_UNSEEN_SPEED = 1.0  # In m/s and rad/s, at which a robot with no odometry may leave its start.
_TWINS = math.pi / 2  # Radians of heading in which one luminaire offers one pose, at worst.


class Outcome(NamedTuple):
    """What an image says of a hypothesis, in nats."""

    stayed: float  # The odds against a carry since the last image.
    is_anchored: bool  # It matches a luminaire that it matched in the last image.
    first_fit: float  # For where a new light has put it, with no other light followed...
    known_fit: float  # ...or one that it has met before, and that its rivals expected too.
    lights: float  # For all else.


@dataclass(eq=False)
class Hypothesis:
    filter: Filter
    log_odds: float  # Against being lost, with lights that fit only by accident.
    # The log-odds that the robot is instead at an alias: another place with the same lights. No
    # match can tell the two apart, so only IDs and the search lower this.
    log_alias: float = -MOST_CERTAIN
    evidence: Evidence = field(default_factory=Evidence)
    initial: Region | None = None  # While it is no more than a rough initial pose.
    is_unconfirmed: bool = False  # It is a saved pose, and the lights alone have not yet agreed.
    is_tolerated: bool = False  # A pose was published in spite of it, or of its parent.
    searched: float = 0.0  # What the present search has added to `log_alias`.
    tried: frozenset[int] = frozenset()  # The lights from which it last proposed others.

    @staticmethod
    def at(pose: Pose, metres: float, radians: float, log_odds: float, frame: Frame) -> Hypothesis:
        """With these standard deviations of its place and its heading."""
        sigmas = np.array([metres, metres, metres, radians / 2, radians / 2, radians])
        return Hypothesis(Filter(Belief.around(pose, sigmas, frame)), log_odds)

    @staticmethod
    def from_initial_pose(initial: InitialPose, frame: Frame) -> list[Hypothesis]:
        """It was given with care, or only roughly. A saved one is right, or of no use."""
        if initial.saved:
            odds = -math.log(CHANCES.moved_while_off)
            saved = Hypothesis.at(initial.pose, SPREADS.slip, SPREADS.slip_angle, odds, frame)
            return [replace(saved, log_alias=-odds, is_unconfirmed=True)]
        belief = Belief.around(initial.pose, np.array([0, 0, 2, 0.14, 0.14, 0]), frame)
        region, odds = Region.of_initial_pose(initial, belief.pose), 1 / CHANCES.wrong_initial_pose
        share = CHANCES.careful_initial_pose / max(region.radius, 1) ** 4
        careful = (SPREADS.careful_start, SPREADS.careful_start_angle, math.log(odds * share))
        return [
            Hypothesis(Filter(belief), math.log(odds * (1 - share)), initial=region),
            Hypothesis.at(initial.pose, *careful, frame),
        ]

    @property
    def pose(self) -> Pose:
        return self.filter.belief.pose

    @property
    def is_vague(self) -> bool:
        """It cannot tell which luminaire a light is, so each choice becomes a hypothesis."""
        unsure = self.filter.belief.position_sigma > SAME_PLACE and not self.filter.matches
        return self.initial is not None or unsure

    @property
    def region(self) -> Region:
        return self.initial or Region.of_belief(self.filter.belief)

    @property
    def alias_odds(self) -> float:
        """Where a saved pose is unconfirmed, an alias may explain whatever does not fit."""
        misfit = self.evidence.misfit if self.is_unconfirmed else 0.0
        return math.exp(min(max(self.log_alias + misfit, -MOST_CERTAIN), MOST_CERTAIN))

    def copy(self) -> Hypothesis:
        return replace(self, filter=self.filter.copy(), evidence=self.evidence.copy())

    def follows_a_light(self, frame: Frame) -> bool:
        """Whether one that fixed its place in the last image is still in view."""
        sightings = (match.sighting for match in self.filter.matches)
        return any(
            sighting.track in frame.tracks and can_anchor(sighting) for sighting in sightings
        )

    def predict(self, frame: Frame) -> None:
        region, step = self.initial, frame.motion.step
        if region is None or step:
            self.filter.predict(frame)
        if region and step:
            moved, travel = Region.of_belief(self.filter.belief), region.travel or Pose.identity()
            self.initial = replace(
                moved, radius=region.radius, turn=region.turn, travel=travel @ step
            )
        elif region and not frame.is_still:
            gone = _UNSEEN_SPEED * frame.motion.seconds
            turn = min(region.turn + gone, math.pi)
            self.initial = replace(region, radius=region.radius + gone, turn=turn)

    def correct(self, frame: Frame, density: float) -> Outcome:
        """Follows the lights, in a map with this many luminaires in a square metre."""
        before, fit = replace(self.filter), 0.0
        if not self.is_vague:
            self.filter.correct(frame)
        matched = {match.luminaire.id for match in self.filter.matches}
        is_anchored = any(match.luminaire.id in matched for match in before.matches)
        is_followed, log_chance = self.evidence.continuity(before, self.filter, frame)
        is_steady = is_followed and not (log_chance or self.filter.slipped)
        if matched and not is_steady:
            fit = log_fit(Region.of_belief(before.belief), self.pose, density)
        stayed = MOST_CERTAIN if is_steady else log_chance - math.log(CHANCES.carried)
        if is_anchored:
            stayed, fit = stayed + fit, 0.0
        if frame.any_light_has(Problem.SIGNAL_CHANGED):  # A light is certainly another one.
            stayed = min(stayed, 0.0)
        if is_anchored:
            self.log_alias = max(self.log_alias, -stayed)
        if stayed < -math.log(CHANCES.wrong_pose):
            self.evidence.reopen()
        if fit and not self.evidence.has_matched(matched):
            return Outcome(stayed, is_anchored, fit, 0.0, self.weigh(frame) - MATCH_GAIN)
        return Outcome(stayed, is_anchored, 0.0, fit, self.weigh(frame))

    def weigh(self, frame: Frame) -> float:
        known = len(self.evidence.ids)
        change = self.evidence.weigh(self.filter, frame, self.is_vague)
        for count in range(known, len(self.evidence.ids)):
            # One ID leaves only the twins round that luminaire, and a second leaves nothing.
            self.log_alias -= ID_GAIN if count else math.log(len(frame.map) + 1)
            self.is_unconfirmed = False
        return change

    def absorb(self, other: Hypothesis) -> None:
        """Of two that coincide, the likelier goes on, unless the other places more lights.

        At a first fix, so does one that an initial pose has pulled less.
        """
        self.log_alias = min(self.log_alias, other.log_alias)
        ours, theirs = self.filter, other.filter
        lead = sum(can_anchor(match.sighting) for match in theirs.matches)
        lead -= sum(can_anchor(match.sighting) for match in ours.matches)
        is_freer = ours.fixes == 1 and theirs.belief.position_sigma > ours.belief.position_sigma
        if lead > 0 or (lead == 0 and is_freer and self.pose.distance_to(other.pose) < SAME_PLACE):
            self.filter = theirs

    def harm_from(self, other: Hypothesis) -> float:
        """From 0 to 1: of publishing the other's pose, if this one is right."""
        if self.is_vague or self.pose.angle_to(other.pose) > WRONG:
            return 1.0
        return (
            min(max(self.pose.distance_to(other.pose) - _HARMLESS, 0) / (WRONG - _HARMLESS), 1) ** 2
        )

    def coincides_with(self, other: Hypothesis) -> bool:
        if self.is_vague or other.is_vague:
            return False
        # Guesses of a lone disc's heading stay apart until driving has narrowed them.
        sigmas = [self.filter.belief.heading_sigma, other.filter.belief.heading_sigma]
        turn = SAME_HEADING + 2 * sum(sigmas) * (max(sigmas) < SAME_HEADING)
        # So do two that differ on whether a light is clutter.
        ours, theirs = (
            {(m.sighting.track, m.luminaire.id) for m in h.filter.matches} for h in (self, other)
        )
        apart = WRONG if ours and ours == theirs else SPREADS.slip
        return self.pose.distance_to(other.pose) < apart and self.pose.angle_to(other.pose) < turn


def log_fit(region: Region, pose: Pose, density: float) -> float:
    """How much likelier the region makes a pose than it is that a light offers it by accident."""
    usual = region.widened(SPREADS.gate, SPREADS.slip_angle / 2).log_density(pose)
    slipped = region.widened(2.5 * SPREADS.slip, 2 * SPREADS.slip_angle).log_density(pose)
    return float(np.logaddexp(usual, slipped + math.log(CHANCES.slip))) - math.log(density / _TWINS)


def log_odds_of_match(predicted: Hypothesis, corrected: Hypothesis, density: float) -> float:
    """That the light which moved the pose so far hangs where the map has it.

    Otherwise it was moved or added. Then it may be anywhere, but is turned as the others are.
    """
    region = predicted.region.widened(predicted.filter.slack, _TWINS / math.sqrt(math.tau))
    return log_fit(region, corrected.pose, density) - math.log(predicted.evidence.clutter.mean)

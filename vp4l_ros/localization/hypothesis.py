"""One account of where the robot is: a filter, and its log-odds against "none of these"."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from vp4l_ros.estimation.matches import Match
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.association import MAX_MATCHES
from vp4l_ros.localization.belief import Belief
from vp4l_ros.localization.events import InitialPose
from vp4l_ros.localization.evidence import Evidence, expected_in_view
from vp4l_ros.localization.frame import Frame
from vp4l_ros.localization.region import Region, bounds_of
from vp4l_ros.localization.settings import CHANCES, SPREADS
from vp4l_ros.localization.tracking import Filter
from vp4l_ros.luminaires.reading_problem import Problem

_SHARP = 0.15  # Metres of uncertainty, beyond which a light could be either of two luminaires.
_SAME_HEADING = 0.1
LIGHTS_PER_SQUARE_METRE = 0.3
_LEAST_FIRST_MATCH, _MOST_FIRST_MATCH = 4.0, 6.0  # Nats.
UNCONFIRMED, CONFIRMED = math.log(CHANCES.wrong_initial_pose), -40.0
_CLOSE_SIGMAS = np.array([0.04, 0.04, 0.05, 0.02, 0.02, 0.02])
_ROUGH_SIGMAS = np.array([0, 0, 2.0, math.radians(8), math.radians(8), 0])


@dataclass(eq=False)
class Hypothesis:
    filter: Filter
    log_odds: float
    evidence: Evidence = field(default_factory=Evidence)
    # The log-chance that it is in another cell of a regular ceiling, which plain lights never show.
    log_aliased: float = UNCONFIRMED
    initial: Region | None = None  # While it is no more than an initial pose.
    seeded_at: Pose | None = None  # Where its first light put it, within a vague one's region.
    tried: set[int] = field(default_factory=set)  # Tracks from which it has proposed others.
    identified: bool = False  # A match showed its ID in the latest frame.
    refuted_since_ns: int | None = None
    _is_reopened: bool = True  # No light was matched since the robot may have jumped.
    _may_be_twin: bool = False  # It may have been carried round the one luminaire that it reads.
    _clutter: set[int] = field(default_factory=set)  # The unmatched tracks of the latest frame.

    @staticmethod
    def from_initial_pose(initial: InitialPose, frame: Frame) -> Hypothesis:
        if initial.saved:
            return Hypothesis.at(initial.pose, -math.log(CHANCES.moved_while_off), frame)
        belief = Belief.around(initial.pose, _ROUGH_SIGMAS, frame)
        region = Region(belief.pose, np.zeros((3, 3)), *bounds_of(initial), Pose.identity())
        return Hypothesis(Filter(belief), -UNCONFIRMED, initial=region)

    @staticmethod
    def at(pose: Pose, log_odds: float, frame: Frame) -> Hypothesis:
        """For a pose that is right to a few centimetres, if it is right at all."""
        return Hypothesis(Filter(Belief.around(pose, _CLOSE_SIGMAS, frame)), log_odds)

    @property
    def pose(self) -> Pose:
        return self.filter.belief.pose

    @property
    def is_vague(self) -> bool:
        """It cannot tell which luminaire a light is, so each choice becomes a hypothesis."""
        unsure = self.filter.belief.position_sigma > _SHARP and not self.filter.matches
        return self.initial is not None or unsure

    @property
    def weighed_tracks(self) -> set[int]:
        """Of the latest frame that corrected it."""
        return self._clutter | self.filter.tracks

    @property
    def region(self) -> Region:
        return self.initial or Region.of_belief(self.filter.belief)

    def predict(self, frame: Frame) -> None:
        if self.initial is None:
            self.filter.predict(frame)
        elif frame.motion.step:  # With no odometry, the robot is taken to wait where it was told.
            self.filter.predict(frame)
            travel = (self.initial.travel or Pose.identity()) @ frame.motion.step
            moved = Region.of_belief(self.filter.belief)
            self.initial = replace(
                self.initial, center=moved.center, covariance=moved.covariance, travel=travel
            )

    def copy(self) -> Hypothesis:
        return replace(self, filter=self.filter.copy(), evidence=self.evidence.copy())

    def correct(self, frame: Frame) -> tuple[float, float]:
        """Follow the lights. Gives a cap on its log-odds, and then their change."""
        before, belief = self.filter.matches, self.filter.belief
        if not self.is_vague:
            self.filter.correct(frame)
        matches, matched = self.filter.matches, self.filter.tracks
        self.identified = any(light.just_read and light.track in matched for light in frame.lights)
        followed = {m.luminaire.id for m in before} & {m.luminaire.id for m in matches}
        chance, change = self._chance_of_a_jump(before, bool(followed), belief.camera, frame), 0.0
        if chance > CHANCES.carried_in_view:
            self.evidence.reopen()
            self.log_aliased, self._is_reopened = max(self.log_aliased, UNCONFIRMED), True
        if matches and self._is_reopened and (self.filter.slipped or not followed):
            change = first_match_gain(Region.of_belief(belief))
        self._is_reopened &= not matches
        # After anything but a slip, a grid looks the same from many other cells.
        aliased = (
            chance == CHANCES.carried_at_a_break and matches and not self._is_slip(before, frame)
        )
        if aliased or (frame.any_light_has(Problem.SIGNAL_CHANGED) and not self.identified):
            self.evidence.ids.clear()
            self.log_aliased, self._may_be_twin = math.log(0.5), bool(aliased and self.identified)
        self._clutter = frame.tracks - matched
        return -math.log(chance), change + self.weigh(frame)

    def _new_lights(self, before: Sequence[Match], frame: Frame) -> int:
        return len(frame.tracks - self._clutter - {match.sighting.track for match in before})

    def _is_slip(self, before: Sequence[Match], frame: Frame) -> bool:
        """Wheels that slip leave the same lights in view, and those that fitted fit again."""
        fitted = {match.sighting.track for match in before if match.sighting.edge_count != 1}
        same = self._new_lights(before, frame) < min(2, len(frame.lights) / 2)
        return same and fitted & frame.tracks <= self.filter.tracks

    def _chance_of_a_jump(
        self, before: Sequence[Match], followed: bool, camera: Pose, frame: Frame
    ) -> float:
        """`followed`: one of the luminaires that it matched `before` is matched still."""
        matches = self.filter.matches
        # A few may seem to be followed by accident, while most are new and fit nothing.
        misfits = min(len(frame.lights), MAX_MATCHES) - len(matches)
        is_replaced = (
            2 * sum(match.sighting.track in self.filter.tracks for match in before) < len(before)
            and 2 * self._new_lights(before, frame) >= len(frame.lights)
            and (misfits > len(matches) or misfits == len(matches) > 1)
        )
        if self.filter.slipped or is_replaced:
            return CHANCES.carried_at_a_break
        if followed or not before:
            return CHANCES.carried_in_view
        tracks, expected = frame.tracks, {each.id for each in expected_in_view(camera, frame)}
        vanished = any(m.luminaire.id in expected or m.sighting.track in tracks for m in before)
        if vanished and tracks - self._clutter and not matches:
            return CHANCES.carried_at_a_break
        # Clutter that is still followed shows as well as a luminaire that there was no jump.
        return CHANCES.carried_in_view if tracks & self._clutter else CHANCES.carried_while_blind

    def weigh(self, frame: Frame) -> float:
        change = self.evidence.weigh(self.filter, frame, expects=not self.is_vague)
        if self.identified and len(self.evidence.ids) > 1:
            self.log_aliased, self._may_be_twin = CONFIRMED, False
        elif self.identified and not self._may_be_twin:
            self.log_aliased = UNCONFIRMED
        return change

    def coincides_with(self, other: Hypothesis) -> bool:
        if self.is_vague or other.is_vague:
            return False
        # Guesses of a lone disc's heading stay apart until driving has narrowed them.
        sigmas = [each.filter.belief.heading_sigma for each in (self, other)]
        turn = _SAME_HEADING + 2 * sum(sigmas) * (max(sigmas) < _SAME_HEADING)
        # So do two that may differ on whether a light is clutter.
        agree = self.filter.matches and self.filter.tracks == other.filter.tracks
        apart = _SHARP if agree else SPREADS.slip
        return self.pose.distance_to(other.pose) < apart and self.pose.angle_to(other.pose) < turn


def first_match_gain(region: Region) -> float:
    """Minus the log-chance that some light would fall within the gate by accident."""
    headings = 2 * region.turn + math.sqrt(math.tau * region.covariance[2, 2])
    chance = LIGHTS_PER_SQUARE_METRE * region.area * min(headings / (math.pi / 2), 1)
    return min(max(-math.log(chance + 1e-12), _LEAST_FIRST_MATCH), _MOST_FIRST_MATCH)

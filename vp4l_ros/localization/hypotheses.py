"""The hypotheses that compete to be the pose. "None of these" is always one, with log-odds 0."""

from __future__ import annotations

import math

from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.frame import Frame, SeenLight
from vp4l_ros.localization.hypothesis import Hypothesis
from vp4l_ros.localization.rivals import Verdict, correct_and_branch, may_skip_image, risk_from
from vp4l_ros.localization.seeding import MAX_HYPOTHESES, seeds_from_id, seeds_within
from vp4l_ros.localization.settings import CHANCES
from vp4l_ros.localization.starts import can_anchor

_NEGLIGIBLE = 14.0  # Nats behind the best.
_AS_TOLD = 0.1  # Metres from an initial pose.
_TO_NEXT_LIGHT = 2.0  # Metres of driving, in which a second light should come into view.
_RECOGNIZED = 12.0  # Nats by which a place that the search has found leads.
_GRACE_NS = 400_000_000  # One bad image ends no hypothesis.
_LOST = 0.8  # Metres of uncertainty.
_MOVED = 0.8  # Metres; a luminaire seen further from its place was not merely moved.


class Hypotheses:
    def __init__(self) -> None:
        self.all: list[Hypothesis] = []  # The likeliest first.
        self._tried_ids: set[tuple[int, int]] = set()

    @property
    def winner(self) -> Hypothesis | None:
        """The one that holds nearly all the probability, once a light has confirmed it."""
        if not self.all or self.all[0].filter.last_fix_ns is None:
            return None
        best, *rivals = self.all
        risk = math.exp(min(-best.log_odds, 0)) + sum(risk_from(each, best) for each in rivals)
        return best if risk < CHANCES.wrong_pose else None

    @property
    def candidates(self) -> list[Pose]:
        return [each.pose for each in self.all if each.filter.matches]

    @property
    def rests_on_one_light(self) -> bool:
        """Whether the best differs from an initial pose by a light that may have been moved."""
        best, *rivals = self.all
        if best.seeded_at is None:
            return False
        if best.filter.matches and best.pose.distance_to(best.seeded_at) > _TO_NEXT_LIGHT:
            return False
        return any(
            region.travel is not None and region.center.distance_to(best.pose) > _AS_TOLD
            for each in rivals
            if (region := each.initial)
        )

    def predict(self, frame: Frame) -> None:
        for hypothesis in self.all:
            hypothesis.predict(frame)

    def correct(self, frame: Frame) -> None:
        """The robot may be carried at any time, which bounds how far the best can lead."""
        verdicts: list[Verdict] = []
        for each in self.all:
            if verdicts and may_skip_image(each, self.all[0], frame):
                verdicts.append(Verdict(each, verdicts[0].cap, 0.0))
            else:
                verdicts += correct_and_branch(each, frame)
        excess = max(self.all[0].log_odds - verdicts[0].cap, 0) if self.all else 0.0
        for hypothesis, cap, change in verdicts:
            hypothesis.log_odds = min(hypothesis.log_odds - excess, cap) + change
        self.all = [each.hypothesis for each in verdicts]
        self._drop_vague()

    def propose(self, frame: Frame) -> None:
        for parent in [each for each in self.all if each.is_vague]:
            self.admit(seeds_within(parent, frame, self.candidates), frame)
        unexplained = [light for light in frame.lights if self._needs_seeds(light, frame)]
        self._tried_ids &= {(light.track, len(frame.lights)) for light in unexplained}
        for light in unexplained:
            key = (light.track, len(frame.lights))
            if key not in self._tried_ids and self._needs_seeds(light, frame):
                seeds = seeds_from_id(light, frame)
                self._tried_ids |= {key} if seeds else set()
                odds = self._odds_of_elsewhere(seeds)
                for seed in seeds:
                    seed.log_odds += odds
                self.admit(seeds, frame)

    def add_recognized(self, pose: Pose, frame: Frame) -> None:
        """A place that the search has found overrules all others, if this image bears it out."""
        odds = max([0.0, *(each.log_odds for each in self.all)]) + _RECOGNIZED
        found = Hypothesis.at(pose, odds, frame)
        found.filter.correct(frame)
        telling = sum(light.sighting.is_whole for light in frame.lights)
        if found.filter.matches and 2 * len(found.filter.matches) >= telling:
            self.admit([found], frame)

    def admit(self, seeds: list[Hypothesis], frame: Frame) -> None:
        for seed in seeds:
            seed.log_odds += seed.weigh(frame)
        self.all += seeds

    def prune(self, frame: Frame) -> None:
        for each in self.all:
            rivals = (other.evidence for other in self.all if other is not each)
            each.log_odds += each.evidence.weigh_against(rivals)
        self.all.sort(key=lambda each: -each.log_odds)
        kept: list[Hypothesis] = []
        for each in self.all:
            if _survives(each, self.all[0], frame) and not any(map(each.coincides_with, kept)):
                kept.append(each)
        self.all = kept[:MAX_HYPOTHESES]
        self._drop_vague()
        # What is dropped for lack of room must not count in favour of the rest.
        if len(kept) > MAX_HYPOTHESES and (dropped := kept[MAX_HYPOTHESES].log_odds) > 0:
            for each in self.all:
                each.log_odds -= dropped

    def _drop_vague(self) -> None:
        """A vague one says that all lights so far were clutter. Two lights or an ID refute it."""
        if (winner := self.winner) and (winner.evidence.has_two_matches or winner.evidence.ids):
            self.all = [each for each in self.all if each is winner or not each.is_vague]

    def _needs_seeds(self, light: SeenLight, frame: Frame) -> bool:
        usable = light.sighting.is_whole or (frame.planar and can_anchor(light.sighting))
        return (
            light.just_read
            and usable
            and not any(light.track in each.filter.tracks for each in self.all)
        )

    def _odds_of_elsewhere(self, seeds: list[Hypothesis]) -> float:
        """That the robot is lost, or in another cell of the grid than a hypothesis has it."""
        odds = [
            each.log_odds + each.log_aliased
            for each in self.all
            if each.filter.matches and not any(_is_nearby(each.pose, seed.pose) for seed in seeds)
        ]
        return max([0.0, *odds])


def _is_nearby(one: Pose, other: Pose) -> bool:
    return one.distance_to(other) < _MOVED and one.angle_to(other) < math.pi / 6


def _survives(hypothesis: Hypothesis, best: Hypothesis, frame: Frame) -> bool:
    """It also notes since when the hypothesis has been less likely than "none of these"."""
    behind = best.log_odds - hypothesis.log_odds > _NEGLIGIBLE
    if hypothesis.initial:  # It may yet meet a light that fits.
        if hypothesis is best:
            hypothesis.log_odds = max(hypothesis.log_odds, 0)
        return not behind
    if hypothesis.log_odds > 0 and not behind:
        hypothesis.refuted_since_ns = None
    elif hypothesis.refuted_since_ns is None:
        hypothesis.refuted_since_ns = frame.stamp_ns
    refuted_ns = frame.stamp_ns - (hypothesis.refuted_since_ns or frame.stamp_ns)
    return not behind and refuted_ns < _GRACE_NS and hypothesis.filter.belief.position_sigma < _LOST

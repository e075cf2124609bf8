"""The hypotheses that compete to be the pose. Being lost is always one, with log-odds 0."""

from __future__ import annotations

import math

import numpy as np

from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.evidence import ID_GAIN, MATCH_GAIN, SAME_LIGHT
from vp4l_ros.localization.frame import Frame, SeenLight
from vp4l_ros.localization.hypothesis import (
    SAME_HEADING,
    SAME_PLACE,
    WRONG,
    Hypothesis,
    log_fit,
    log_odds_of_match,
)
from vp4l_ros.localization.recognition import Places
from vp4l_ros.localization.seeding import MAX_HYPOTHESES, filters_from_id, filters_within
from vp4l_ros.matching.chances import CHANCES

_LOST = 0.8  # Metres of uncertainty, beyond which any cell of a grid would fit.


class Hypotheses:
    def __init__(self, density: float) -> None:
        """`density` is the map's luminaires in a square metre."""
        self.all: list[Hypothesis] = []  # The likeliest first.
        self.may_have_jumped = False  # In the latest image.
        self._density = density
        self._tried_ids: set[int | None] = set()

    @property
    def best(self) -> Hypothesis | None:
        """The likeliest, once a light has confirmed it."""
        return self.all[0] if self.all and self.all[0].filter.last_fix_ns is not None else None

    @property
    def candidates(self) -> list[Pose]:
        return [hypothesis.pose for hypothesis in self.all if hypothesis.filter.matches]

    @property
    def elsewhere(self) -> float:
        """The odds that the robot is lost, or at an alias of the best hypothesis."""
        best = self.best
        return math.exp(-best.log_odds) + best.alias_odds if best else math.inf

    def decide(self, is_exploring: bool) -> Hypothesis | None:
        """The best, if the posterior leaves little chance of a harmful error.

        Some doubts can be tested only by driving, and Nav2 will not drive without a pose. So more
        is tolerated of a rough initial pose, and, while the robot stands, of a rival that takes
        the first lights for clutter. `is_exploring`: it drives, and may meet further lights.
        """
        if (best := self.best) is None:
            return None
        tolerable, odds = [], [self.elsewhere, 0.0]
        for rival in self.all[1:]:
            is_untried = not is_exploring and (rival.is_vague or rival.filter.last_fix_ns is None)
            is_tolerable = rival.is_tolerated or rival.initial is not None or is_untried
            odds[is_tolerable] += rival.harm_from(best) * math.exp(rival.log_odds - best.log_odds)
            tolerable += [rival] * is_tolerable
        if odds[0] > CHANCES.wrong_pose or odds[1] > CHANCES.tolerated:
            return None
        for hypothesis in self.all:
            hypothesis.is_tolerated = hypothesis in tolerable
        return best

    def predict(self, frame: Frame) -> None:
        for hypothesis in self.all:
            hypothesis.predict(frame)

    def correct(self, frame: Frame) -> None:
        """The robot may be carried at any time, which bounds how far the best can lead."""
        before, self.all = self.all, []
        predictions = [None if h.is_vague or h.follows_a_light(frame) else h.copy() for h in before]
        outcomes = [hypothesis.correct(frame, self._density) for hypothesis in before]
        self.may_have_jumped = any(o.stayed < -math.log(CHANCES.wrong_pose) for o in outcomes[:1])
        if not before:
            return
        # Where one hypothesis has followed a light all along, its place says nothing new.
        most = MATCH_GAIN if any(outcome.is_anchored for outcome in outcomes) else math.inf
        excess = max(before[0].log_odds - outcomes[0].stayed, 0) - outcomes[0].known_fit
        for hypothesis, predicted, outcome in zip(before, predictions, outcomes, strict=True):
            hypothesis.log_odds += min(outcome.first_fit, most) - excess
            if outcome.first_fit or outcome.known_fit:  # A lost robot may be at an alias now.
                odds = hypothesis.log_odds + max(outcome.first_fit - most, 0)
                hypothesis.log_alias = max(hypothesis.log_alias, -odds)
            hypothesis.log_odds += outcome.lights
            self.all += [hypothesis, *self._doubting(predicted, hypothesis, excess, frame)]

    def propose(self, frame: Frame, places: Places | None) -> None:
        """From each vague hypothesis and the lights in view, and from each unexplained ID."""
        for parent in [hypothesis for hypothesis in self.all if hypothesis.is_vague]:
            for tracked in filters_within(parent, places.poses if places else None, frame):
                fit = log_fit(parent.region, tracked.belief.pose, self._density)
                # An alias would have met the same clutter, so only the prior chance counts.
                lost = CHANCES.wrong_initial_pose if parent.initial else CHANCES.carried
                alias = max(parent.log_alias, math.log(lost) - fit)
                seed = Hypothesis(tracked, parent.log_odds + fit, alias, parent.evidence.copy())
                seed.is_tolerated = parent.is_tolerated
                self._admit(seed, frame)
        self._tried_ids &= {light.identity.id for light in frame.lights if self._is_new(light)}
        for light in frame.lights:
            if light.just_read and light.identity.id not in self._tried_ids and self._is_new(light):
                self._seed_from_id(light, frame)

    def weigh_places(self, places: Places, frame: Frame) -> None:
        """The search's posterior is that of the aliases, and of a robot that is lost."""
        for hypothesis in self.all:
            if hypothesis.filter.last_fix_ns is not None:
                searched, chance = places.log_alias_change(hypothesis.pose)
                hypothesis.log_alias += searched - hypothesis.searched
                hypothesis.searched = searched
                hypothesis.is_unconfirmed &= chance < 1 - CHANCES.wrong_pose
        pose, odds = places.likeliest()
        if odds < -math.log(CHANCES.wrong_pose):
            return
        found = Hypothesis.at(pose, SAME_PLACE / 2, SAME_HEADING / 3, odds, frame)
        found.filter.correct(frame)
        if found.filter.matches:
            aliases = [
                h.log_odds + math.log(h.alias_odds) for h in self.all if found.harm_from(h) == 1
            ]
            found.log_odds, found.log_alias = float(np.logaddexp.reduce([odds, *aliases])), -odds
            found.weigh(frame)  # The search has counted these lights.
            self.all = [h for h in self.all if not h.initial]
            self.all.append(found)

    def prune(self) -> None:
        self.all.sort(key=lambda hypothesis: -hypothesis.log_odds)
        if self.all and self.all[0].initial:  # With nothing better, it may yet meet its light.
            self.all[0].log_odds = max(self.all[0].log_odds, 0)
        least = max((h.log_odds for h in self.all), default=0) + math.log(CHANCES.negligible)
        least = max(least, math.log(CHANCES.wrong_pose))  # Being lost covers the less likely.
        kept: list[Hypothesis] = []
        for hypothesis in self.all:
            is_lost = hypothesis.filter.belief.position_sigma > _LOST and not hypothesis.initial
            if hypothesis.log_odds > least and not is_lost:
                same = next(filter(hypothesis.coincides_with, kept), hypothesis)
                if same is hypothesis:
                    kept.append(hypothesis)
                else:
                    same.absorb(hypothesis)
        self.all = kept[:MAX_HYPOTHESES]
        # What is dropped for lack of room joins being lost.
        dropped = float(np.logaddexp.reduce([0.0, *(h.log_odds for h in kept[MAX_HYPOTHESES:])]))
        for hypothesis in self.all:
            hypothesis.log_odds -= dropped

    def _doubting(
        self, predicted: Hypothesis | None, corrected: Hypothesis, excess: float, frame: Frame
    ) -> list[Hypothesis]:
        """Where one light alone has moved a pose notably, a rival takes that light for clutter."""
        anonymous = {light.track for light in frame.lights if not light.just_read}
        if predicted is None or len(tracks := corrected.filter.tracks) != 1 or tracks - anonymous:
            return []
        odds = log_odds_of_match(predicted, corrected, self._density)
        shift = predicted.pose.distance_to(corrected.pose) / WRONG
        if shift**2 * math.exp(min(-odds, 0)) < CHANCES.wrong_pose / 10:
            return []
        rival = predicted.copy()
        rival.filter.ignored |= tracks
        rival.log_odds += rival.correct(frame, self._density).lights - excess
        if rival.filter.matches:  # Another light fits instead, so each of the two has its clutter.
            odds -= log_odds_of_match(predicted, rival, self._density)
        corrected.log_odds = min(corrected.log_odds, rival.log_odds + odds)
        rival.log_odds = corrected.log_odds - odds
        return [rival]

    def _is_new(self, light: SeenLight) -> bool:
        return not any(light.track in hypothesis.filter.tracks for hypothesis in self.all)

    def _seed_from_id(self, light: SeenLight, frame: Frame) -> None:
        """What was lost or at an alias goes to this luminaire's twins, unless it is misplaced."""
        if not (twins := filters_from_id(light, frame)):
            return
        self._tried_ids.add(light.identity.id)
        elsewhere = [0.0]
        for hypothesis in self.all:
            hypothesis.log_odds += ID_GAIN
            # So near, the luminaire was moved. An alias is a whole cell away.
            if not any(_is_nearby(hypothesis.pose, twin.belief.pose) for twin, _ in twins):
                elsewhere.append(hypothesis.log_odds + hypothesis.log_alias)
        for tracked, share in twins:
            odds = float(np.logaddexp.reduce(elsewhere)) + math.log(share)
            seed = Hypothesis(tracked, odds, math.log(len(frame.map) + 1) - ID_GAIN)
            self._admit(seed, frame)

    def _admit(self, seed: Hypothesis, frame: Frame) -> None:
        """A light has put the seed where it is, and so earns nothing for lying there."""
        seed.log_odds += seed.weigh(frame) - MATCH_GAIN
        self.all.append(seed)


def _is_nearby(one: Pose, other: Pose) -> bool:
    return one.distance_to(other) < SAME_LIGHT and one.angle_to(other) < WRONG

"""The hypotheses that compete to become the pose, and the rule by which one wins.

One identified luminaire leaves twins. It takes a second piece of evidence to set one of them
apart: another luminaire, a marker, or a rough pose. Plain luminaires count only with a rough pose.
"""

from __future__ import annotations

import math

from vp4l_ros.localization.belief import Belief
from vp4l_ros.localization.frame import Frame
from vp4l_ros.localization.hypothesis import Hypothesis
from vp4l_ros.localization.seeding import seeds_from_id, seeds_from_rough
from vp4l_ros.luminaires.reading_problem import Problem

_MAX_CONTENDERS = 16
_MAX_SIGMA = 0.4
_PLAUSIBLE, _NEARER, _FAR_NEARER = 9.0, 2.0, 6.0  # Squared standard deviations from the rough pose.
_ID_PATIENCE_NS = 1_000_000_000
_UNSEEN_NS = 20_000_000_000
_LONE_RADIUS = 6.0


class Contenders:
    def __init__(self) -> None:
        self.hypotheses: list[Hypothesis] = []
        self.rough: Belief | None = None
        self.strict = False  # The rough pose is our own guess, and no user's word.
        self._waiting_since_ns: int | None = None

    def update(self, frame: Frame, accounted_for: set[int]) -> None:
        """Follow every hypothesis, and start more for tracks that nothing accounts for."""
        for hypothesis in self.hypotheses:
            hypothesis.predict(frame)
            hypothesis.correct(frame)
        self.hypotheses = [each for each in self.hypotheses if _is_alive(each, frame)]
        for light in frame.lights:
            known = light.track in accounted_for or any(
                each.explains(light.track) for each in self.hypotheses
            )
            if light.luminaire and light.just_read and light.sighting.is_whole and not known:
                self._admit(list(seeds_from_id(light, light.luminaire, frame)), frame)
        self.hypotheses.sort(key=lambda each: (-len(each.ids), -(each.last_fix_ns or 0)))
        del self.hypotheses[_MAX_CONTENDERS:]

    def winner(self, frame: Frame, ids_needed: int = 0) -> Hypothesis | None:
        """`ids_needed` luminaires must have agreed by ID, to overrule a pose that is in use."""
        current = [each for each in self.hypotheses if each.matches]
        if not current:
            return None if ids_needed else self._from_plain_lights(frame)
        favoured = None if ids_needed else self._nearest_to_rough(current)
        ranked = sorted(
            current,
            key=lambda each: (len(each.ids), each.vouched, each is favoured, len(each.plain)),
            reverse=True,
        )
        best, rivals = ranked[0], ranked[1:]
        rivals = [each for each in rivals if len(each.ids) == len(best.ids)]
        if len(best.ids) >= max(2, ids_needed) and not rivals:
            return best
        if ids_needed or not best.identified or self._contradicted(best, frame):
            return None
        if best.vouched and not any(each.vouched for each in rivals):
            return None if self._more_ids_are_due(frame) else best
        lead = len(best.plain) - max((len(each.plain) for each in rivals), default=0)
        if best is favoured and lead >= 0:
            return None if self._more_ids_are_due(frame) else best
        # One plain luminaire could be a stranger at a twin's place: wait for an ID if there is one.
        return best if lead >= 2 or (lead == 1 and _is_the_only_id_nearby(best, frame)) else None

    def _admit(self, seeds: list[Hypothesis], frame: Frame) -> None:
        for seed in seeds:
            seed.correct(frame)
            twin = next((each for each in self.hypotheses if _coincide(each, seed)), None)
            if seed.identified and twin is None:
                self.hypotheses.append(seed)

    def _nearest_to_rough(self, hypotheses: list[Hypothesis]) -> Hypothesis | None:
        if (rough := self.rough) is None or not hypotheses:
            return None
        ranked = sorted(hypotheses, key=lambda each: rough.surprise(each.belief.pose))
        first, second, *_ = [rough.surprise(each.belief.pose) for each in ranked[:2]] + [math.inf]
        margin = _FAR_NEARER if self.strict else _NEARER
        return ranked[0] if first < _PLAUSIBLE and second > first + margin else None

    def _from_plain_lights(self, frame: Frame) -> Hypothesis | None:
        if self.rough is None:
            return None
        seeds: list[Hypothesis] = []
        for seed in seeds_from_rough(self.rough, frame):
            seed.correct(frame)
            if seed.matches and not any(_coincide(each, seed) for each in seeds):
                seeds.append(seed)
        most = max((len(each.matches) for each in seeds), default=0)
        best = self._nearest_to_rough([each for each in seeds if 2 * len(each.matches) > most])
        if best is None or self._contradicted(best, frame):
            return None
        modulated = any(match.luminaire.modulation != "none" for match in best.matches)
        return None if not best.identified and self._more_ids_are_due(frame, modulated) else best

    def _more_ids_are_due(self, frame: Frame, expected: bool = False) -> bool:
        """A rough pose may be wrong, so IDs that are about to be read get a second to say so."""
        if not (expected or frame.any_light_has(Problem.READING)):
            return False
        if self._waiting_since_ns is None:
            self._waiting_since_ns = frame.stamp_ns
        return frame.stamp_ns - self._waiting_since_ns < _ID_PATIENCE_NS

    @staticmethod
    def _contradicted(hypothesis: Hypothesis, frame: Frame) -> bool:
        return any(
            light.luminaire
            and light.sighting.edge_count > 1
            and not hypothesis.explains(light.track)
            for light in frame.lights
        )


def _is_alive(hypothesis: Hypothesis, frame: Frame) -> bool:
    if hypothesis.matches:
        return True
    unseen_ns = frame.stamp_ns - (hypothesis.last_fix_ns or hypothesis.born_ns)
    # One that outlived a jump could later drift into fitting the grid, with its old IDs to show.
    whole = [light for light in frame.lights if light.sighting.is_whole]
    refuted = len(whole) > 1 or any(light.just_read for light in whole)
    return unseen_ns < _UNSEEN_NS and hypothesis.belief.position_sigma < _MAX_SIGMA and not refuted


def _coincide(one: Hypothesis, other: Hypothesis) -> bool:
    """Whether two hypotheses take the same light for the same luminaire, the same way round."""
    claims = [
        {(match.sighting.track, match.luminaire.id, match.turn % 4) for match in each.matches}
        for each in (one, other)
    ]
    return bool(claims[0] & claims[1]) and one.belief.pose.angle_to(other.belief.pose) < 0.2


def _is_the_only_id_nearby(hypothesis: Hypothesis, frame: Frame) -> bool:
    nearby = frame.map.within(hypothesis.belief.pose.position, _LONE_RADIUS)
    return all(each.modulation == "none" or each.id in hypothesis.ids for each in nearby)

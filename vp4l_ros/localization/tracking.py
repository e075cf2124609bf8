"""One filter that follows the camera: it predicts, associates and corrects."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import median

import numpy as np

from vp4l_ros.estimation.gates import gate
from vp4l_ros.estimation.innovations import Innovations
from vp4l_ros.estimation.least_squares import Fit
from vp4l_ros.estimation.matches import Match
from vp4l_ros.estimation.variables import Variables
from vp4l_ros.estimation.view_fit import expected_chi_squares, fit_tolerantly, fit_views
from vp4l_ros.estimation.views import Views
from vp4l_ros.localization.association import (
    MAX_MATCHES,
    Association,
    associate,
    side_count,
    slacks_of,
)
from vp4l_ros.localization.belief import Belief
from vp4l_ros.localization.frame import Frame
from vp4l_ros.localization.prediction import predict
from vp4l_ros.localization.ride import LEARNING_RATE, NOISE_MARGIN, Ride
from vp4l_ros.localization.settings import SPREADS
from vp4l_ros.localization.survey import Survey

_SURPRISE = 1e-5  # The chance that an image which fits as stated is fitted again, tolerantly.
_SLIP_ALARM = 3e-3  # Likewise, for a slip of the wheels.
_LINEAR_RANGE = 4e-3  # A step of so many metres or radians errs by under 0.01 px.
_MAX_SLACK = 0.1
_UNNOTICED = SPREADS.slip / 4  # Metres. An image that is less certain cannot show a slip.
_SKID_PATH = 3.0  # Metres and radians of driving, over which a skid is forgotten.
_SLIP_SECONDS = 0.1
_ALONG_FLOOR = np.tile([1, 1, 0, 0, 0, 1], 2)
_REVIEW_EVERY, _EARLY_REVIEWS = 4, 3


@dataclass(eq=False)
class Filter:
    belief: Belief
    matches: Sequence[Match] = ()  # In the latest frame.
    rough: Sequence[Match] = ()  # Further lights that lay on a luminaire, but corrected nothing.
    survey: Survey = field(default_factory=Survey)
    slack: float = 0.0  # Metres of misfit that no variable explains, met lately.
    ride: Ride = field(default_factory=Ride)
    slipped: bool = False  # The latest matches needed more motion than odometry gave.
    skid: float = 0.0  # Metres by which followed lights have lately moved it to its left.
    last_fix_ns: int | None = None
    memory: tuple[int, int] = (MAX_MATCHES, 10**9)  # How many luminaires it keeps, and how long.
    ignored: frozenset[int] = frozenset()  # Tracks that it takes for clutter, wherever they lie.
    _seen_ns: dict[int, int] = field(default_factory=dict)  # By luminaire.
    _view_sigma: float = math.inf  # Metres to which the latest image alone fixed the place.
    fixes: int = 0  # Images that have corrected it.
    _unreviewed_path: float = 0.0

    @property
    def tracks(self) -> set[int]:
        """Those that it matched in the latest frame."""
        return {match.sighting.track for match in self.matches}

    def copy(self) -> Filter:
        return replace(self, _seen_ns=dict(self._seen_ns))

    def predict(self, frame: Frame) -> None:
        # Wheels and floor count as better than stated only as far as the lights would show a slip.
        least = min(self._view_sigma / _UNNOTICED, 1.0) if self.matches and frame.lights else 1.0
        ride = Ride(max(self.ride.roughness, least), max(self.ride.slipperiness, least))
        before, self.belief = self.belief.pose, predict(self.belief, frame, ride)
        self._unreviewed_path += self.belief.pose.distance_to(before)

    def correct(self, frame: Frame) -> None:
        association, followed = self._associate(frame), bool(self.matches)
        self.belief, self.matches = association.belief, association.matches
        self.rough = association.rough
        if association.innovations:
            prior, self.belief = self.belief, self._updated(association.innovations, frame)
            if followed and self.last_fix_ns and frame.motion.path:
                self.ride = self.ride.learnt_from(prior, self.belief)
                self.skid *= math.exp(-frame.motion.path / _SKID_PATH)
                self.skid += prior.pose.to_child(self.belief.pose.position).item(1)
            self.last_fix_ns = frame.stamp_ns
            self._view_sigma = association.innovations.linear.place_sigma(
                slacks_of(self.matches, self.slack)
            )
            self._review(frame)

    def _associate(self, frame: Frame) -> Association:
        if self.ignored & frame.tracks:
            kept = [light for light in frame.lights if light.track not in self.ignored]
            frame = replace(frame, lights=kept)
        followed = self.tracks & frame.tracks
        # A start rests on its own light, even if that is only a part of one.
        is_start = self.last_fix_ns is None
        settled = {m.sighting.track for m in self.matches if m.sighting.is_whole or is_start}
        arguments = (frame, self.survey, self.slack, settled)
        found = associate(self.belief, *arguments)
        self.slipped = False
        sides = {match.sighting.track: side_count(match.sighting) for match in found.matches}
        before = (match.sighting for match in self.matches if match.sighting.track in followed)
        if any(sides.get(sighting.track, 0) < side_count(sighting) for sighting in before):
            slipped = associate(self.belief.widened(_slip(frame)), *arguments)
            if slipped.cost + gate(3, _SLIP_ALARM) < found.cost:
                self.slipped = not found.matches
                return slipped
        return found

    def _updated(self, innovations: Innovations, frame: Frame) -> Belief:
        """One linear step does for most images. The others are fitted until they settle."""
        belief, views = self.belief, innovations.linear.views
        step, covariance, cost = innovations.update(slacks_of(views.matches, self.slack))
        variables, slack = belief.layout.moved(belief.variables, step), self.slack
        is_linear = max(map(abs, step[:6].tolist())) < _LINEAR_RANGE
        if not is_linear or cost > _surprising_cost(views):
            fit, slack = self._fit(views, variables, frame)
            variables, covariance, cost = fit.variables, fit.covariance, fit.cost
        if slack:
            excess = min(NOISE_MARGIN * cost / max(expected_chi_squares(views).sum(), 6), 4)
            variance = self.slack**2 + LEARNING_RATE * (slack**2 * excess - self.slack**2)
            self.slack = min(math.sqrt(variance), _MAX_SLACK)
        return belief.changed(variables, covariance)

    def _fit(self, views: Views, start: Variables, frame: Frame) -> tuple[Fit, float]:
        """Also gives the slack that the usual match needed."""
        belief, layout = self.belief, self.belief.layout
        slacks = slacks_of(views.matches, self.slack)
        fit = fit_views(views, start, layout, belief.as_prior(), slacks, _LINEAR_RANGE)
        if frame.motion.step and fit.cost - fit.chi_squares[0].sum() > gate(3, _SLIP_ALARM):
            # Few lights cannot tell a slip from a tilt, and the slip is far likelier.
            prior = belief.widened(_slip(frame) * _ALONG_FLOOR).as_prior()
            slipped = fit_views(views, belief.variables, layout, prior, slacks, _LINEAR_RANGE)
            if slipped.cost < fit.cost - gate(1, _SLIP_ALARM):
                fit, self.ride = slipped, replace(self.ride, slipperiness=1.0)
        if fit.cost > _surprising_cost(views):
            # The robot slipped or the model is off. Allow for the first, then measure the other.
            prior = belief.widened(_slip(frame)).as_prior()
            fit, slacks = fit_tolerantly(views, fit.variables, layout, prior, slacks)
        beyond_wander = slacks**2 - slacks_of(views.matches, 0) ** 2
        return fit, math.sqrt(max(median(beyond_wander.tolist()), 0))

    def _review(self, frame: Frame) -> None:
        """Learn the survey's error, and let go of the luminaires that have left the view."""
        self._seen_ns |= {match.luminaire.id: frame.stamp_ns for match in self.matches}
        self.fixes += 1
        luminaires = self.belief.luminaires
        if self.fixes > _EARLY_REVIEWS and self.fixes % _REVIEW_EVERY:
            return
        self.survey, self.belief = self.survey.reviewed(
            self.belief, self.matches, self._unreviewed_path, self.slack
        )
        self._unreviewed_path = 0.0
        most, longest_ns = self.memory
        ages = [frame.stamp_ns - self._seen_ns.get(each.id, 0) for each in luminaires]
        kept = sorted(n for n in np.argsort(ages)[:most].tolist() if ages[n] < longest_ns)
        self.belief = self.belief.keeping(kept)
        self._seen_ns = {luminaires[n].id: frame.stamp_ns - ages[n] for n in kept}


def _surprising_cost(views: Views) -> float:
    return gate(np.count_nonzero(views.seen), _SURPRISE)


def _slip(frame: Frame) -> np.ndarray:
    """Wheels can spin or be dragged, so a slip may be as large as the step itself.

    These are the standard deviations of the pose, and of the twist that odometry then gets wrong.
    """
    step = frame.motion.step
    distance, turn = (math.hypot(*step.position), abs(step.yaw)) if step else (0.0, 0.0)
    position = math.hypot(SPREADS.slip, min(distance, 0.1))
    tilt = SPREADS.slip_angle / 2
    heading = math.hypot(SPREADS.slip_angle, min(turn, 0.1))
    pose = np.array([position, position, SPREADS.slip / 4, tilt, tilt, heading])
    return np.concatenate([pose, pose * _ALONG_FLOOR[:6] / _SLIP_SECONDS])

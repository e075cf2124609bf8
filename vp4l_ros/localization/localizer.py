"""The solver stage: each image's sightings and identities in, the robot's pose out."""

from __future__ import annotations

import logging
import math
from dataclasses import replace

import numpy as np

from vp4l_ros.estimation.variables import TWIST
from vp4l_ros.localization.advice import Adviser
from vp4l_ros.localization.belief import Belief, widest_sigma
from vp4l_ros.localization.calibration_check import CalibrationCheck
from vp4l_ros.localization.estimate import Estimate, State
from vp4l_ros.localization.events import InitialPose
from vp4l_ros.localization.field_of_view import FieldOfView
from vp4l_ros.localization.frame import Frame, SeenLight, pair_by_track
from vp4l_ros.localization.hand_eye import RECALIBRATE, HandEye
from vp4l_ros.localization.hypotheses import Hypotheses
from vp4l_ros.localization.hypothesis import WRONG, Hypothesis
from vp4l_ros.localization.intake.capture import Break, Capture
from vp4l_ros.localization.intake.odometry import Odometry
from vp4l_ros.localization.motion import Motion, motion_between
from vp4l_ros.localization.prediction import predict
from vp4l_ros.localization.published import base_at_stamp
from vp4l_ros.localization.recognition import Places, PlaceSearch
from vp4l_ros.localization.ride import Ride
from vp4l_ros.localization.settings import SPREADS, LocalizerSettings, uncalibrated
from vp4l_ros.localization.starts import can_anchor
from vp4l_ros.localization.tracking import Filter
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.luminaires.reading_problem import Problem
from vp4l_ros.matching.chances import CHANCES

_log = logging.getLogger(__name__)
_ID_PATIENCE_NS = 1_000_000_000  # A first pose waits so long for IDs that are being read.
_TRANSFORM_SIGMA = 0.2  # Metres: map to odom lasts to this, even where poses are set to end sooner.
_STILL = 0.02  # In m/s and rad/s.
_POOR_FIT = 0.2  # The share of clutter from which even a slight chance of an alias is looked into.


class Localizer:
    """Fuses luminaires with odometry, and gives a pose only while the evidence leaves just one."""

    def __init__(self, luminaire_map: LuminaireMap, settings: LocalizerSettings) -> None:
        self._map, self._settings = luminaire_map, settings
        self._field_of_view, self._hand_eye = FieldOfView(), HandEye(settings)
        self._search = PlaceSearch(luminaire_map)
        self._frame: Frame | None = None
        self._winner: Hypothesis | None = None  # It holds nearly all the probability.
        self._is_calibrated, self._is_stale = settings != uncalibrated(settings), False
        self._lag_ns = 0  # By which all images have come after their stamps, where that is long.
        self._start_up = InitialPose(settings.initial_pose) if settings.initial_pose else None
        self.start_again(self._start_up)

    def update(self, capture: Capture) -> Estimate:
        frame = self._advance(capture)
        try:
            self._hypotheses.predict(frame)
            self._take_initial_pose(frame)
            self._hypotheses.correct(frame)
            places = self._recognize_place(frame)
            self._hypotheses.propose(frame, places)
            self._hypotheses.prune()
            is_driving = frame.motion.twist is not None and not frame.is_still
            self._winner = self._hypotheses.decide(is_driving and len(self._map) > 1)
            self._check_calibration(frame)
            self._compare_with_odometry(frame)
        except np.linalg.LinAlgError:
            _log.exception("the estimate broke down, and starts again with no pose")
            self.start_again(None)
        return self._estimate(frame)

    def start_again(self, initial: InitialPose | None) -> None:
        self._hypotheses = Hypotheses(self._search.index.density)
        self._adviser, self._initial = Adviser(), initial
        self._winner = None
        self._search.stop()
        self._compared: Filter | None = None
        self._awaiting_ids_since_ns: int | None = None
        self._published: Hypothesis | None = None
        self._calibration = CalibrationCheck(self._settings)

    def clear_verdicts(self) -> None:
        """What was held against the clock or odometry may have come from a carry."""
        correction = self._hand_eye.correction
        if correction.fault or correction.warning or correction.harmful_chance > CHANCES.tolerated:
            self._hand_eye, self._lag_ns = HandEye(self._settings), 0

    def follows(self, odometry: Odometry) -> bool:
        """Whether the latest estimate rests on this odometry, which a rewind replaces."""
        return self._frame is not None and self._frame.capture.odometry is odometry

    def holds_until(self, stamp_ns: int) -> bool:
        """Whether odometry alone can carry the latest pose to this time."""
        frame, winner = self._frame, self._winner
        if frame is None or winner is None:
            return False
        since = (frame.stamp_ns, stamp_ns, frame.capture.odometry, stamp_ns)
        motion = motion_between(*since, self._hand_eye.correction, self._settings)
        sigma = predict(winner.filter.belief, replace(frame, motion=motion), Ride()).position_sigma
        return sigma < max(self._settings.max_position_sigma, _TRANSFORM_SIGMA)

    def _advance(self, capture: Capture) -> Frame:
        before = self._frame
        if before and bool(before.capture.mount) != bool(capture.mount):
            self.start_again(self._initial)  # The hypotheses were of another frame.
        if capture.after != Break.NONE:
            self._resume(capture)
            before = None
        if capture.odometry and (lag_ns := capture.until_ns - capture.stamp_ns) != self._lag_ns:
            self._hand_eye.suspect(lag_ns / 1e9)
            self._lag_ns = lag_ns
        odometry = capture.odometry if capture.mount else None
        start_ns = before.stamp_ns if before else capture.stamp_ns
        span = (start_ns, capture.stamp_ns, odometry, capture.until_ns)
        motion = motion_between(*span, self._hand_eye.correction, self._settings)
        if before and before.capture.odometry is not odometry:
            motion = replace(motion, step=None)
        lights = pair_by_track(capture, self._map)
        self._field_of_view.widen([light.sighting for light in lights], capture.mount)
        site = (self._map, self._field_of_view, self._settings)
        self._frame = Frame(capture, lights, motion, *site, _is_still(motion, lights, before))
        return self._frame

    def _resume(self, capture: Capture) -> None:
        after = capture.after
        winner = self._winner
        offset = self._hand_eye.correction.values[0]
        self._hand_eye, self._lag_ns = HandEye(self._settings), 0
        if after == Break.CLOCK_STEP:
            self._hand_eye.suspect(offset + capture.step_ns / 1e9)
        if after == Break.CLOCK_STEP and winner:
            self.start_again(InitialPose(winner.pose, np.eye(6) * 0.3**2))
        else:
            untouched = after == Break.CLOCK_STEP and any(h.initial for h in self._hypotheses.all)
            self.start_again(self._start_up if after == Break.REWIND or untouched else None)

    def _take_initial_pose(self, frame: Frame) -> None:
        if self._initial:
            self._hypotheses.all += Hypothesis.from_initial_pose(self._initial, frame)
            self._initial = None

    def _recognize_place(self, frame: Frame) -> Places | None:
        """The search runs while the robot may well be elsewhere than any hypothesis has it."""
        hypotheses, best = self._hypotheses, self._hypotheses.best
        is_poor = best and (best.is_unconfirmed or best.evidence.clutter.mean > _POOR_FIT)
        least = CHANCES.negligible if is_poor else CHANCES.wrong_pose / 4
        is_needed = hypotheses.elsewhere > least or (best and best.is_unconfirmed)
        if hypotheses.may_have_jumped or not (is_needed or (best and best.is_vague)):
            self._search.stop()
            return None
        if self._search.is_new:  # What an earlier search found stays counted.
            for hypothesis in hypotheses.all:
                hypothesis.searched = 0.0
        region = next((h.initial for h in hypotheses.all if h.initial), None)
        if places := self._search.update(frame, region):
            hypotheses.weigh_places(places, frame)
        return places

    def _check_calibration(self, frame: Frame) -> None:
        """A filter that has outgrown its calibration starts afresh where it is, without it."""
        winner = self._winner
        if winner is None or not self._is_calibrated or self._hand_eye.correction.fault:
            return
        if winner is not self._published:
            self._calibration = CalibrationCheck(self._settings)
        if self._calibration.has_jumped(winner.filter.belief, frame.motion.path):
            self._settings = uncalibrated(self._settings)
            self._calibration, self._is_stale = CalibrationCheck(self._settings), True
            frame = replace(frame, settings=self._settings)
            sigmas = np.repeat([0.1, 0.03], 3)
            winner.filter = Filter(
                Belief.around(winner.pose, sigmas, frame, SPREADS.unknown_height / 5)
            )
            winner.filter.correct(frame)

    def _compare_with_odometry(self, frame: Frame) -> None:
        """Any filter that follows the lights shows how the robot moves, wherever it is."""
        filters = [*(each.filter for each in self._hypotheses.all), self._search.filter]
        following = [each for each in filters if each and each.matches]
        if self._compared not in following:
            self._compared = following[0] if following else None
            self._hand_eye.interrupt()
        capture, compared = frame.capture, self._compared
        fresh = compared and compared.last_fix_ns == frame.stamp_ns and _view_fixes_pose(compared)
        if compared and fresh and capture.odometry and capture.mount:
            self._hand_eye.add(
                frame.stamp_ns, compared.belief.pose, capture.odometry, capture.until_ns
            )

    def _estimate(self, frame: Frame) -> Estimate:
        capture, winner = frame.capture, self._winner
        correction = self._hand_eye.correction
        candidates = self._hypotheses.candidates or self._search.candidates
        warnings = (
            *capture.warnings,
            RECALIBRATE * self._is_stale,
            correction.warning,
            *self._adviser.warnings(frame, winner),
        )
        estimate = Estimate(
            frame.stamp_ns,
            State.AMBIGUOUS
            if candidates or self._published in self._hypotheses.all
            else State.SEARCHING,
            self._settings.base_frame_id if capture.mount else capture.camera_frame,
            warnings=tuple(filter(None, warnings)),
        )
        reason = capture.fault or correction.fault
        if winner is None or (reason := reason or self._doubt(winner, frame)):
            reason = reason or self._adviser.why_no_pose(
                frame, self._hypotheses, self._published, len(candidates)
            )
            return replace(estimate, reason=reason, candidates=tuple(candidates))

        self._published, self._awaiting_ids_since_ns = winner, None
        tracked = winner.filter
        pose, covariance = base_at_stamp(tracked, frame, correction)
        sigma, limit = tracked.belief.position_sigma, self._settings.max_position_sigma
        estimate = replace(
            estimate,
            state=State.TRACKING if tracked.matches else State.DEAD_RECKONING,
            last_fix_ns=tracked.last_fix_ns,
            camera_pose=tracked.belief.camera,
            matches={match.sighting.track: match.luminaire for match in tracked.matches},
            reason="" if tracked.matches else "no mapped luminaire is in view",
        )
        if capture.odometry and capture.mount and sigma < max(limit, _TRANSFORM_SIGMA):
            travel = capture.odometry.at(frame.stamp_ns).pose
            estimate = replace(estimate, map_from_travel=pose @ travel.inverse())
        if sigma > limit or widest_sigma(covariance) > WRONG:
            return replace(estimate, reason="the pose is less certain than max_position_sigma")
        return replace(estimate, pose=pose, covariance=covariance)

    def _doubt(self, winner: Hypothesis, frame: Frame) -> str:
        """Why the clock rules the pose out, or why a first one waits for what is about to show."""
        capture, correction = frame.capture, self._hand_eye.correction
        speed = np.abs(winner.filter.belief.variables[TWIST]).max() if capture.odometry else 0.0
        risk = correction.harmful_chance * min(speed * correction.harmful_offset / WRONG, 1) ** 2
        if risk > CHANCES.tolerated:
            return "the images' stamps may be wrong; a turn or a change of speed will show it"
        if winner is not self._published and _ids_are_due(winner, frame):
            self._awaiting_ids_since_ns = self._awaiting_ids_since_ns or frame.stamp_ns
            if frame.stamp_ns - self._awaiting_ids_since_ns < _ID_PATIENCE_NS:
                return "reading the luminaires' IDs"
        if (
            not self._published
            and risk > CHANCES.wrong_pose
            and capture.odometry
            and capture.mount
            and self._hand_eye.is_on_trial(frame.stamp_ns, capture.odometry, capture.until_ns)
        ):
            return "checking the images' stamps against odometry"
        return ""


def _is_still(motion: Motion, lights: list[SeenLight], before: Frame | None) -> bool:
    if motion.twist is not None:
        return bool(np.abs(motion.twist).max() < _STILL)
    earlier = before.lights[:3] if before else []
    return any(
        math.dist(old.sighting.direction, new.sighting.direction) < 3 * _STILL * motion.seconds
        for old in earlier
        for new in lights[:3]
    )


def _view_fixes_pose(tracked: Filter) -> bool:
    sightings = [match.sighting for match in tracked.matches]
    edges = sum(each.edge_count or 2 for each in sightings)
    return edges >= 4 and any(map(can_anchor, sightings))


def _ids_are_due(winner: Hypothesis, frame: Frame) -> bool:
    modulated = any(match.luminaire.modulation != "none" for match in winner.filter.matches)
    ids = len(winner.evidence.ids)
    return (ids < 2 and frame.any_light_has(Problem.READING)) or (modulated and not ids)

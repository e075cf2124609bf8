"""The solver stage: each image's edges and identities in, the robot's pose out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vp4l_ros.geometry.pose import Pose
from vp4l_ros.geometry.vectors import cross_matrix
from vp4l_ros.localization.advice import site_warnings, why_searching
from vp4l_ros.localization.contenders import Contenders
from vp4l_ros.localization.estimate import Estimate, State
from vp4l_ros.localization.frame import Frame, pair_by_track
from vp4l_ros.localization.hypothesis import Hypothesis
from vp4l_ros.localization.odometer import Odometer
from vp4l_ros.localization.seeding import rough_belief
from vp4l_ros.localization.settings import LocalizerSettings
from vp4l_ros.localization.transforms import TransformSource
from vp4l_ros.localization.watch import Doubt, Watch
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.luminaires.observations import REWIND_NS, Identity, Sighting
from vp4l_ros.solvers.choice import WHAT_SETTLES

_TOO_VAGUE_TO_MATCH, _TOO_VAGUE_TO_RESUME, _TOO_VAGUE_TO_KEEP = 0.3, 0.7, 2.0
_RESIGN_NS = 2_000_000_000
_BUMP = np.array([0.12, 0.12, 0, 0, 0, 0.08])
# Errors that repeat in every image, and that a filter would otherwise average away.
_STEADY_SIGMAS = np.array([5e-4, 5e-4, 1e-3, 3e-4, 3e-4, 2e-4])


class Localizer:
    """Fuses luminaires with odometry, and gives a pose only while the evidence leaves just one."""

    def __init__(
        self,
        luminaire_map: LuminaireMap | None = None,
        settings: LocalizerSettings | None = None,
        initial_pose: Pose | None = None,
    ) -> None:
        self.map = luminaire_map or LuminaireMap()
        self.settings = settings or LocalizerSettings()
        self._initial_pose = initial_pose
        self.reset()

    def reset(self) -> None:
        """Start again, as when a bag rewinds."""
        self._odometer = Odometer(self.settings)
        self._lead(None)
        if self._initial_pose:
            self.set_initial_pose(self._initial_pose)

    def set_initial_pose(self, pose: Pose, covariance: np.ndarray | None = None) -> None:
        """Say roughly where the base is. It chooses among matches, and decoded IDs overrule it."""
        self._lead(None)
        self._told: tuple[Pose, np.ndarray | None] | None = (pose, covariance)

    def update(
        self,
        stamp_ns: int,
        camera_frame: str,
        sightings: Sequence[Sighting],
        identities: Sequence[Identity],
        transforms: TransformSource,
    ) -> Estimate:
        stamp_ns += round(self.settings.stamp_offset * 1e9)
        behind_ns = (self._odometer.stamp_ns or stamp_ns) - stamp_ns
        if behind_ns > REWIND_NS:
            self.reset()
        elif behind_ns > 0:
            return Estimate(
                stamp_ns, State.SEARCHING, camera_frame, reason="an image came out of order"
            )
        motion = self._odometer.advance(stamp_ns, camera_frame, transforms)
        frame = Frame(stamp_ns, pair_by_track(sightings, identities, self.map), motion, self.map)
        try:
            self._follow_leader(frame)
            self._follow_rough_pose(frame)
            self._hold_contest(frame)
        except np.linalg.LinAlgError:  # Only absurd input gets here; no pose is the safe answer.
            self._lead(None)
        return self._estimate(frame, camera_frame)

    def _lead(self, leader: Hypothesis | None) -> None:
        self._leader, self._watch, self._contenders = leader, Watch(), Contenders()
        self._told = None
        self._faded: Hypothesis | None = None  # A former leader, too vague to match by itself.

    def _follow_leader(self, frame: Frame) -> None:
        if former := self._leader or self._faded:
            former.predict(frame)
        if (leader := self._leader) is None:
            return
        if leader.belief.position_sigma > _TOO_VAGUE_TO_MATCH:
            self._lead(None)
            self._faded = leader
            return
        leader.correct(frame)
        self._watch.review(leader, frame)
        doubt, doubted_ns = self._watch.doubt, frame.stamp_ns - self._watch.doubt_since_ns
        refuted = doubt == Doubt.CONTRADICTED and (not leader.ids or doubted_ns > _RESIGN_NS)
        if refuted or self._watch.coincidence:
            self._leader, self._watch = None, Watch()
        elif doubt and doubted_ns > _RESIGN_NS and not leader.ids:
            # Under plain luminaires, a bump is all that we can recover from.
            self._contenders.rough = leader.belief.widened(_BUMP)

    def _follow_rough_pose(self, frame: Frame) -> None:
        contenders = self._contenders
        if self._told:
            contenders.rough, self._told = rough_belief(*self._told, frame.motion), None
        elif self._faded:
            usable = self._faded.belief.position_sigma < _TOO_VAGUE_TO_RESUME
            contenders.rough, contenders.strict = self._faded.belief if usable else None, True
        elif contenders.rough and self._leader is None:
            # With no odometry, the robot is taken to wait where it was said to be.
            motion = frame.motion if frame.motion.odometry else replace(frame.motion, seconds=0.0)
            contenders.rough = motion.predict(contenders.rough, None)
        if contenders.rough and contenders.rough.position_sigma > _TOO_VAGUE_TO_KEEP:
            contenders.rough = None

    def _hold_contest(self, frame: Frame) -> None:
        leader, watch = self._leader, self._watch
        if leader and not watch.doubt:
            self._contenders = Contenders()
            return
        explained = {match.sighting.track for match in leader.matches} if leader else set()
        self._contenders.update(frame, explained | watch.excused)
        overruling = leader and (leader.ids or self._contenders.rough is None)
        if winner := self._contenders.winner(frame, ids_needed=2 if overruling else 0):
            self._lead(winner)
            self._watch.review(winner, frame)

    def _estimate(self, frame: Frame, camera_frame: str) -> Estimate:
        motion, leader, doubt = frame.motion, self._leader, self._watch.doubt
        rivals = [each for each in self._contenders.hypotheses if each.matches]
        camera = leader.belief.pose if leader else None
        estimate = Estimate(
            frame.stamp_ns,
            State.AMBIGUOUS if rivals or doubt else State.SEARCHING,
            self.settings.base_frame_id if motion.mount else camera_frame,
            lost=leader is None or doubt == Doubt.CONTRADICTED,
            candidates=tuple(motion.base_pose(each.belief.pose) for each in rivals),
            warnings=tuple(site_warnings(frame, self._watch.misplaced_ids, camera_frame, camera)),
        )
        if leader is None:
            twins = f"{len(rivals)} poses fit what has been seen; {WHAT_SETTLES}"
            searching = why_searching(frame, self._contenders.rough is not None)
            return replace(estimate, reason=twins if rivals else searching)

        base, odometry = motion.base_pose(leader.belief.pose), self._odometer.odom_from_base
        estimate = replace(estimate, last_fix_ns=leader.last_fix_ns, camera_pose=camera)
        if motion.mount and odometry and not doubt:
            estimate = replace(estimate, map_from_odom=base @ odometry.inverse())
        if doubt:
            reason = (
                "the lights in view do not fit the pose; two luminaires with IDs would settle it"
            )
            return replace(estimate, reason=reason)
        estimate = replace(
            estimate,
            state=State.TRACKING if leader.matches else State.DEAD_RECKONING,
            matches={match.sighting.track: match.luminaire for match in leader.matches},
            reason="" if leader.matches else "no mapped luminaire is in view",
        )
        if leader.belief.position_sigma > self.settings.max_position_sigma:
            return replace(estimate, reason="the pose is less certain than max_position_sigma")
        return replace(estimate, pose=base, covariance=_base_covariance(leader, base, frame))


def _base_covariance(leader: Hypothesis, base: Pose, frame: Frame) -> np.ndarray:
    axes = frame.motion.free_axes
    transfer = np.eye(6)
    transfer[:3, 3:] = -cross_matrix(base.position - leader.belief.pose.position)
    transfer = axes[:, None] * transfer * axes
    surveyed = max((match.luminaire.sigma for match in leader.matches), default=0.0)
    steady = _STEADY_SIGMAS**2 + (surveyed**2 + leader.slack**2) * np.array(
        [1, 1, 1, 0.1, 0.1, 0.1]
    )
    covariance = transfer @ leader.belief.covariance[:6, :6] @ transfer.T + np.diag(steady)
    return (covariance + covariance.T) / 2

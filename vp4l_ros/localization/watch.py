"""Keeps watch on the pose in use: is an unexplained light a stranger, or is the robot lost?"""

from __future__ import annotations

import math
from enum import IntEnum

import numpy as np

from vp4l_ros.localization.frame import Frame, SeenLight
from vp4l_ros.localization.hypothesis import Hypothesis
from vp4l_ros.luminaires.observations import TRACK_TIMEOUT_NS, Sighting
from vp4l_ros.luminaires.reading_problem import Problem

_NEAR_ITS_PLACE = 0.8  # Metres; a luminaire seen further off than this was not merely moved.
_SLIVER = 0.05
_LASTING_NS = 300_000_000


class Doubt(IntEnum):
    NONE = 0
    UNEXPLAINED = 1  # Lights are in view, and none of them is where the map has one.
    CONTRADICTED = 2  # An ID places the robot somewhere else.


class Watch:
    def __init__(self) -> None:
        self.doubt = Doubt.NONE
        self.doubt_since_ns = 0
        self.misplaced_ids: set[int] = set()
        # The pose has drifted into fitting a light that long did not: it may be a twin's.
        self.coincidence = False
        self._seen_ns: dict[int, int] = {}
        self._stray_since_ns: dict[int, int] = {}
        self._harmless: set[int] = set()  # Tracks that are no sign of a jump...
        self.excused: set[int] = set()  # ...and those that are known not to be where their ID says.

    def review(self, leader: Hypothesis, frame: Frame) -> None:
        self._follow_tracks(frame)
        strays = [light for light in frame.lights if not leader.explains(light.track)]
        telling = [light for light in strays if light.sighting.edge_count > 1]
        for match in leader.matches:  # What fitted must go on fitting, until it leaves the image.
            leaving = _is_sliver(match.sighting)
            (self._harmless.add if leaving else self._harmless.discard)(match.sighting.track)
        sound = leader.identified or (leader.edge_count > 2 and self.doubt < Doubt.CONTRADICTED)
        if leader.matches and (sound or not self.doubt):
            self._harmless.update(light.track for light in strays)
        far = {light.track for light in telling if _miss(light, leader) > _NEAR_ITS_PLACE}
        for light in telling:
            if light.luminaire and (leader.identified or (sound and light.track not in far)):
                self.excused.add(light.track)
        lasting = self._lasting_strays(leader, frame)
        self.misplaced_ids = {
            light.luminaire.id
            for light in telling
            if light.luminaire and light.track in self.excused & lasting
        }

        accusers = [
            light for light in telling if light.luminaire and light.track not in self.excused
        ]
        strangers = [light for light in strays if light.track not in self._harmless]
        if any(light.track in far for light in accusers):
            self._raise(Doubt.CONTRADICTED, frame)
        elif (
            accusers
            or (strangers and not leader.matches)
            or (frame.any_light_has(Problem.SIGNAL_CHANGED) and not leader.identified)
        ):
            self._raise(Doubt.UNEXPLAINED, frame)
        elif sound:
            self.doubt = Doubt.NONE

    def _lasting_strays(self, leader: Hypothesis, frame: Frame) -> set[int]:
        """The identified, whole lights that have not fitted the pose for a while."""
        since, now = self._stray_since_ns, frame.stamp_ns
        lasting = {track for track, ns in since.items() if now - ns > _LASTING_NS}
        self.coincidence = bool(self.doubt) and any(map(leader.explains, lasting))
        self._stray_since_ns = {
            light.track: since.get(light.track, now)
            for light in frame.lights
            if light.luminaire
            and (light.sighting.is_whole or light.track in since)
            and not leader.explains(light.track)
        }
        return lasting

    def _raise(self, doubt: Doubt, frame: Frame) -> None:
        if not self.doubt:
            self.doubt_since_ns = frame.stamp_ns
        self.doubt = max(self.doubt, doubt)

    def _follow_tracks(self, frame: Frame) -> None:
        new = [light for light in frame.lights if light.track not in self._seen_ns]
        # What creeps in over the border arrives by driving, unless several appear at once.
        sudden = sum(light.sighting.edge_count > 1 for light in new) > 1
        self._harmless.update(
            each.track for each in new if _is_sliver(each.sighting) and not sudden
        )
        for light in frame.lights:
            self._seen_ns[light.track] = frame.stamp_ns
            if light.identity.problem == Problem.SIGNAL_CHANGED:
                self.excused.discard(light.track)
        oldest = frame.stamp_ns - TRACK_TIMEOUT_NS
        self._seen_ns = {track: ns for track, ns in self._seen_ns.items() if ns >= oldest}
        self._harmless &= self._seen_ns.keys()
        self.excused &= self._seen_ns.keys()


def _miss(light: SeenLight, leader: Hypothesis) -> float:
    """Metres by which the ray to an identified light passes its luminaire."""
    if light.luminaire is None:
        return 0.0
    offset = leader.belief.pose.to_child(light.luminaire.center)
    miss = math.dist(offset, light.sighting.direction * math.hypot(*offset))
    return miss if light.sighting.is_whole else miss - light.luminaire.length / 2


def _is_sliver(sighting: Sighting) -> bool:
    rays = sighting.edge_rays[sighting.seen_edges]
    spans = np.sort(np.linalg.norm(rays[:, 1] - rays[:, 0], axis=1))
    return not sighting.is_whole and (len(spans) < 2 or bool(spans[-2] < _SLIVER))

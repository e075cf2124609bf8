"""How much likelier the lights are under one hypothesis than from some wrong pose.

Each light and each luminaire adds one term for each pass of the robot, however many images show
it, because the reasons for a misfit repeat from image to image. docs/architecture.md lists the
terms. One is replaced when the verdict on its light changes.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from vp4l_ros.estimation.matches import Match
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.association import MAX_MATCHES
from vp4l_ros.localization.frame import Frame, SeenLight
from vp4l_ros.localization.starts import can_anchor, on_ceiling
from vp4l_ros.localization.tracking import Filter
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.reading_problem import Problem
from vp4l_ros.matching.chances import CHANCES, Rate

MATCH_GAIN, ID_GAIN = -math.log(CHANCES.accidental_match), -math.log(CHANCES.misplaced_id)
SAME_LIGHT = 0.7  # Metres within which clutter was met before, or is a luminaire that moved.
_SKID_SIGMA = 0.15  # Metres by which right matches move a pose sideways, over a few metres.
_PASS = 6.0  # Metres and radians of driving, after which a light that is met again counts anew.


@dataclass(eq=False)
class Evidence:
    clutter: Rate = field(default_factory=lambda: Rate(CHANCES.clutter))
    off: Rate = field(default_factory=lambda: Rate(CHANCES.light_off))
    rough: Rate = field(default_factory=lambda: Rate(CHANCES.rough_light))
    flicker: Rate = field(default_factory=lambda: Rate(CHANCES.flicker))
    breaks: Rate = field(default_factory=lambda: Rate(CHANCES.broken_tracks))
    ids: frozenset[int] = frozenset()  # The first two luminaires that agreed by their IDs.
    misfit: float = 0.0  # The nats of all that has spoken against the hypothesis.
    # A term's key is a luminaire's ID, or the place x + iy at which clutter was first seen.
    _terms: dict[Hashable, float] = field(default_factory=dict)
    _expiries: dict[Hashable, float] = field(default_factory=dict)
    _path: float = 0.0
    _clutter_in_view: dict[int, tuple[complex, complex]] = field(
        default_factory=dict
    )  # Key, place.

    def has_matched(self, ids: Iterable[int]) -> bool:
        """Whether all of these luminaires have been counted already."""
        return all(self._terms.get(number, 0) > 0 for number in ids)

    def copy(self) -> Evidence:
        return replace(self, _terms=dict(self._terms), _expiries=dict(self._expiries))

    def reopen(self) -> None:
        """The robot may have jumped, so whatever is seen from now on is new evidence."""
        self._terms, self._clutter_in_view, self.ids = {}, {}, frozenset()

    def continuity(self, before: Filter, tracked: Filter, frame: Frame) -> tuple[bool, float]:
        """Whether any light is still the one that it was, and the log-chance of the others' change.

        A cover or a switch only takes lights away or adds them. A carry swaps them.
        """
        if before.matches and _is_full(tracked, frame):
            return True, 0.0
        explained = [*tracked.matches, *tracked.rough]
        present = {match.luminaire.id: match.sighting.track for match in explained}
        strays = frame.tracks - {match.sighting.track for match in explained}
        camera, shows = tracked.belief.camera, frame.field_of_view.shows
        kept = [match for match in before.matches if match.luminaire.id in present]
        gone = [match for match in before.matches if match not in kept and frame.lights]
        vanished = sum(
            match.sighting.track in strays or shows(camera, match.luminaire.vertices).sum() > 1
            for match in gone
        )
        clutter = [
            self._follow(light, camera, frame) for light in frame.lights if light.track in strays
        ]
        new = [(p.real, p.imag, frame.map.usual_height) for key, p in clutter if key is None]
        appeared = shows(before.belief.camera, np.array(new)).sum() if new and before.matches else 0
        swapped = min(max(vanished, appeared), len(gone), len(new))
        log_chance = float(self.flicker.log_chance(swapped, 0)) if swapped else 0.0
        self.flicker = self.flicker.after(vanished + appeared, vanished + appeared + len(kept))
        if kept:  # The detector's tracks break at a jump, but also at a low frame rate.
            is_broken = 2 * sum(m.sighting.track not in frame.tracks for m in kept) >= len(kept)
            log_chance += math.log(self.breaks.mean) * is_broken
            self.breaks = self.breaks.after(is_broken, 1)
        return bool(kept) or len(new) < len(clutter), log_chance

    def weigh(self, tracked: Filter, frame: Frame, is_vague: bool = False) -> float:
        """The change that this image brings, in nats."""
        self._path += frame.motion.path
        for key in [key for key, path in self._expiries.items() if path < self._path]:
            del self._expiries[key]
            self._terms.pop(key, None)
        if not frame.lights:  # The lens may be covered.
            return 0.0
        explained = {match.sighting.track: match for match in (*tracked.rough, *tracked.matches)}
        camera, sharp, change, clutter = tracked.belief.camera, tracked.tracks, 0.0, {}
        is_full = _is_full(tracked, frame)
        for light in frame.lights:
            if (match := explained.get(light.track)) and (light.anonymous or light.track in sharp):
                change += self._matched(light, match, light.track in sharp, frame)
            elif not is_full and _is_weighed(light, camera, frame, is_vague):
                key, place = self._follow(light, camera, frame)
                if key is None:
                    key = self._clutter_near(place) or place
                    change += 0 if self._terms.get(key) else self._set(key, _against(self.clutter))
                    self.clutter = self.clutter.after(1, 1)
                clutter[light.track], self._expiries[key] = (key, place), self._path + _PASS
                if light.just_read:
                    change += self._set(("ID", light.identity.id), -ID_GAIN)
        self._clutter_in_view = clutter
        for luminaire in () if is_vague or is_full else expected_in_view(camera, frame):
            place = complex(*luminaire.center[:2])  # One that has moved counts once, as clutter.
            is_new = luminaire.id not in self._terms and ("dark", luminaire.id) not in self._terms
            if is_new and self._clutter_near(place) is None:
                change += self._set(("dark", luminaire.id), _against(self.off))
                self.off = self.off.after(1, 1)
            self._expiries["dark", luminaire.id] = self._path + _PASS
        # Wheels spin, but seldom skid far. A filter that follows a light as the wrong luminaire
        # does, and so slides from one cell of a grid into the next.
        skid = max(-((tracked.skid / _SKID_SIGMA) ** 2) / 2, math.log(CHANCES.carried))
        if skid < self._terms.get("skid", 0.0):
            change += self._set("skid", skid)
        # A map's errors exceed twice what it states by a power law. Without this term, a pose that
        # rests on one moved luminaire could blame all the others on the map.
        return change + self._set("survey", -3 * math.log(min(max(tracked.survey.scale / 2, 1), 5)))

    def _matched(self, light: SeenLight, match: Match, is_sharp: bool, frame: Frame) -> float:
        """A luminaire keeps the best term that it has earned in this pass."""
        luminaire, change = match.luminaire, 0.0
        if light.track in self._clutter_in_view and is_sharp:
            change += self._set(self._clutter_in_view[light.track][0], 0.0)
            self.clutter = self.clutter.after(-1, -1)
        if self._terms.get(("dark", luminaire.id)):  # It was only found late.
            change += self._set(("dark", luminaire.id), 0.0)
            self.off = self.off.after(-1, -1)
        place, term = complex(*luminaire.center[:2]), 0.0
        if luminaire.id not in self._terms:
            self.clutter, self.off = self.clutter.after(0, 1), self.off.after(0, 1)
            # A rough light may yet prove to be clutter, and counts once either way.
            if not is_sharp and can_anchor(light.sighting) and self._clutter_near(place) is None:
                chance = max(self.rough.mean, CHANCES.rough_light) / CHANCES.accidental_overlap
                change += self._set(place, math.log(min(chance, 1)))
            self.rough = self.rough.after(not is_sharp, 1)
        if is_sharp and light.is_telling:
            change += self._set(place, 0.0)
            # Sides that are all parallel test only one of its two coordinates.
            term = MATCH_GAIN / (1 if can_anchor(match.sighting) else 2)
            if 0 < match.sighting.edge_count < light.sighting.edge_count:
                # From a wrong pose too, a light that lies on a luminaire may have a side that fits.
                term = min(term, -math.log(CHANCES.accidental_overlap))
            term += math.log(1 - min(self.clutter.mean, 0.5))
            if light.just_read:
                term += ID_GAIN
                change += self._set(("ID", luminaire.id), 0.0)
                self.ids |= {luminaire.id} if len(self.ids) < 2 else set()
            elif _stripes_tell(light, luminaire, frame):
                term -= math.log(CHANCES.wrong_modulation)
        return change + self._set(luminaire.id, max(term, self._terms.get(luminaire.id, 0.0)))

    def _follow(
        self, light: SeenLight, camera: Pose, frame: Frame
    ) -> tuple[complex | None, complex]:
        """The key of the clutter that this light was in the last image, if any, and its place."""
        place = complex(*on_ceiling(light.sighting.direction, camera, frame.map.usual_height)[:2])
        if light.track in self._clutter_in_view:
            return self._clutter_in_view[light.track][0], place
        near = (
            key for key, last in self._clutter_in_view.values() if abs(last - place) < SAME_LIGHT
        )
        return next(near, None), place

    def _clutter_near(self, place: complex) -> complex | None:
        keys = (key for key, term in self._terms.items() if isinstance(key, complex) and term)
        return next((key for key in keys if abs(key - place) < SAME_LIGHT), None)

    def _set(self, key: Hashable, term: float) -> float:
        before, self._terms[key] = self._terms.get(key, 0.0), term
        self._expiries[key] = self._path + _PASS
        self.misfit += max(-term, 0) - max(-before, 0)
        return term - before


def expected_in_view(camera: Pose, frame: Frame) -> list[Luminaire]:
    luminaires, centers, _ = frame.map.around(camera.position)
    visible = compress(luminaires, frame.field_of_view.shows(camera, centers).tolist())
    return [luminaire for luminaire in visible if luminaire.shows_from(camera.position)]


def _against(rate: Rate) -> float:
    """The term for a misfit, which from a wrong pose is all but certain."""
    return math.log(np.clip(rate.mean, rate.assumed, 0.5) / (1 - CHANCES.accidental_match))


def _is_full(tracked: Filter, frame: Frame) -> bool:
    """The filter tries only so many lights. If most of those fit, the rest say nothing."""
    return len(frame.lights) > MAX_MATCHES and 2 * len(tracked.matches) > MAX_MATCHES


def _is_weighed(light: SeenLight, camera: Pose, frame: Frame, is_vague: bool) -> bool:
    """Whether the map should have it: it sends a mapped ID, or none and is nearly overhead.

    A vague hypothesis answers only for the lights from which it proposes others.
    """
    rise = camera.rotation[2].dot(light.sighting.direction)
    is_overhead = light.anonymous and len(frame.map) > 0 and rise > frame.field_of_view.lowest_rise
    is_telling = can_anchor(light.sighting) if is_vague else light.is_telling
    return is_telling and bool(light.luminaire or is_overhead)


def _stripes_tell(light: SeenLight, luminaire: Luminaire, frame: Frame) -> bool:
    """It has stripes or none, as the map says, and the map has both kinds."""
    expected = Problem.NO_STRIPES if luminaire.modulation == "none" else Problem.READING
    is_mixed = 0 < len(frame.map.sending("none")) < len(frame.map)
    return is_mixed and light.sighting.is_whole and light.identity.problem == expected

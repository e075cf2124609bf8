"""How much likelier the lights are under one hypothesis than under "none of these".

Each light and each luminaire adds one term to the log-likelihood ratio, however many images show
it, because the reasons for a misfit repeat from image to image. A term is replaced when the verdict
on its light changes.

    matched by its place          -log(accidental match), more if its stripes are as mapped
    matched by its ID             -log(misplaced ID), and more for being just where it was expected
    a light not matched           log(the share of clutter), less still if it sends a mapped ID
    clutter that a rival matches  log(accidental pattern), for each such light but the first
    a luminaire in view, unseen   log(the share of lights that are off)
    once, for the survey          log(the chance of a map as wrong as the matches need)
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from vp4l_ros.estimation.matches import Match
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.field_of_view import OVERHEAD
from vp4l_ros.localization.frame import Frame, SeenLight
from vp4l_ros.localization.settings import CHANCES
from vp4l_ros.localization.starts import on_ceiling
from vp4l_ros.localization.tracking import Filter
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.reading_problem import Problem

_BY_PLACE = -math.log(CHANCES.accidental_match)
_BY_STRIPES = -math.log(CHANCES.wrong_modulation)
_BY_ID = -math.log(CHANCES.misplaced_id)
AS_EXPECTED = 4.5  # An ID lies within the gate, and not merely somewhere in the image.
_AGAINST_ID = -4.0
# A map is often off by so many times what it states, and beyond that a power law holds.
_USUAL_SURVEY, _SURVEY_TAIL, _WORST_SURVEY = 2.0, 3.0, 5.0
_REMEMBERED, _REMEMBERED_TRACKS = 400, 64
_SAME_CLUTTER = 0.7  # Metres within which it was met before, or is a luminaire that moved.
_ASSUMED_COUNT, _RECENT_COUNT = 3.0, 25.0  # Lights, behind a share's prior and in its memory.


@dataclass(frozen=True)
class Share:
    """How often something has happened lately, starting from its assumed chance."""

    assumed: float
    events: float = 0.0
    trials: float = 0.0

    @property
    def met(self) -> float:
        return (self.events + self.assumed * _ASSUMED_COUNT) / (self.trials + _ASSUMED_COUNT)

    @property
    def log_chance(self) -> float:
        """Against "none of these", by which all fail to match that do not by accident."""
        share = min(max(self.met, 0.8 * self.assumed), 0.5)
        return math.log(share / (1 - CHANCES.accidental_match))

    def after(self, events: int, trials: int) -> Share:
        kept = 1 - trials / _RECENT_COUNT
        return Share(self.assumed, max(kept * self.events + events, 0), kept * self.trials + trials)


@dataclass(eq=False)
class Evidence:
    # Of tracks, so that a light counts on every pass, whether it fits or not.
    clutter: Share = field(default_factory=lambda: Share(CHANCES.clutter))
    off: Share = field(default_factory=lambda: Share(CHANCES.light_off))
    ids: set[int] = field(default_factory=set)  # Luminaires that agreed by their ID.
    _terms: dict[Hashable, float] = field(default_factory=dict)
    # By track, for those met lately: the luminaire that it is, or the place of the clutter.
    _luminaire_ids: dict[int, int] = field(default_factory=dict)
    _clutter_places: dict[int, complex] = field(default_factory=dict)

    @property
    def has_two_matches(self) -> bool:
        return len(set(self._luminaire_ids.values())) > 1

    def copy(self) -> Evidence:
        return replace(
            self,
            ids=set(self.ids),
            _terms=dict(self._terms),
            _luminaire_ids=dict(self._luminaire_ids),
            _clutter_places=dict(self._clutter_places),
        )

    def reopen(self) -> None:
        """The robot may have jumped, so whatever is seen from now on is new evidence."""
        self._terms, self._luminaire_ids, self._clutter_places, self.ids = {}, {}, {}, set()

    def weigh(self, tracked: Filter, frame: Frame, expects: bool) -> float:
        """The change that this image brings. `expects`: the pose is sharp enough to miss lights."""
        if not frame.lights:  # The lens may be covered.
            return 0.0
        matches = {match.sighting.track: match for match in tracked.matches}
        rough = {match.sighting.track: match.luminaire.id for match in tracked.rough}
        camera, change = tracked.belief.camera, 0.0
        mixed = 0 < len(frame.map.sending("none")) < len(frame.map)
        for light in frame.lights:
            if match := matches.get(light.track):
                change += self._matched(light, match, mixed)
            elif light.track in rough and light.anonymous:
                self._terms.setdefault(rough[light.track], 0.0)
            elif light.is_telling and (light.luminaire or (light.anonymous and len(frame.map))):
                change += self._unmatched(light, camera, frame)
        for luminaire in expected_in_view(camera, frame) if expects else ():
            # One that has moved is counted once, as clutter.
            if luminaire.id not in self._terms and self._clutter_near(luminaire.center) is None:
                change += self._set(luminaire.id, self.off.log_chance)
                self.off = self.off.after(1, 1)
        change += self._set("survey", _log_chance_of_survey(tracked.survey.scale))
        for by_track in (self._luminaire_ids, self._clutter_places):
            while len(by_track) > _REMEMBERED_TRACKS:
                del by_track[next(iter(by_track))]
        return change

    def weigh_against(self, rivals: Iterable[Evidence]) -> float:
        """The change from clutter that a rival finds to lie as luminaires do."""
        places, most = self._clutter_places, 1
        for ids in (each._luminaire_ids for each in rivals) if len(places) > 1 else ():
            tracks = places.keys() & ids.keys()
            most = max(most, min(len({places[n] for n in tracks}), len({ids[n] for n in tracks})))
        term = (most - 1) * math.log(CHANCES.accidental_pattern)
        return self._set("pattern", min(term, self._terms.get("pattern", 0.0)))

    def _matched(self, light: SeenLight, match: Match, mixed: bool) -> float:
        luminaire, change = match.luminaire, 0.0
        if (place := self._clutter_places.pop(light.track, None)) is not None:
            change, self.clutter = self._set(place, 0.0), self.clutter.after(-1, 0)
        elif light.is_telling and light.track not in self._luminaire_ids:
            self.clutter = self.clutter.after(0, 1)
        if light.is_telling:
            self._luminaire_ids[light.track] = luminaire.id
        before = self._terms.get(luminaire.id)
        if before is None or before < 0:
            self.off = self.off.after(0, 1) if before is None else self.off.after(-1, 0)
        term = _BY_PLACE * light.is_telling
        if light.just_read and light.is_telling:
            term += _BY_ID + AS_EXPECTED
            self.ids |= {luminaire.id} if len(self.ids) < _REMEMBERED else set()
        elif light.sighting.is_whole and _stripes_agree(light, luminaire):
            term += _BY_STRIPES * mixed
        return change + self._set(luminaire.id, max(term, before or 0.0))

    def _unmatched(self, light: SeenLight, camera: Pose, frame: Frame) -> float:
        key, log_chance = self._clutter_places.get(light.track), self.clutter.log_chance
        if key is None:
            ray = camera.rotation @ light.sighting.direction
            if ray[2] < OVERHEAD and light.anonymous:
                return 0.0
            point = on_ceiling(light.sighting.direction, camera, frame.map.usual_height)
            key = self._clutter_near(point) or complex(*point[:2])
            self._clutter_places[light.track] = key
            was_matched = self._luminaire_ids.pop(light.track, None) is not None
            self.clutter = self.clutter.after(1, 0 if was_matched else 1)
        change = 0.0 if self._terms.get(key) else self._set(key, log_chance)
        if light.just_read:
            change += self._set(("ID", light.identity.id), _AGAINST_ID)
        return change

    def _clutter_near(self, point: np.ndarray) -> complex | None:
        place = complex(*point[:2])
        places = (key for key, term in self._terms.items() if isinstance(key, complex) and term)
        return next((each for each in places if abs(each - place) < _SAME_CLUTTER), None)

    def _set(self, key: Hashable, term: float) -> float:
        before = self._terms.pop(key, 0.0)
        self._terms[key] = term
        if len(self._terms) > _REMEMBERED:
            del self._terms[next(iter(self._terms))]
        return term - before


def _log_chance_of_survey(scale: float) -> float:
    """Else a pose that rests on one moved luminaire could blame all others on the map."""
    return -min(_SURVEY_TAIL * max(math.log(scale / _USUAL_SURVEY), 0), _WORST_SURVEY)


def expected_in_view(camera: Pose, frame: Frame) -> list[Luminaire]:
    luminaires, centers, _ = frame.map.around(camera.position)
    visible = frame.field_of_view.shows(camera, centers).tolist()
    return [each for each in compress(luminaires, visible) if each.shows_from(camera.position)]


def _stripes_agree(light: SeenLight, luminaire: Luminaire) -> bool:
    plain = luminaire.modulation == "none"
    return light.identity.problem == (Problem.NO_STRIPES if plain else Problem.READING)

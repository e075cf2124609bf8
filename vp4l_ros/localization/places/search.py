"""Finds the robot in the whole map, from the lights that it has seen since it was lost."""

from __future__ import annotations

import cmath
import math
from functools import cached_property

import numpy as np
from scipy.special import logit

from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.frame import Frame
from vp4l_ros.localization.places.alignments import (
    Alignments,
    Constellation,
    Pairing,
    aligned,
    pairings,
)
from vp4l_ros.localization.places.chance import log_chance_of_misfits, log_odds
from vp4l_ros.localization.places.gaps import Gaps
from vp4l_ros.localization.places.index import PlaceIndex
from vp4l_ros.localization.places.local_map import LocalMap
from vp4l_ros.localization.region import Region
from vp4l_ros.localization.settings import CHANCES
from vp4l_ros.localization.tracking import Filter
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.luminaires.reading_problem import Problem

_LEAST_LIGHTS = 3
_MOST_PAIRS, _MOST_ALIGNMENTS, _MOST_WEIGHED = 4000, 3000, 16  # These bound a search's cost.
_PAIRINGS = 3
_SEARCH_PATH = 0.5  # Metres and radians between searches, unless a new light has come.
_SHOWN = 7.0  # Nats behind the best, within which a place is still a candidate.
_TRUST_IN_REGION = 10.0  # How much less likely an unmapped place is, given an initial pose.


class PlaceSearch:
    def __init__(self, luminaire_map: LuminaireMap) -> None:
        self._map = luminaire_map
        self.stop()

    @cached_property
    def _index(self) -> PlaceIndex:
        return PlaceIndex(self._map)

    @property
    def filter(self) -> Filter | None:
        return self._local.filter if self._local else None

    @property
    def candidates(self) -> list[Pose]:
        """Where the base may be now, the likeliest first."""
        return (
            [each @ self._local.filter.belief.pose for each in self._frames] if self._local else []
        )

    def stop(self) -> None:
        self._local: LocalMap | None = None
        self._frames: list[Pose] = []  # The local map's frame in the map, for each candidate.
        self._searched = (-math.inf, -1)  # The path and the newest light, at the latest search.

    def update(self, frame: Frame, region: Region | None) -> Pose | None:
        """The base's pose, once one place holds nearly all the probability."""
        if len(self._map) < _LEAST_LIGHTS or frame.capture.mount is None:
            return None
        if self._local and self._local.is_broken:
            self.stop()
        plain = any(light.anonymous for light in frame.lights)
        if self._local is None and plain and not frame.any_light_has(Problem.READING):
            self._local = LocalMap(self._index, frame)
        local = self._local
        if local is None or not local.update(frame) or local.is_broken:
            return None
        newest = max((each.id for each in local.luminaires), default=-1)
        if local.path < self._searched[0] + _SEARCH_PATH and newest == self._searched[1]:
            return None
        self._searched, self._frames = (local.path, newest), []
        seen = Constellation.of(local)
        if len(seen) < _LEAST_LIGHTS or not (found := pairings(seen, self._index, _MOST_PAIRS)):
            return None
        best, odds, unweighed = self._weighed(found, seen, local, frame, region)
        shown = best.take(odds > odds[0] - _SHOWN)
        self._frames = [
            Pose.from_xy_yaw(shift.real, shift.imag, cmath.phase(turn))
            for turn, shift in zip(shown.turns.tolist(), shown.shifts.tolist(), strict=True)
        ]
        risk = np.logaddexp.reduce([logit(CHANCES.unmapped_place), unweighed, *odds[1:]]) - odds[0]
        return self.candidates[0] if risk < math.log(CHANCES.wrong_pose) else None

    def _weighed(
        self,
        found: list[Pairing],
        seen: Constellation,
        local: LocalMap,
        frame: Frame,
        region: Region | None,
    ) -> tuple[Alignments, np.ndarray, float]:
        """The likeliest alignments in order, their log-odds, and those of all the rest together."""
        index = self._index
        options = self._proposed(found, seen)
        priors = self._log_priors(options, local, region)
        hits = options.hits.sum(1)
        rough = priors + log_chance_of_misfits(len(seen) - hits, hits) + hits
        rough += _closeness(options, seen, index)
        order = np.argsort(-rough, kind="stable")
        best, rest = options.take(order[:_MOST_WEIGHED]), order[_MOST_WEIGHED:]
        gaps = Gaps(local, index, frame.field_of_view)
        odds = priors[order[:_MOST_WEIGHED]] + log_odds(best, found[-_PAIRINGS:], seen, index, gaps)
        ranked = np.argsort(-odds)
        # The rest are judged by the quick score, on the scale of the last few that were weighed.
        scale = np.max((odds - rough[order[:_MOST_WEIGHED]])[-_MOST_WEIGHED // 3 :])
        return (
            best.take(ranked),
            odds[ranked],
            float(np.logaddexp.reduce(rough[rest], initial=-np.inf) + scale),
        )

    def _proposed(self, found: list[Pairing], seen: Constellation) -> Alignments:
        """From the rarest pairs that share no light, in case one is clutter, and the commonest."""
        chosen: list[Pairing] = []
        for pairing in found:
            if len(chosen) < _PAIRINGS and not any(
                {*pairing.pair} & {*each.pair} for each in chosen
            ):
                chosen.append(pairing)
        chosen += [each for each in found[-1:] if each not in chosen]
        turns = np.concatenate([each.turns for each in chosen])[:_MOST_ALIGNMENTS]
        shifts = np.concatenate([each.shifts for each in chosen])[:_MOST_ALIGNMENTS]
        options = aligned(turns, shifts, seen, self._index)
        claims = np.where(options.hits, options.nearest + 1, 0) @ (1 + np.arange(len(seen))) ** 5
        return options.take(np.unique(claims, return_index=True)[1])

    def _log_priors(
        self, options: Alignments, local: LocalMap, region: Region | None
    ) -> np.ndarray:
        """Against being anywhere in the map."""
        if region is None:
            return np.zeros(len(options.turns))
        base = local.filter.belief.pose
        places = options.places(complex(*base.position[:2]))[:, 0]
        poses = np.column_stack([places.real, places.imag, np.angle(options.turns) + base.yaw])
        share = min(math.pi * (region.radius / self._index.spacing) ** 2 / len(self._map), 1)
        gain = math.log(_TRUST_IN_REGION / share * math.pi / region.turn)
        outside = min(gain + math.log(CHANCES.wrong_initial_pose / 4), 0)
        return np.asarray(np.logaddexp(region.log_chances(poses) + gain, outside))


def _closeness(options: Alignments, seen: Constellation, index: PlaceIndex) -> np.ndarray:
    """A quick stand-in for the fine term, by which to choose the alignments that are weighed."""
    misses = np.abs(options.places(seen.lights.places) - index.lights.places[options.nearest])
    hits = options.hits.sum(1)
    spread = (misses**2 * options.hits).sum(1) / np.maximum(hits, 1)
    return np.asarray(-np.maximum(hits - 2, 0) * np.log((spread + 0.004**2) / 0.02**2))

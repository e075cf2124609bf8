"""Maps a drive, localizes through it, and says in one line whether the map can be trusted."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from vp4l_ros.errors import InputError
from vp4l_ros.mapping.coverage import Coverage, coverage_of
from vp4l_ros.mapping.mapper import Mapping, Stage, build_map
from vp4l_ros.mapping.rehearsal import Rehearsal, rehearse
from vp4l_ros.mapping.runs import Run
from vp4l_ros.mapping.settings import MappingSettings

# A map is of no use if it holds less than this share of the images that show a light, or if the
# engine follows less than this share of the driving.
_LEAST_SHARE = 0.3
_FEWEST_IMAGES = 10
# Of driving with no pose, that make a weak place. Under sound maps with one light in view, the
# engine may withhold its pose for half of that.
_LOST_METRES = 10.0
# The engine disagrees with the adjustment beyond these metres and sigmas, for so much driving.
_APART, _APART_SIGMAS, _APART_METRES = 0.15, 3.0, 1.0
_UNSURE = 0.07  # Metres of sigma along each axis, at which a luminaire is about 10 cm off...
_UNSURE_SHARE = 0.25  # ...and the share of them that makes a map weak.
_MOST_PLACES = 5  # Of one kind, that are listed.


@dataclass(frozen=True, eq=False)
class Audit:
    coverage: list[Coverage]
    warnings: list[str]  # Mishaps first, in the order of cause and effect, and then weak places.
    refusal: str = ""  # Why there must be no map.
    mapping: Mapping | None = None  # A refused drive may have one too, to be looked at.
    rehearsal: Rehearsal | None = None
    weak_spans: list[tuple[int, int]] = field(default_factory=list)  # Rows of the rehearsal.

    @property
    def grade(self) -> Literal["good", "usable", "not usable"]:
        return "not usable" if self.refusal else "usable" if self.warnings else "good"

    @property
    def verdict(self) -> str:
        """One line, which begins with the grade."""
        if self.refusal or not self.mapping:
            return f"{self.grade}: {'; '.join([*self.warnings[:1], self.refusal])}"
        if self.warnings:
            more = len(self.warnings) - 1
            return f"{self.grade}: {self.warnings[0]}" + f" (and {more} more)" * bool(more)
        sigma = np.median([light.luminaire.sigma for light in self.mapping.lights])
        text = f"{len(self.mapping.lights)} luminaires, each to about {max(1000 * sigma, 1):.0f} mm"
        return f"{self.grade}: {'; '.join(filter(None, [text, self.mapping.scale_doubt]))}"


def audit_survey(
    runs: list[Run], settings: MappingSettings, on_stage: Callable[[Stage], None] = lambda _: None
) -> Audit:
    """A drive that cannot be mapped raises nothing, and has its cause in `refusal`."""
    coverage, mishaps = list(coverage_of(runs)), list[str]()
    try:
        mapping = build_map(runs, settings, on_stage, mishaps)
    except InputError as error:
        return Audit(coverage, mishaps, str(error))
    on_stage("localizing")
    rehearsal = rehearse(mapping)
    is_lost = np.isnan(rehearsal.gaps)
    is_apart = rehearsal.gaps > np.maximum(_APART, _APART_SIGMAS * rehearsal.sigmas)
    lost, apart = rehearsal.spans(is_lost, _LOST_METRES), rehearsal.spans(is_apart, _APART_METRES)
    warnings = list(mapping.warnings)
    refusal = _why_useless(mapping, rehearsal.share(~is_lost & ~is_apart))
    if not refusal:
        warnings += _weak_places(mapping, rehearsal, lost, apart)
    return Audit(coverage, warnings, refusal, mapping, rehearsal, lost + apart)


def _why_useless(mapping: Mapping, followed: float) -> str:
    runs = mapping.graph.runs
    lit = sum(bool(capture.sightings) for run in runs for capture in run.captures)
    kept = sum(bool(runs[run].captures[image].sightings) for run, image, _ in mapping.base_poses)
    if kept < max(_LEAST_SHARE * lit, _FEWEST_IMAGES):
        return (
            f"only {kept} of the {lit} images with a light could be joined into a map: drive "
            "further and more slowly, with odometry, or raise the frame rate"
        )
    if followed < _LEAST_SHARE:
        return (
            f"the solver follows only {followed:.0%} of this very drive under the new map: too "
            "few lights were mapped, or are in view. A wider lens would see more"
        )
    return ""


def _weak_places(
    mapping: Mapping,
    rehearsal: Rehearsal,
    lost: list[tuple[int, int]],
    apart: list[tuple[int, int]],
) -> Iterator[str]:
    def listed(spans: list[tuple[int, int]]) -> str:
        texts = [
            f"near {_place(rehearsal.places[(first + last) // 2])} "
            f"({mapping.graph.runs[rehearsal.runs[first]].when(*rehearsal.times[[first, last]])})"
            for first, last in spans[:_MOST_PLACES]
        ]
        return ", ".join(texts) + " and elsewhere" * (len(spans) > _MOST_PLACES)

    if apart:
        yield (
            f"the solver disagrees with the survey by up to {np.nanmax(rehearsal.gaps):.2f} m "
            f"{listed(apart)}: drive there again, and extend the map with --map"
        )
    if lost:
        yield (
            f"the solver has no pose {listed(lost)}: if there are lights, drive under them again, "
            "and extend the map with --map"
        )
    luminaires = [light.luminaire for light in mapping.lights]
    if np.mean([luminaire.sigma > _UNSURE for luminaire in luminaires]) > _UNSURE_SHARE:
        worst = max(luminaires, key=lambda luminaire: luminaire.sigma)
        yield (
            f"the map is unsure by up to {worst.sigma:.2f} m, near "
            f"{_place(complex(*worst.center[:2]))}: drive more loops through there, with a "
            "reference that holds throughout"
        )


def _place(place: complex) -> str:
    return f"x {round(place.real)} m, y {round(place.imag)} m"

"""The lights seen lately, in a frame of their own: the tracking filter, with no map."""

from __future__ import annotations

import cmath
import math
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from vp4l_ros.estimation.matches import Match
from vp4l_ros.estimation.variables import LUMINAIRES
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.belief import Belief
from vp4l_ros.localization.evidence import expected_in_view
from vp4l_ros.localization.frame import Frame, SeenLight
from vp4l_ros.localization.starts import can_anchor, on_ceiling
from vp4l_ros.localization.survey import Survey, outline_sigmas
from vp4l_ros.localization.tracking import Filter
from vp4l_ros.luminaires.luminaire import Luminaire, Shape
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.luminaires.observations import Identity, Sighting
from vp4l_ros.matching.lights import Constellation, Lights, has_a_place

_MAX_LIGHTS, _MAX_KEYFRAMES = 16, 150
_KEYFRAME_PATH, _KEYFRAME_NS = 0.12, 120_000_000  # Metres and radians together; or so long.
_APART = 0.25  # Metres within which a light is one that is known already.
_KNOWN_SIZE, _LEAST_HEIGHT_SIGMA = 0.005, 0.01  # Metres.
_ANGLE_SIGMAS = (0.002, 0.002, 0.2)  # Of a new light, about x, y and z.
_LONGEST_DARK = 8.0  # Metres and radians with no match, after which new lights do not join the old.


@dataclass(frozen=True)
class _Unsurveyed(Survey):
    """Each light's prior is its own, and stays."""

    priors: dict[int, list[float]] = field(default_factory=dict)

    def admitted(self, belief: Belief, matches: Sequence[Match]) -> Belief:
        sigmas = [
            np.hypot(self.priors[m.luminaire.id], outline_sigmas(m, belief.camera)) for m in matches
        ]
        return belief.including([match.luminaire for match in matches], np.array(sigmas))

    def reviewed(self, belief: Belief, *_: object) -> tuple[Survey, Belief]:  # type: ignore[override]
        return self, belief


@dataclass(frozen=True, eq=False)
class Keyframe:
    camera: Pose
    lit: np.ndarray  # Where on the ceiling any light was seen, as x + iy.


class LocalMap:
    """It takes the floor to be level."""

    def __init__(self, mapped: Sequence[Luminaire], frame: Frame) -> None:
        """Of the `mapped` luminaires it takes only the usual height and sizes."""
        heights = np.array([luminaire.center[2] for luminaire in mapped])
        self._height, self._only_sizes = float(np.median(heights)), _only_sizes(mapped)
        spread = math.sqrt(np.mean((heights - self._height) ** 2))
        self._height_sigma = math.hypot(spread, _LEAST_HEIGHT_SIGMA)
        self._survey = _Unsurveyed()
        belief = Belief.around(Pose.identity(), np.zeros(6), self._levelled(frame, []))
        self.filter = Filter(belief, survey=self._survey, memory=(_MAX_LIGHTS, 10**18))
        self.luminaires: list[Luminaire] = []  # As they now seem, in the belief's order.
        self.keyframes: deque[Keyframe] = deque(maxlen=_MAX_KEYFRAMES)
        self.path = self._lit_path = 0.0  # Metres and radians so far, and to the latest match.
        # The robot may have jumped, so the lights no longer belong together.
        self.is_broken = False
        self._keyframe = (-math.inf, 0)  # The path and the stamp at the latest.
        self._next_id = 0

    def update(self, frame: Frame) -> bool:
        """Whether this image was used."""
        tracked = self.filter
        if self._keyframe[1]:
            tracked.predict(self._levelled(frame, None))
        self.path += frame.motion.path
        due = self.path - self._keyframe[0] > _KEYFRAME_PATH or frame.motion.step is None
        if not (due or frame.stamp_ns - self._keyframe[1] > _KEYFRAME_NS):
            return False
        self._keyframe, camera = (self.path, frame.stamp_ns), tracked.belief.camera
        self._lit_path = self.path if tracked.matches else self._lit_path
        self.is_broken = self.path - self._lit_path > _LONGEST_DARK
        if not frame.lights:
            tracked.matches = ()
            return False
        known = self._levelled(frame, self.luminaires)
        expected = {each.id for each in expected_in_view(camera, known)}
        before = {match.luminaire.id for match in tracked.matches}
        new = self._new_lights(frame, camera)
        tracked.correct(self._levelled(frame, self.luminaires + new) if new else known)
        matched = {match.luminaire.id for match in tracked.matches}
        self.is_broken |= bool(expected and not matched & (expected | before)) or tracked.slipped
        belief = tracked.belief
        faces = belief.variables[LUMINAIRES]
        self.luminaires = [faces.applied_to(each, n) for n, each in enumerate(belief.luminaires)]
        for gone in self._survey.priors.keys() - {each.id for each in self.luminaires}:
            del self._survey.priors[gone]
        lit = [
            on_ceiling(each.sighting.direction, belief.camera, self._height)
            for each in frame.lights
        ]
        self.keyframes.append(
            Keyframe(belief.camera, np.array([complex(*each[:2]) for each in lit]))
        )
        return True

    def constellation(self) -> Constellation:
        belief = self.filter.belief
        columns = belief.layout.columns[LUMINAIRES][:, :3].ravel()
        covariance = belief.covariance[np.ix_(columns, columns)]
        covariance += np.diag(np.repeat([light.wander**2 for light in self.luminaires], 3))
        prior = (self._height, self._height_sigma)
        return Constellation(Lights.of(self.luminaires), covariance, prior)

    def _levelled(self, frame: Frame, luminaires: list[Luminaire] | None) -> Frame:
        """The frame in planar mode, with no IDs, and under these luminaires."""
        frame = replace(frame, settings=replace(frame.settings, planar=True))
        if luminaires is None:
            return frame
        lights = [SeenLight(each.sighting, Identity(each.track), None) for each in frame.lights]
        return replace(frame, lights=lights, map=LuminaireMap(luminaires))

    def _new_lights(self, frame: Frame, camera: Pose) -> list[Luminaire]:
        new: list[Luminaire] = []
        for light in frame.lights:
            overhead = (
                camera.rotation[2] @ light.sighting.direction > frame.field_of_view.lowest_rise
            )
            if light.track in self.filter.tracks or not (overhead and can_anchor(light.sighting)):
                continue
            found = self._guessed(light.sighting, camera)
            if (
                found
                and has_a_place(found[0])
                and all(
                    math.dist(found[0].center[:2], each.center[:2]) > _APART
                    for each in self.luminaires + new
                )
            ):
                luminaire, size_sigma = found
                sigmas = [1, 1, self._height_sigma, *_ANGLE_SIGMAS, size_sigma, size_sigma]
                self._survey.priors[self._next_id] = sigmas
                new.append(replace(luminaire, id=self._next_id))
                self._next_id += 1
        return new

    def _guessed(self, sighting: Sighting, camera: Pose) -> tuple[Luminaire, float] | None:
        """The luminaire, were it at the usual height, and how far its size may be off."""
        if sighting.spot:
            center = on_ceiling(sighting.spot.ray, camera, self._height)
            diameter = max(
                2 * math.tan(sighting.spot.radius) * math.dist(center, camera.position), 0.01
            )
            return Luminaire.disc(0, center, diameter), diameter
        usual = self._only_sizes.get(sighting.shape)
        corners = np.array(
            [complex(*on_ceiling(ray, camera, self._height)[:2]) for ray in sighting.corner_rays]
        )
        # Each edge runs a quarter turn clockwise from the way its plane faces.
        along = -1j * np.array(
            [complex(*each[:2]) for each in sighting.edge_planes @ camera.rotation.T]
        )
        along = np.exp(1j * np.angle(np.nan_to_num(along)))
        if sighting.is_whole:
            sides = np.abs(np.roll(corners, -1) - corners)
            size = (max(sides[::2].mean(), 0.01), max(sides[1::2].mean(), 0.01))
            center, heading = corners.mean(), cmath.phase(along[0] - along[2])
            if usual and np.allclose(sorted(size)[::-1], usual, rtol=0.05, atol=0.02):
                size = usual if size[0] >= size[1] else usual[::-1]
            else:
                usual = None
        elif usual and (sighting.shape == Shape.STRIP or usual[0] < 1.02 * usual[1]):
            # A part will do where the map has luminaires of one size only.
            corner = int(np.isfinite(corners).argmax())
            size, direction = usual, along[corner]
            center = (
                corners[corner] + direction * complex(size[corner % 2], size[1 - corner % 2]) / 2
            )
            heading = cmath.phase(direction) - corner % 2 * math.pi / 2
        else:
            return None
        luminaire = Luminaire.level(0, (center.real, center.imag, self._height), size, heading)
        return luminaire, _KNOWN_SIZE if usual else 0.3 * luminaire.length


def _only_sizes(luminaires: Sequence[Luminaire]) -> dict[Shape, tuple[float, float]]:
    """The length and width that nearly all luminaires of a shape share, if they do."""
    found = {}
    for shape, count in Counter(luminaire.shape for luminaire in luminaires).items():
        sizes = np.array([(lum.length, lum.width) for lum in luminaires if lum.shape == shape])
        usual = np.median(sizes, axis=0)
        if np.count_nonzero(np.abs(sizes - usual).max(1) < 3 * _KNOWN_SIZE) > 0.9 * count:
            found[shape] = (float(usual[0]), float(usual[1]))
    return found

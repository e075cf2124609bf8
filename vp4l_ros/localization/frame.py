"""One image, as the hypotheses weigh it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vp4l_ros.estimation.silhouettes import with_shapes
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.field_of_view import FieldOfView
from vp4l_ros.localization.intake.capture import Capture
from vp4l_ros.localization.motion import Motion
from vp4l_ros.localization.settings import LocalizerSettings
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.luminaires.observations import Identity, Sighting
from vp4l_ros.luminaires.reading_problem import Problem

MAX_LIGHTS = 24
_NO_MOUNT = Pose.identity()
_FREE_ON_A_FLOOR, _ALL_FREE = np.array([1.0, 1, 0, 0, 0, 1]), np.ones(6)


@dataclass(frozen=True, eq=False)
class SeenLight:
    sighting: Sighting
    identity: Identity
    luminaire: Luminaire | None  # Known from its ID.

    @property
    def track(self) -> int:
        return self.sighting.track

    @property
    def anonymous(self) -> bool:
        return self.identity.id is None

    @property
    def just_read(self) -> bool:
        """This very image confirms its ID. An older one may belong to the light before a jump."""
        return self.luminaire is not None and not self.identity.frames_since_read

    @property
    def is_telling(self) -> bool:
        """One edge could be that of anything."""
        return self.sighting.edge_count != 1


@dataclass(frozen=True, eq=False)
class Frame:
    capture: Capture
    lights: list[SeenLight]  # The most prominent first.
    motion: Motion
    map: LuminaireMap
    field_of_view: FieldOfView
    settings: LocalizerSettings
    is_still: bool = False  # By odometry or, with none, because a light is where it was.

    @property
    def stamp_ns(self) -> int:
        return self.capture.stamp_ns

    @cached_property
    def tracks(self) -> set[int]:
        return {light.track for light in self.lights}

    @property
    def mount(self) -> Pose:
        """With no mount, the camera stands in for the base."""
        return self.capture.mount or _NO_MOUNT

    @property
    def planar(self) -> bool:
        return self.settings.planar and self.capture.mount is not None

    @property
    def free_axes(self) -> np.ndarray:
        return _FREE_ON_A_FLOOR if self.planar else _ALL_FREE

    def any_light_has(self, problem: Problem) -> bool:
        return any(light.identity.problem == problem for light in self.lights)


def pair_by_track(capture: Capture, luminaire_map: LuminaireMap) -> list[SeenLight]:
    by_track = {identity.track: identity for identity in capture.identities}
    lights = []
    to_level = (capture.mount or _NO_MOUNT).rotation
    for sighting in with_shapes(capture.sightings[:MAX_LIGHTS], to_level):
        identity = by_track.get(sighting.track) or Identity(sighting.track)
        luminaire = None
        # Where the map and the broadcast disagree, we cannot know which of them is right.
        if identity.id is not None and not identity.contradicts_map:
            luminaire = luminaire_map.get(identity.id) or identity.luminaire
        if sighting.edge_count or sighting.spot:
            lights.append(SeenLight(sighting, identity, luminaire))
    return lights

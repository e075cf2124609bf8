"""One image's lights, as the localizer weighs them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from vp4l_ros.localization.motion import Motion
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.luminaires.observations import Identity, Sighting
from vp4l_ros.luminaires.reading_problem import Problem

_MAX_LIGHTS = 24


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


@dataclass(frozen=True, eq=False)
class Frame:
    stamp_ns: int
    lights: list[SeenLight]  # The most prominent first.
    motion: Motion
    map: LuminaireMap

    def any_light_has(self, problem: Problem) -> bool:
        return any(light.identity.problem == problem for light in self.lights)


def pair_by_track(
    sightings: Sequence[Sighting], identities: Sequence[Identity], luminaire_map: LuminaireMap
) -> list[SeenLight]:
    by_track = {identity.track: identity for identity in identities}
    lights = []
    for sighting in sightings[:_MAX_LIGHTS]:
        identity = by_track.get(sighting.track) or Identity(sighting.track)
        luminaire = None
        # Where the map and the broadcast disagree, we cannot know which of them is right.
        if identity.id is not None and not identity.contradicts_map:
            luminaire = luminaire_map.get(identity.id) or identity.luminaire
        if sighting.edge_count:
            lights.append(SeenLight(sighting, identity, luminaire))
    return lights

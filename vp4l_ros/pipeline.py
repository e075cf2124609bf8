"""The stages that take images, in one process, exactly as the nodes run them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vp4l_ros.detection.detector import Detection, Detector
from vp4l_ros.geometry.camera import Camera
from vp4l_ros.localization.events import Identities, Sightings
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.luminaires.observations import Identity
from vp4l_ros.solvers.refined import solve_sightings
from vp4l_ros.solvers.result import Solution
from vp4l_ros.vlc.decoder import Decoder


class FrontEnd:
    """The detector and the decoder, for a sequence of images."""

    def __init__(self, site: LuminaireMap | None, row_time: float = 0.0) -> None:
        self._detector, self._decoder = Detector(), Decoder(site, row_time)

    def observe(
        self, stamp_ns: int, camera_frame: str, image: np.ndarray, camera: Camera
    ) -> tuple[Identities, Sightings]:
        detection = self._detector.detect(stamp_ns, image, camera)
        identities = Identities(stamp_ns, self._decoder.decode(stamp_ns, detection.profiles))
        return identities, Sightings(stamp_ns, camera_frame, detection.sightings)


@dataclass(frozen=True, eq=False)
class Location:
    solution: Solution
    detection: Detection
    identities: list[Identity]  # One for each sighting.


def locate(
    image: np.ndarray,
    camera: Camera,
    luminaire_map: LuminaireMap,
    luminaire: Luminaire | None = None,
    row_time: float = 0.0,
) -> Location:
    """The camera's pose from one image. `luminaire` names the most prominent rectangle."""
    detection = Detector().detect(0, image, camera)
    sightings, profiles = detection.sightings, detection.profiles
    named = _most_prominent(detection) if luminaire else None
    unnamed = [profile for index, profile in enumerate(profiles) if index != named]
    identities = Decoder(luminaire_map, row_time).decode(0, unnamed) if unnamed else []
    if luminaire and named is not None:
        identities.insert(named, Identity(sightings[named].track, luminaire.id, luminaire))
    seen = [
        (sighting, identity.luminaire)
        for sighting, identity in zip(sightings, identities, strict=True)
        if identity.luminaire
    ]
    solution = solve_sightings(seen) if seen else Solution.failed(_why_unidentified(identities))
    return Location(solution, detection, identities)


def _most_prominent(detection: Detection) -> int | None:
    """A whole rectangle wins over a cut one, such as a window, unless that is far larger."""
    sightings, areas = detection.sightings, detection.areas
    rivals = [area for area, each in zip(areas, sightings, strict=True) if each.edge_count == 3]
    whole = next((index for index, each in enumerate(sightings) if each.edge_count == 4), None)
    if whole is not None and areas[whole] > 0.1 * max(rivals, default=0):
        return whole
    return next((index for index, each in enumerate(sightings) if not each.spot), None)


def _why_unidentified(identities: list[Identity]) -> str:
    if not identities:
        return "no light was found"
    if unmapped := [identity.id for identity in identities if identity.id is not None]:
        return f"luminaire {unmapped[0]} is not in the map"
    return f"no ID was read ({identities[0].problem.advice}); name the luminaire instead"

"""What the user says of a site, beside the recordings."""

from __future__ import annotations

from dataclasses import dataclass, field

from vp4l_ros.geometry.camera import Camera
from vp4l_ros.localization.settings import LocalizerSettings
from vp4l_ros.luminaires.luminaire_map import LuminaireMap


@dataclass(frozen=True)
class MappingSettings:
    robot: LocalizerSettings = field(default_factory=LocalizerSettings)  # With the initial pose.
    camera: Camera | None = None  # The one through which the sightings were made.
    known: LuminaireMap | None = None
    is_known_complete: bool = False  # The drive lies under it, and only the robot is wanted.
    ceiling_height: float | None = None
    base_height: float | None = None  # Its z in the map, if a reference says so.
    frame_id: str = "map"

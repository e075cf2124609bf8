"""All that is being estimated: keyframes, lights, the sights that join them, and the robot.

Each unbroken track starts as a light of its own, and lights are merged as loops close. A section is
a set of keyframes whose poses are known relative to each other.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from vp4l_ros.errors import InputError
from vp4l_ros.estimation.silhouettes import outline_rays
from vp4l_ros.estimation.travel import ODOMETRY, STAMP_OFFSET, places_of
from vp4l_ros.estimation.variables import LUMINAIRES, MOUNT, POSE, Faces, Poses
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.mapping.keyframes import Guide, Keyframes, Travel
from vp4l_ros.mapping.lens import Lens
from vp4l_ros.mapping.runs import Run

_MIN_KEPT_SHARE = 0.2  # Of all sights.
NO_ID = -1
IN_MAP_FRAME = -1  # The section that a reference or a known map has placed.


@dataclass(frozen=True, eq=False)
class Sights:
    """A row for each sighting in a keyframe."""

    keyframes: np.ndarray
    lights: np.ndarray
    tracks: np.ndarray
    stated: np.ndarray  # The Sighting, as the detector gave it...
    corrected: np.ndarray  # ...and through the lens as it is known now.
    ids: np.ndarray  # What its track sent, or NO_ID.
    periods: np.ndarray  # Rows, of its track's stripes if it is a frequency beacon; else 0.
    plain: np.ndarray  # Whether the decoder saw it to have no stripes.
    slacks: np.ndarray  # Pixels of misfit that its light shows beyond the detector's noise.
    rough: np.ndarray  # (n, 4): its sides that are something else's, and not its light's edges.
    known: np.ndarray  # The index of its light among the known luminaires, or -1.

    def __len__(self) -> int:
        return len(self.lights)

    def take(self, kept: np.ndarray) -> Sights:
        return Sights(*(getattr(self, each.name)[kept] for each in fields(self)))

    @cached_property
    def table(self) -> np.ndarray:
        return np.reshape([each.ray_table for each in self.corrected], (-1, 8, 5))

    @property
    def measured(self) -> np.ndarray:
        return self.table[..., 4] > 0

    @property
    def sharp(self) -> np.ndarray:
        """(n, 8): the rays that count."""
        return np.asarray(self.measured & ~self.rough.repeat(2, 1))

    @cached_property
    def outlines(self) -> np.ndarray:
        return np.array([outline_rays(sighting) for sighting in self.corrected])

    @cached_property
    def discs(self) -> np.ndarray:
        return np.array([each.spot is not None for each in self.corrected], bool)


@dataclass(eq=False)
class Graph:
    runs: list[Run]
    guides: list[Guide]
    keyframes: Keyframes
    sections: np.ndarray  # Of each keyframe.
    sights: Sights
    variables: dict[str, Any]
    lens: Lens | None  # None for a bag of corners with no camera_info.
    mount: Pose | None  # As stated.
    warnings: list[str] = field(default_factory=list)
    ceiling_height: float | None = None  # Once there is one section: a part may hang otherwise.
    is_raised: bool = False  # The known heights put the camera far from its stated height.
    left_out: list[tuple[str, int]] = field(default_factory=list)  # Each light's cause and sights.
    # Each one's run and image at a sight of it, and its centre in the base's frame there.
    left_out_places: list[tuple[int, int, np.ndarray]] = field(default_factory=list)

    @property
    def faces(self) -> Faces:
        return self.variables[LUMINAIRES]  # type: ignore[no-any-return]

    @property
    def centers(self) -> np.ndarray:
        return self.faces.poses.positions

    @property
    def light_count(self) -> int:
        return int(self.sights.lights.max(initial=-1)) + 1

    @property
    def clock_offset(self) -> float:
        return float(self.variables[STAMP_OFFSET][0, 0])

    @property
    def cameras(self) -> Poses:
        poses, mount = self.variables[POSE], self.variables[MOUNT][0]
        positions = poses.positions + poses.rotations @ mount.position
        return Poses(poses.rotations @ mount.rotation, positions)

    @property
    def camera_height(self) -> float:
        return float(np.median(self.cameras.positions[:, 2]))

    @property
    def heights(self) -> np.ndarray:
        """Of each light above the camera."""
        return self.centers[:, 2] - self.camera_height

    @property
    def usual_height(self) -> float:
        return float(np.median(self.heights[self.sights.lights]))

    @property
    def distances(self) -> np.ndarray:
        """Metres driven up to each keyframe."""
        places = places_of(self.variables[POSE].positions)
        chords = np.abs(places - np.roll(places, 1)) * self.keyframes.linked
        return np.cumsum(np.maximum(chords, self.keyframes.detours))

    @property
    def counts(self) -> np.ndarray:
        """Of each light's sights."""
        return np.bincount(self.sights.lights)

    @property
    def light_sections(self) -> np.ndarray:
        return self.of_lights(self.sections[self.sights.keyframes])

    @property
    def known_indices(self) -> np.ndarray:
        """For each light, the index of the known luminaire that it is tied to, or -1."""
        return self.of_lights(self.sights.known)

    @property
    def lit(self) -> np.ndarray:
        """Whether each keyframe has a sight."""
        return np.bincount(self.sights.keyframes, minlength=len(self.keyframes)) > 0

    @property
    def continues_section(self) -> np.ndarray:
        """Whether each keyframe is in the section of the one before."""
        return np.asarray(self.sections == np.roll(self.sections, 1))

    def steps(self) -> Travel:
        """To each keyframe from the one before, at the present clock offset."""
        return self.keyframes.steps(self.guides, self.clock_offset)

    def of_lights(self, values: np.ndarray) -> np.ndarray:
        """For each light, the greatest of its sights' values."""
        order = np.argsort(values)
        result = np.zeros(self.light_count, values.dtype)
        result[self.sights.lights[order]] = values[order]
        return result

    def medians(self, values: np.ndarray) -> np.ndarray:
        """For each light, over its sights."""
        return np.asarray(ndimage.median(values, self.sights.lights, np.arange(self.light_count)))

    def keep_sights(self, kept: np.ndarray) -> None:
        """Raises InputError once most of what was seen has had to be left out."""
        causes: Counter[str] = Counter()
        for cause, sights in self.left_out:
            causes[cause] += sights
        if kept.sum() <= _MIN_KEPT_SHARE * (kept.sum() + causes.total()):
            usual = "".join(f": the usual one {cause}" for cause, _ in causes.most_common(1))
            raise InputError(f"too few of the lights seen can be mapped{usual}")
        self.sights = self.sights.take(kept)
        self.relabel(self.sights.lights)

    def leave_out(self, lights: np.ndarray, cause: str) -> None:
        """`lights` is a mask."""
        if lights.any():
            self.left_out += [(cause, count) for count in self.counts[lights].tolist()]
            seen_from = self.of_lights(self.sights.keyframes)[lights].tolist()
            for at, center in zip(seen_from, self.centers[lights], strict=True):
                place = self.variables[POSE][at].to_child(center)
                self.left_out_places += [
                    (self.keyframes.runs[at], self.keyframes.images[at], place)
                ]
            self.keep_sights(~lights[self.sights.lights])

    def relabel(self, lights: np.ndarray) -> None:
        """Gives each sight to that light. Those with no sight go."""
        remaining, labels = np.unique(lights, return_inverse=True)
        self.sights = replace(self.sights, lights=labels)
        self.variables = {**self.variables, LUMINAIRES: self.faces.take(remaining)}

    def drop_section(self, section: int) -> None:
        kept, poses = self.sections != section, self.variables[POSE]
        self.keep_sights(kept[self.sights.keyframes])
        self.sights = replace(self.sights, keyframes=(np.cumsum(kept) - 1)[self.sights.keyframes])
        self.keyframes, self.sections = self.keyframes.take(kept), self.sections[kept]
        self.variables[POSE] = Poses(poses.rotations[kept], poses.positions[kept])

    def move_section(self, section: int, gain: complex, shift: complex) -> None:
        """Each place z goes to gain * z + shift. Heights above the camera scale with it."""
        scale, turn = abs(gain), Pose.from_xy_yaw(0, 0, float(np.angle(gain))).rotation
        offset = np.array([shift.real, shift.imag, (1 - scale) * self.camera_height])

        def moved(poses: Poses, chosen: np.ndarray) -> Poses:
            rotations, positions = poses.rotations.copy(), poses.positions.copy()
            rotations[chosen] = turn @ rotations[chosen]
            positions[chosen] = scale * positions[chosen] @ turn.T + offset
            return Poses(rotations, positions)

        lights, mount = self.light_sections == section, self.variables[MOUNT][0]
        cameras = moved(self.cameras, self.sections == section)
        rotations = cameras.rotations @ mount.rotation.T
        sizes = self.faces.sizes * np.where(lights, scale, 1)[:, None]
        self.variables = {
            **self.variables,
            POSE: Poses(rotations, cameras.positions - rotations @ mount.position),
            LUMINAIRES: Faces(moved(self.faces.poses, lights), sizes),
        }
        if (self.sections == section).all():
            self.variables[ODOMETRY] = self.variables[ODOMETRY] * [scale, 1, 1]

"""Runs the search on the lights that the robot has seen since it was last sure of its place."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.evidence import SAME_LIGHT
from vp4l_ros.localization.frame import Frame
from vp4l_ros.localization.hypothesis import MOST_CERTAIN, WRONG
from vp4l_ros.localization.local_map import LocalMap
from vp4l_ros.localization.region import Region
from vp4l_ros.localization.tracking import Filter
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.luminaires.reading_problem import Problem
from vp4l_ros.matching.chances import CHANCES
from vp4l_ros.matching.lights import MapIndex, has_a_place
from vp4l_ros.matching.search import search

_SEARCH_PATH = 0.5  # Metres and radians between searches, unless a new light has come.
_NEARBY, _VIEWPOINTS = 24, 12  # Luminaires and keyframes, of which the dark ones are counted.


@dataclass(frozen=True, eq=False)
class Places:
    """The search's posterior over where the base is. Each chance's last entry is for none."""

    poses: np.ndarray  # (n, 3): x, y and heading.
    chances: np.ndarray  # (n + 1,), by the lights alone.
    with_prior: np.ndarray  # (n + 1,), given the initial pose too.
    count: int  # Of the places that one light admits, before any other is seen.

    def likeliest(self) -> tuple[Pose, float]:
        """With its log-odds against all else."""
        best = int(self.with_prior[:-1].argmax())
        odds = _log_ratio(self.with_prior[best], np.delete(self.with_prior, best).sum())
        return Pose.from_xy_yaw(*self.poses[best].tolist()), odds

    def log_alias_change(self, pose: Pose) -> tuple[float, float]:
        """How much likelier the lights are from a mean other place; and this one's chance."""
        distances = np.linalg.norm(self.poses[:, :2] - pose.position[:2], axis=1)
        is_here = (distances < 2 * WRONG) & (np.cos(self.poses[:, 2] - pose.yaw) > math.cos(WRONG))
        here, others = self.chances[:-1] @ is_here, self.chances @ np.append(~is_here, True)
        # Where the map does not describe what was seen, this place is as good as any.
        return _log_ratio(others, self.count * here + self.chances[-1]), float(here)


class PlaceSearch:
    def __init__(self, luminaire_map: LuminaireMap) -> None:
        self._luminaires = [*filter(has_a_place, luminaire_map)]
        self.index = MapIndex.of(self._luminaires)
        self.stop()

    @property
    def filter(self) -> Filter | None:
        return self._local.filter if self._local else None

    @property
    def is_new(self) -> bool:
        """Whether the next search rests on other lights than the last."""
        return self._local is None or self._local.is_broken

    @property
    def candidates(self) -> list[Pose]:
        """Where the base may be now, the likeliest first."""
        return [origin @ self.filter.belief.pose for origin in self._origins] if self.filter else []

    def stop(self) -> None:
        self._local: LocalMap | None = None
        self._origins: list[Pose] = []  # The local map's frame in the map, for each candidate.
        self._searched = (-math.inf, -1)  # The path and the newest light, at the latest search.

    def update(self, frame: Frame, region: Region | None) -> Places | None:
        """None unless there was a search. `region` is what an initial pose admits."""
        if len(self._luminaires) < 2 or frame.capture.mount is None:
            return None
        if self._local and self._local.is_broken:
            self.stop()
        plain = any(light.anonymous for light in frame.lights)
        if self._local is None and plain and not frame.any_light_has(Problem.READING):
            self._local = LocalMap(self._luminaires, frame)
        local = self._local
        if local is None or not local.update(frame) or local.is_broken:
            return None
        newest = max((luminaire.id for luminaire in local.luminaires), default=-1)
        if local.path < self._searched[0] + _SEARCH_PATH and newest == self._searched[1]:
            return None
        self._searched, self._origins = (local.path, newest), []
        return self._search(local, frame, region)

    def _search(self, local: LocalMap, frame: Frame, region: Region | None) -> Places | None:
        base, count = local.filter.belief.pose, 4 * len(self._luminaires)

        def poses(gains: np.ndarray, shifts: np.ndarray) -> np.ndarray:
            places = gains * complex(*base.position[:2]) + shifts
            return np.column_stack([places.real, places.imag, np.angle(gains) + base.yaw])

        def log_prior(gains: np.ndarray, shifts: np.ndarray) -> np.ndarray:
            if region is None:
                return np.zeros(len(gains))
            anywhere = self.index.density / (len(self._luminaires) * math.tau)
            inside = region.widened(WRONG / 3, 0).log_densities(poses(gains, shifts))
            return np.logaddexp(inside - math.log(anywhere), math.log(CHANCES.wrong_initial_pose))

        def count_dark(gains: np.ndarray, shifts: np.ndarray) -> np.ndarray:
            return self._count_dark(local, frame, gains, shifts)

        if not (found := search(local.constellation(), self.index, count_dark, log_prior)):
            return None
        rows, chances = (
            poses(found.gains, found.shifts),
            found.chances(log_prior(found.gains, found.shifts)),
        )
        shown = rows[chances[:-1] > CHANCES.wrong_pose * chances[:-1].max()].tolist()
        self._origins = [Pose.from_xy_yaw(*row) @ base.levelled().inverse() for row in shown]
        return Places(rows, found.chances(), chances, count)

    def _count_dark(
        self, local: LocalMap, frame: Frame, gains: np.ndarray, shifts: np.ndarray
    ) -> np.ndarray:
        """For each alignment, the luminaires that two keyframes should have shown, and did not."""
        keyframes, lights = local.keyframes, self.index.lights
        cameras = [k.camera for k in list(keyframes)[:: -1 - len(keyframes) // _VIEWPOINTS]]
        viewpoints = np.array([complex(*camera.position[:2]) for camera in cameras])
        lit = np.unique(np.concatenate([keyframe.lit for keyframe in keyframes]).round(1))
        near = self.index.nearest(gains * viewpoints.mean() + shifts, _NEARBY)
        places = (lights.places[near] - shifts[:, None]) / gains[:, None]
        owners, slots = np.nonzero(np.abs(places[..., None] - lit).min(2) > SAME_LIGHT)
        near, places = near[owners, slots], places[owners, slots]
        points = np.column_stack([places.real, places.imag, lights.heights[near]])
        shown = np.array([frame.field_of_view.shows(camera, points) for camera in cameras])
        missed = np.flatnonzero(shown.sum(0) >= min(2, len(cameras)))
        # The furthest of those cameras is the likeliest to have had a wall in its way.
        furthest = (shown * np.abs(viewpoints[:, None] - places))[:, missed].argmax(0)
        origins = gains[owners[missed]] * viewpoints[furthest] + shifts[owners[missed]]
        in_sight = [
            self._luminaires[index].shows_from(np.array([origin.real, origin.imag, 0]))
            for index, origin in zip(near[missed].tolist(), origins.tolist(), strict=True)
        ]
        return np.bincount(owners[missed], in_sight, len(gains))


def _log_ratio(first: float, second: float) -> float:
    least = math.exp(-MOST_CERTAIN)
    return math.log(max(first, least) / max(second, least))

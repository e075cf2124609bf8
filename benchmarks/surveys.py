"""A simulated drive through the mapper, and how its results compare with the truth."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from benchmarks.runs import PLANAR, Events, Run, run
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.events import Sightings
from vp4l_ros.luminaires.luminaire import Luminaire
from vp4l_ros.luminaires.luminaire_map import LuminaireMap
from vp4l_ros.mapping import runs
from vp4l_ros.mapping.lens import through_camera
from vp4l_ros.mapping.mapper import Mapping, build_map
from vp4l_ros.mapping.settings import MappingSettings
from vp4l_ros.pipeline import FrontEnd
from vp4l_ros.simulation.ceiling import Ceiling
from vp4l_ros.simulation.drive import START_NS, Drive, DriveSettings
from vp4l_ros.simulation.drive_events import drive_events
from vp4l_ros.simulation.installation import AS_INSTALLED

# About 45 m under 25 lights, of which the camera sees about six.
SURVEY = DriveSettings(
    seconds=58,
    speed=0.8,
    frame_rate=15,
    route="survey",
    fast=True,
    ceiling=Ceiling(5, 5, (1.6, 1.6), 3.0, plain_share=1.0),
    installation=AS_INSTALLED,
)
TAPE = 0.002  # Metres, along each axis.
WANDER = 0.03
_SAME_LIGHT = 0.3  # Metres.


def record(*drives: Drive, fault: Callable[[Events], Events] = iter) -> list[runs.Run]:
    recordings = (fault(drive_events(each, each.moments(), FrontEnd(None))) for each in drives)
    return runs.gather_runs(recordings, PLANAR)


def rough_start(drive: Drive) -> Pose:
    """About 0.3 m and 7 degrees off."""
    x, y, yaw = np.random.default_rng([drive.settings.seed, 31]).normal(0, [0.2, 0.2, 0.12])
    return drive.base_pose(0).levelled() @ Pose.from_xy_yaw(x, y, yaw)


def measured(drive: Drive, luminaires: Sequence[Luminaire]) -> LuminaireMap:
    random = np.random.default_rng([drive.settings.seed, 37])
    errors = np.pad(random.normal(0, TAPE, (len(luminaires), 3)), ((0, 0), (0, 3)))
    pairs = zip(luminaires, errors, strict=True)
    return LuminaireMap(replace(e, pose=e.pose.moved(by), sigma=TAPE) for e, by in pairs)


def tied_to_two(drive: Drive) -> MappingSettings:
    """The lights nearest to two opposite corners of the site."""
    corners = (np.zeros(2), drive.settings.ceiling.extent)
    two = [min(drive.hung, key=lambda each: math.dist(each.center[:2], at)) for at in corners]
    robot = replace(PLANAR, initial_pose=rough_start(drive))
    return MappingSettings(robot, drive.settings.camera, measured(drive, two))


def refer(drive: Drive, recorded: Sequence[runs.Run], seconds: float = 2.0) -> MappingSettings:
    """Gives the runs a lidar's poses at 10 Hz, which wander by 3 cm RMS and 0.3 degrees.

    Their error keeps 1/e of itself after so many seconds.
    """
    times, lead = np.arange(-0.5, drive.settings.seconds, 0.1), 500
    noise = np.random.default_rng([drive.settings.seed, 41]).normal(size=(3, lead + len(times)))
    kept = math.exp(-0.1 / seconds)
    noise = gaussian_filter1d(lfilter([math.sqrt(1 - kept**2)], [1, -kept], noise), 2)[:, lead:]
    poses = [drive.base_pose(time) for time in times]
    places = np.array([complex(*each.position[:2]) for each in poses])
    places += WANDER * (noise[0] + 1j * noise[1]) / math.sqrt(2)
    headings = np.array([each.yaw for each in poses]) + math.radians(0.3) * noise[2]
    for each in recorded:
        each.refer_to(START_NS + np.rint(times * 1e9).astype(np.int64), places, headings)
    return MappingSettings(PLANAR, drive.settings.camera)


@dataclass(frozen=True, eq=False)
class Outcome:
    drive: Drive
    mapping: Mapping

    def offsets(self) -> np.ndarray:
        """(true lights, mapped lights, 3) metres."""
        mapped = np.array([each.center for each in self.mapping.site])
        return mapped - np.array([each.center for each in self.drive.hung])[:, None]

    @property
    def errors(self) -> np.ndarray:
        """Of each mapped light, from the nearest true one."""
        return np.linalg.norm(self.offsets(), axis=2).min(0)

    @property
    def is_each_mapped_once(self) -> bool:
        near = np.linalg.norm(self.offsets(), axis=2) < _SAME_LIGHT
        return bool((near.sum(0) == 1).all() and (near.sum(1) == 1).all())

    @property
    def clock_error(self) -> float:
        delay = self.drive.settings.installation.stamp_delay
        return self.mapping.calibration.robot.stamp_offset + delay

    @property
    def heading_error(self) -> float:
        return float(self.mapping.calibration.robot.mount.change_from(self.drive.true_mount)[5])


def survey(drive: Drive) -> Outcome:
    return Outcome(drive, build_map(record(drive), tied_to_two(drive)))


def calibrate(outcome: Outcome) -> Outcome:
    """A second robot, with errors of its own, on a route of its own under the finished map."""
    settings = outcome.drive.settings
    seeds = {"route_seed": settings.seed + 2000, "robot_seed": settings.seed + 3000}
    drive = Drive(replace(settings, route="wander", **seeds))
    robot = replace(PLANAR, initial_pose=rough_start(drive))
    given = MappingSettings(robot, settings.camera, outcome.mapping.site, is_known_complete=True)
    return Outcome(drive, build_map(record(drive), given))


def localize(outcome: Outcome, site: LuminaireMap | None = None, seconds: float = 20) -> Run:
    """The same robot on another route, with all that it has learnt."""
    settings, learnt = outcome.drive.settings, outcome.mapping.calibration
    route = {"route": "wander", "route_seed": settings.seed + 1000, "seconds": seconds}
    drive = Drive(replace(settings, **route))
    drive.map = site or outcome.mapping.site

    def through_learnt_lens(events: Events) -> Events:
        for event, now in events:
            if isinstance(event, Sightings):
                seen = through_camera(event.sightings, settings.camera, learnt.camera)
                event = replace(event, sightings=list(filter(None, seen)))
            yield event, now

    return run(drive, learnt.robot, rough_start(drive), fault=through_learnt_lens)


def rms(values: Sequence[float] | np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))

"""A simulated drive through the engine, and how its outputs compare with the truth."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from vp4l_ros.estimation.gates import gate
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.belief import widest_sigma
from vp4l_ros.localization.engine import Engine
from vp4l_ros.localization.estimate import Estimate
from vp4l_ros.localization.events import Event, Identities, Now, Transform
from vp4l_ros.localization.playback import play_back
from vp4l_ros.localization.settings import LocalizerSettings
from vp4l_ros.pipeline import FrontEnd
from vp4l_ros.simulation.drive import START_NS, Drive
from vp4l_ros.simulation.drive_events import drive_events

PLANAR = LocalizerSettings(planar=True)
WRONG = 0.3  # Metres.
Events = Iterable[tuple[Event, Now]]


@dataclass(eq=False)
class Run:
    frame_rate: float
    frames: int
    estimates: list[Estimate] = field(default_factory=list)
    truths: list[Pose] = field(default_factory=list)  # One for each estimate.
    ids: list[set[int]] = field(default_factory=list)  # Of luminaires that hang as mapped.
    transforms: list[tuple[float, float]] = field(default_factory=list)  # Map to odom: time, error.

    @property
    def errors(self) -> np.ndarray:
        """(n, 3) metres; NaN where there is no pose."""
        pairs = zip(self.estimates, self.truths, strict=True)
        return np.array(
            [e.pose.position - t.position if e.pose else np.full(3, np.nan) for e, t in pairs]
        ).reshape(-1, 3)

    @property
    def distances(self) -> np.ndarray:
        distances = np.linalg.norm(self.errors, axis=1)
        return distances[np.isfinite(distances)]

    @property
    def availability(self) -> float:
        return len(self.distances) / self.frames

    def squares(self, axes: int = 2) -> np.ndarray:
        """Each pose's squared error in its own standard deviations, over so many axes."""
        return np.array(
            [
                error[:axes] @ np.linalg.solve(each.covariance[:axes, :axes], error[:axes])
                for each, error in zip(self.estimates, self.errors, strict=True)
                if each.pose
            ]
        )

    @property
    def inside(self) -> np.ndarray:
        """Whether the truth lies inside each pose's 95 % ellipse."""
        return self.squares() < gate(2, 0.05)

    @property
    def wrong_times(self) -> list[float]:
        """Of each map to odom that is over 30 cm off, and each such pose that claims better."""
        poses = [
            (each.stamp_ns - START_NS) / 1e9
            for each, error in zip(self.estimates, np.linalg.norm(self.errors, axis=1), strict=True)
            if error > WRONG and 2.45 * widest_sigma(each.covariance) < error
        ]
        return sorted(poses + [time for time, error in self.transforms if error > WRONG])

    @property
    def warnings(self) -> str:
        return " ".join({text for each in self.estimates for text in (each.reason, *each.warnings)})


def run(
    drive: Drive,
    settings: LocalizerSettings = PLANAR,
    initial_pose: Pose | None = None,
    with_map: bool = True,
    fault: Callable[[Events], Events] = iter,
    until: Callable[[Run], bool] | None = None,
) -> Run:
    """`fault` changes the events on their way, and `until` ends the drive early."""
    site, rate = drive.map if with_map else None, drive.settings.frame_rate
    engine = Engine(site, replace(settings, initial_pose=initial_pose))
    result = Run(rate, round(drive.settings.seconds * rate))
    moved = {
        each.id
        for each in drive.hung
        if (mapped := drive.map.get(each.id)) and each.pose.distance_to(mapped.pose) > 0.09
    }
    odometry: list[tuple[Transform, Now]] = []

    def watched() -> Iterator[tuple[Event, Now]]:
        for event, now in fault(drive_events(drive, drive.moments(), FrontEnd(site))):
            if isinstance(event, Identities):
                result.ids.append({each.id for each in event.identities if each.luminaire} - moved)
            elif isinstance(event, Transform) and not event.static:
                odometry[:] = [(event, now)]
            yield event, now

    for output, _ in play_back(engine, watched(), tf_rate=10):
        if isinstance(output, Estimate):
            result.estimates.append(output)
            result.truths.append(drive.base_pose((output.stamp_ns - START_NS) / 1e9))
            if until and until(result):
                break
        elif isinstance(output, Transform):
            latest, now = odometry[0]
            time = (now.clock_ns - START_NS) / 1e9
            error = (output.pose @ latest.pose).distance_to(drive.base_pose(time))
            # Until the next image, nothing can show that the robot was carried.
            seen = (engine.latest.stamp_ns - START_NS) / 1e9
            if not seen < (drive.settings.carried_at or -1) <= time:
                result.transforms.append((time, error))
    return result


def without_odometry(events: Events) -> Events:
    return (each for each in events if not isinstance(each[0], Transform) or each[0].static)

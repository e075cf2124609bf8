"""Short surveys with one mishap each, at a random size and time, and what the audit says of them.

Arguments: how many surveys with a mishap, how many sound ones, and the first seed.
"""

from __future__ import annotations

import cmath
import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from benchmarks.common import in_parallel, print_table
from benchmarks.runs import PLANAR, Events
from benchmarks.surveys import SURVEY, Outcome, refer
from vp4l_ros.geometry.pose import Pose
from vp4l_ros.localization.events import Event, Identities, Sightings, Transform
from vp4l_ros.mapping.audit import Audit, audit_survey
from vp4l_ros.mapping.paths import PlanarPath
from vp4l_ros.mapping.runs import Run, gather_runs
from vp4l_ros.mapping.settings import MappingSettings
from vp4l_ros.pipeline import FrontEnd
from vp4l_ros.simulation.ceiling import rehung
from vp4l_ros.simulation.drive import START_NS, Drive, DriveSettings
from vp4l_ros.simulation.drive_events import drive_events

SECONDS = 22.0
RIGHT = 0.1  # Metres, within which every light of a right map lies.
# Each kind, and the words of which one must be in the first cause that is named.
CAUSES = {
    "wheels spin": ["odometry does not move"],
    "wheels slip": ["odometry does not move"],
    "wheels stick": ["odometry does not move"],
    "wheels slip in a turn": ["odometry does not move"],
    "odometry backwards": ["odometry runs backwards"],
    "wheels swapped": ["odometry turns the wrong way"],
    "SLAM closes a loop": ["the reference jumps"],
    "reference in the next aisle": ["the reference does not follow", "the reference strays"],
    "reference freezes": ["the reference does not follow", "the reference strays"],
    "reference drifts off and back": ["the reference strays", "the reference does not follow"],
    "lift": ["the ceiling differs"],
    "images stop": ["there are no images"],
    "odometry stops": ["there is no odometry"],
    "recorder pauses": ["there are no images"],
    "no mount": ["TF has no mount"],
    "mount tilted": ["the mount in TF is"],
}
SOUND = "none"
_MAY_LACK_REFERENCE = ("wheels s", "lift", "images", "odometry stops", "recorder", SOUND)


class _HaltingDrive(Drive):
    def __init__(self, settings: DriveSettings, start: float, seconds: float) -> None:
        self._halt = (start, seconds)
        super().__init__(replace(settings, seconds=settings.seconds + seconds))

    def _on_route(self, time: float, carried: bool) -> Pose:
        start, seconds = self._halt
        return super()._on_route(time - min(max(time - start, 0), seconds), carried)


@dataclass(frozen=True, eq=False)
class Survey:
    """Under twelve lights, of which the camera sees about five. `size` runs from 0 to 1."""

    kind: str
    seed: int
    start: float  # Seconds.
    seconds: float
    size: float
    way: complex  # A unit direction.
    has_reference: bool

    @staticmethod
    def drawn(kind: str, seed: int) -> Survey:
        random = np.random.default_rng([seed, 43])
        start, seconds, size, turn, coin = random.uniform(
            [3, 1.5, 0, 0, 0], [15, 5, 1, math.tau, 1]
        )
        has_reference = (
            coin < 0.5 or kind == "wheels swapped" or not kind.startswith(_MAY_LACK_REFERENCE)
        )
        return Survey(kind, seed, start, seconds, size, cmath.rect(1, turn), has_reference)

    def audit(self) -> tuple[Audit, float]:
        """With the metres by which the worst light is off; NaN if there is no map."""
        drive = self._drive()
        runs = gather_runs([self._events(drive)], PLANAR)
        if self.has_reference:
            settings = refer(drive, runs)
            for run in runs:
                run.reference = run.reference and self._spoilt_reference(run, run.reference)
        else:
            robot = replace(PLANAR, initial_pose=drive.base_pose(0).levelled())
            height = drive.settings.ceiling.height
            settings = MappingSettings(robot, drive.settings.camera, ceiling_height=height)
        audit = audit_survey(runs, settings)
        return audit, math.nan if audit.refusal else Outcome(drive, audit.mapping).errors.max()

    def _drive(self) -> Drive:
        shapes, route = ("panels", "mixed")[self.seed % 2], ("survey", "eight")[self.seed // 2 % 2]
        ceiling = replace(SURVEY.ceiling, columns=4, rows=3, pitch=(1.8, 1.8), shapes=shapes)
        route = "eight" if self.kind == "lift" else route  # It must come back under the lights.
        changes = {"seconds": SECONDS, "speed": 1.0, "frame_rate": 8, "route": route}
        settings = replace(SURVEY, seed=self.seed, ceiling=ceiling, **changes)
        return _HaltingDrive(
            settings, self.start, self.seconds * (self.kind in ("wheels spin", "lift"))
        )

    def _events(self, drive: Drive) -> Events:
        events = drive_events(drive, drive.moments(), FrontEnd(None))
        if self.kind == "lift":
            events = self._on_two_floors(events)
        for event, now in _with_steps(events, self._spoilt_step):
            is_mount = isinstance(event, Transform) and event.static
            if is_mount and self.kind == "mount tilted":
                tilt = self.way * math.radians(20 + 70 * self.size)
                event = replace(
                    event, pose=event.pose.moved(np.array([0, 0, 0, tilt.real, tilt.imag, 0]))
                )
            if not (self.kind == "no mount" if is_mount else self._is_lost(event)):
                yield event, now

    def _is_lost(self, event: Event) -> bool:
        since, is_odometry = _time(event) - self.start, isinstance(event, Transform)
        return {
            "images stop": since > 3 and not is_odometry,
            "odometry stops": since > 0 and is_odometry,
            "recorder pauses": 0 < since < self.seconds,
        }.get(self.kind, False)

    def _spoilt_step(self, time: float, seconds: float, chord: complex, turn: float) -> Pose:
        if self.kind == "odometry backwards":
            chord = -chord
        elif self.kind == "wheels swapped":
            chord, turn = chord.conjugate(), -turn
        elif 0 < time - self.start < self.seconds:
            chord, turn = {
                "wheels spin": (chord + (0.15 + 0.7 * self.size) * seconds, turn),
                "wheels slip": (chord * (1.2 + 1.5 * self.size), turn),
                "wheels stick": (0j, 0.0),
                "wheels slip in a turn": (chord, turn + (0.05 + 0.5 * self.size) * seconds),
            }.get(self.kind, (chord, turn))
        return Pose.from_xy_yaw(chord.real, chord.imag, turn)

    def _spoilt_reference(self, run: Run, path: PlanarPath) -> PlanarPath:
        times = path.times + (run.captures[0].stamp_ns - START_NS) / 1e9
        places, headings = path.places, path.headings
        shares = np.clip((times - self.start) / (1.5 * self.seconds), 0, 1)
        is_inside = (shares > 0) & (shares < 1)
        if self.kind == "SLAM closes a loop":
            end = self.start + 6
            drifts = (0.2 + 0.8 * self.size) * times / end * (times < end)
            places, headings = places + self.way * drifts, headings + 0.05 * drifts
        elif self.kind == "reference in the next aisle":
            places = places + self.way * (0.2 + 2 * self.size) * is_inside
        elif self.kind == "reference drifts off and back":
            places = places + self.way * (0.2 + self.size) * np.sin(math.pi * shares) ** 2
        elif self.kind == "reference freezes":
            places, headings = path.at(np.where(is_inside, path.times[is_inside][0], path.times))
        return replace(path, places=places, headings=headings)

    def _on_two_floors(self, events: Events) -> Events:
        """Upstairs, a third or more of the lights hang elsewhere. The lift has none."""
        upstairs, random = self._drive(), np.random.default_rng([self.seed, 47])
        moved = random.permutation(len(upstairs.hung))[: round(4 + 8 * self.size)]
        for index in moved:
            upstairs.hung[index] = rehung(upstairs.hung[index], random.uniform(0.5, 0.9), random)
        later = drive_events(upstairs, upstairs.moments(), FrontEnd(None))
        for (event, now), (other, _) in zip(events, later, strict=True):
            if isinstance(event, Sightings | Identities) and _time(event) > self.start:
                is_riding = _time(event) < self.start + self.seconds
                event = (
                    replace(other, sightings=[])
                    if is_riding and isinstance(other, Sightings)
                    else other
                )
            yield event, now


def _time(event: Event) -> float:
    return (event.stamp_ns - START_NS) / 1e9


def _with_steps(events: Events, spoil: Callable[[float, float, complex, float], Pose]) -> Events:
    """Odometry is summed anew, from what `spoil` makes of each time, duration, chord and turn."""
    before, pose = None, Pose.identity()
    for event, now in events:
        if isinstance(event, Transform) and not event.static:
            step, seconds = (
                (before or event).pose.inverse() @ event.pose,
                _time(event) - _time(before or event),
            )
            pose = pose @ spoil(_time(event), seconds, complex(*step.position[:2]), step.yaw)
            before, event = event, replace(event, pose=pose)
        yield event, now


@dataclass(frozen=True)
class Result:
    kind: str
    grade: str
    error: float
    is_named: bool


def trial(kind: str, seed: int) -> Result:
    audit, error = Survey.drawn(kind, seed).audit()
    first = [*audit.warnings, audit.refusal][0]
    result = Result(kind, audit.grade, error, any(words in first for words in CAUSES.get(kind, ())))
    if not ((audit.grade == "good" and error < RIGHT) or result.is_named):
        print(f"{kind}, seed {seed}: {error:.2f} m off; {audit.verdict}", file=sys.stderr)
    return result


def rows(results: list[Result]) -> Iterator[list[object]]:
    groups = {kind: [each for each in results if each.kind == kind] for kind in CAUSES}
    groups["All mishaps"] = [each for each in results if each.kind != SOUND]
    groups["Sound"] = [each for each in results if each.kind == SOUND]
    for name, group in groups.items():
        yield [
            name,
            len(group),
            sum(each.error < RIGHT for each in group),
            sum(each.is_named for each in group),
            sum(each.error < RIGHT or each.is_named for each in group),
            sum(each.grade == "good" for each in group),
            sum(each.grade == "good" and each.error > RIGHT for each in group),
            sum(each.grade == "not usable" for each in group),
        ]


def main() -> None:
    spoilt, sound, first = map(int, sys.argv[1:] or (200, 100, 5000))
    kinds = [kind for kind, _ in zip(cycle(CAUSES), range(spoilt))] + [SOUND] * sound
    # Each round of the kinds starts one seed later, so that each meets every ceiling and route.
    jobs = [(kind, first + index + index // len(CAUSES)) for index, kind in enumerate(kinds)]
    heading = ["Mishap", "Surveys", "Map right", "Cause named first", "Either", "Called good"]
    print_table([*heading, "Good, and over 10 cm off", "Refused"], rows(in_parallel(trial, jobs)))


if __name__ == "__main__":
    main()

"""Holds each image's sightings until its IDs, odometry and mount have come, but never for long."""

from __future__ import annotations

from collections import OrderedDict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from vp4l_ros.localization.events import Identities, Now, OdometryReading, Sightings, Transform
from vp4l_ros.localization.intake.capture import Break, Capture
from vp4l_ros.localization.intake.clock_gap import MAX_WAIT_NS, Arrival, ClockGap
from vp4l_ros.localization.intake.robot_frames import RobotFrames
from vp4l_ros.localization.intake.stamps import Jump, StampGuard
from vp4l_ros.localization.intake.transforms import TransformHistory, TransformStore
from vp4l_ros.localization.settings import LocalizerSettings
from vp4l_ros.luminaires.observations import Identity

_MAX_WAITING = 32
_LATE_NS = 250_000_000
_NEAR_START_NS = (-5_000_000_000, 1_000_000_000)  # A node may have missed a bag's first seconds.
_WARNED_NS = 3_000_000_000  # For so long, a passing fault stays in the diagnostics.


@dataclass(eq=False)
class _Waiting:
    seen: Sightings
    arrival: Arrival
    since_ns: int
    jump: Jump = Jump.NONE


class Intake:
    """`keep_all` keeps all odometry, for mapping."""

    def __init__(
        self,
        settings: LocalizerSettings,
        map_frame: str = "map",
        store: TransformStore | None = None,
        keep_all: bool = False,
    ) -> None:
        self.frames = RobotFrames(store or TransformHistory(), settings, map_frame, keep_all)
        self.decoder_silent = False  # Then nothing waits for it.
        self._settings = settings
        self._guard, self._gap = StampGuard[_Waiting](), ClockGap()
        self._waiting: deque[_Waiting] = deque(maxlen=_MAX_WAITING)
        self._identities: OrderedDict[int, Sequence[Identity]] = OrderedDict()
        self._first_ns: int | None = None
        self._latest_ns: int | None = None
        self._out_of_order = self._lag_ns = 0
        self._passing: dict[str, tuple[int, int]] = {}  # Each fault's count, and when it last rose.

    def add(self, event: Transform | OdometryReading | Sightings | Identities, now: Now) -> None:
        if isinstance(event, Transform):
            self.frames.add_transform(event, now.steady_ns)
        elif isinstance(event, OdometryReading):
            self.frames.add_reading(event, now.steady_ns)
        elif isinstance(event, Identities):
            self.decoder_silent = False
            self._identities[event.stamp_ns] = event.identities
            if len(self._identities) > _MAX_WAITING:
                self._identities.popitem(last=False)
        else:
            self._add_sightings(event, now)

    def due(self, now: Now, flush: bool = False) -> Iterator[Capture]:
        """The images that need wait no longer, in order. `flush` ends all waiting."""
        while self._waiting:
            first = self._waiting[0]
            unread = first.seen.stamp_ns not in self._identities
            # The decoder works in order, so once it is past this image it has missed it.
            passed = any(each.seen.stamp_ns in self._identities for each in self._waiting)
            if flush or now.steady_ns - first.since_ns > MAX_WAIT_NS:
                self.decoder_silent |= not passed
            elif (unread and not passed and not self.decoder_silent) or self._awaits_tf(first):
                return
            self._waiting.popleft()
            if first.jump == Jump.NONE and first.arrival.stamp_ns < (self._latest_ns or 0):
                self._out_of_order += 1
            else:
                yield self._capture(first, now)

    def _add_sightings(self, seen: Sightings, now: Now) -> None:
        stamps = self.frames.odometry.stamps_ns
        stamp_ns = seen.stamp_ns + round(self._settings.stamp_offset * 1e9)
        arrival = Arrival(stamp_ns, now.clock_ns, stamps[-1] if stamps else None)
        item = _Waiting(seen, arrival, now.steady_ns)
        for admitted, jump in self._guard.admit(stamp_ns, now.steady_ns, item):
            admitted.jump = jump
            # One that still waits, and is stamped after its successor, was stamped too late.
            while (
                jump == Jump.NONE
                and self._waiting
                and self._waiting[-1].arrival.stamp_ns > admitted.arrival.stamp_ns
                and self._waiting[-1].arrival.lag_ns < 0
            ):
                self._waiting.pop()
                self._out_of_order += 1
            self._waiting.append(admitted)

    def _awaits_tf(self, waiting: _Waiting) -> bool:
        """Whether odometry or a moving mount is arriving, and about to reach the image's time."""
        mount_ns = self.frames.latest_mount_stamp(waiting.seen.camera_frame)
        return any(
            latest is not None and 0 < waiting.arrival.stamp_ns - latest < MAX_WAIT_NS
            for latest in (mount_ns, *self.frames.odometry.stamps_ns[-1:])
        )

    def _capture(self, waiting: _Waiting, now: Now) -> Capture:
        seen, arrival, frames = waiting.seen, waiting.arrival, self.frames
        stamp_ns, odometry = arrival.stamp_ns, frames.odometry
        after = self._break(waiting)
        self._first_ns = self._first_ns or stamp_ns
        self._latest_ns = odometry.needed_from_ns = stamp_ns
        covered = odometry.covers(stamp_ns)
        if after != Break.NONE:
            self._gap.least_lag_ns = None
        fault, odometry_fault = self._gap.judge(arrival, covered)
        step_ns, self._lag_ns = arrival.lag_ns - self._lag_ns, arrival.lag_ns
        lag_ns = self._gap.least_lag_ns or 0
        mount = frames.mount(seen.camera_frame, stamp_ns)
        if mount is None and (mount := frames.mount(seen.camera_frame, None)):
            fault = fault or (
                f"the transform from {self._settings.base_frame_id} to {seen.camera_frame} is not "
                "static, and not known at the images' stamps"
            )
        warnings = (*frames.warnings(), odometry_fault, *self._passing_faults(now))
        return Capture(
            stamp_ns,
            seen.camera_frame,
            seen.sightings,
            self._identities.pop(seen.stamp_ns, []),
            mount,
            frames.base_height() if self._settings.planar else 0.0,
            odometry if covered and not (fault or odometry_fault) else None,
            stamp_ns + lag_ns * (lag_ns > _LATE_NS),
            after,
            step_ns * (after == Break.CLOCK_STEP),
            fault,
            tuple(filter(None, warnings)),
        )

    def _break(self, waiting: _Waiting) -> Break:
        if waiting.jump == Jump.NONE:
            return Break.NONE
        frames, stamp_ns = self.frames, waiting.arrival.stamp_ns
        continuous, frames.odometry_was_continuous = frames.odometry_was_continuous, None
        if continuous is None:  # Then either odometry's clock went on, or there is no odometry.
            continuous = bool(frames.odometry.stamps_ns)
        if continuous:
            return Break.CLOCK_STEP
        since_ns = stamp_ns - (self._first_ns or stamp_ns)
        rewound = waiting.jump == Jump.BACK and _NEAR_START_NS[0] < since_ns < _NEAR_START_NS[1]
        return Break.REWIND if rewound else Break.NEW_RECORDING

    def _passing_faults(self, now: Now) -> Iterator[str]:
        strays = self._guard.strays + self._out_of_order
        counts = {
            "an image's stamp was out of line with the others', and it was dropped": strays,
            "odometry jumped, as when it is reset; the jump is not taken as driving": (
                self.frames.odometry.jumps
            ),
        }
        for text, count in counts.items():
            known, when_ns = self._passing.get(text, (0, 0))
            when_ns = now.steady_ns if count > known else when_ns
            self._passing[text] = (count, when_ns)
            if count and now.steady_ns - when_ns < _WARNED_NS:
                yield text

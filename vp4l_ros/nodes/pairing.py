"""Holds each image's corners until its IDs and its odometry have come, but never for long."""

from __future__ import annotations

import time
from collections import OrderedDict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from vp4l_ros.luminaires.observations import Identity, Sighting

_MAX_WAIT_SECONDS = 0.3
_MAX_WAITING = 32


@dataclass(frozen=True, eq=False)
class Corners:
    stamp_ns: int
    frame_id: str
    sightings: list[Sighting]
    arrived: float


class Pairing:
    def __init__(self) -> None:
        self.decoder_silent = False  # Then nothing waits for it.
        self._corners: deque[Corners] = deque(maxlen=_MAX_WAITING)
        self._identities: OrderedDict[int, list[Identity]] = OrderedDict()

    def add_corners(self, stamp_ns: int, frame_id: str, sightings: list[Sighting]) -> None:
        self._corners.append(Corners(stamp_ns, frame_id, sightings, time.monotonic()))

    def add_identities(self, stamp_ns: int, identities: list[Identity]) -> None:
        self.decoder_silent = False
        self._identities[stamp_ns] = identities
        if len(self._identities) > _MAX_WAITING:
            self._identities.popitem(last=False)

    def due(
        self, awaits_transforms: Callable[[Corners], bool]
    ) -> Iterator[tuple[Corners, list[Identity]]]:
        while self._corners:
            corners = self._corners[0]
            unread = corners.stamp_ns not in self._identities
            # The decoder works in order, so once it is past this image it has missed it.
            passed = any(each.stamp_ns in self._identities for each in self._corners)
            if time.monotonic() - corners.arrived > _MAX_WAIT_SECONDS:
                self.decoder_silent |= not passed
            elif (unread and not passed and not self.decoder_silent) or awaits_transforms(corners):
                return
            yield self._corners.popleft(), self._identities.pop(corners.stamp_ns, [])

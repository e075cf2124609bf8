"""One track's ID, from the windows of bits that its frames show."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from vp4l_ros.luminaires.luminaire import MAX_ID
from vp4l_ros.vlc.code_match import (
    MAX_WINDOW_BITS,
    SLOT_COUNT,
    CodeMatch,
    best_evidence,
    match_code,
)
from vp4l_ros.vlc.nomination import ANCHOR_BITS, nominate

# A claim is an ID and a direction of readout: an upside-down image shows the signal backward.
_CLAIMS = 2 * (MAX_ID + 1)
# 17 bits pay for the choice of claim, and 26 bound the false-accept rate (docs/protocol.md).
ACCEPT_EVIDENCE = math.log2(_CLAIMS) + 26
_KEPT_WINDOWS = 24
_GARBLED_SHARE = 0.1  # Allowing for garbled windows bounds the harm that one can do.
_WORTH_JUDGING, _TELLING_GAIN, _MAX_JUDGED = 32, 17, 3
_END_ANCHOR_BITS = 36
_CONFIRMING_EVIDENCE = 2.0
_DECISIVE_BITS = 28
_MISSES_TO_DOUBT = 3

Reading = tuple[np.ndarray, CodeMatch]
Ballot = tuple[np.ndarray, int]  # Claims, and the evidence that each gains.


@dataclass(eq=False)
class _Window:
    bits: np.ndarray
    potential: float
    ballots: list[Ballot] = field(default_factory=list)


class IdReader:
    def __init__(self) -> None:
        self._claim: int | None = None
        self._misses = 0
        self._forget_windows()

    @property
    def id(self) -> int | None:
        return None if self._claim is None or self.in_doubt else self._claim >> 1

    @property
    def in_doubt(self) -> bool:
        """An ID was read, and the signal has since disagreed with it."""
        return self._claim is not None and self._misses >= _MISSES_TO_DOUBT

    def doubt(self) -> None:
        self._misses += _MISSES_TO_DOUBT

    def read(self, soft_bits: np.ndarray, clean: bool) -> list[Reading]:
        """Take one window. Returns the windows, in sending order, that now support `id`."""
        start = max(len(soft_bits) - MAX_WINDOW_BITS, 0) // 2
        window = soft_bits[start : start + MAX_WINDOW_BITS]
        if self._claim is not None:
            bits, match = _match(self._claim, window)
            if match.evidence() >= _CONFIRMING_EVIDENCE * (5 if self.in_doubt else 1):
                self._misses = 0
                if self._windows:
                    self._forget_windows()
                return [(bits, match)]
            checked = np.count_nonzero(match.agreement)
            if np.count_nonzero(match.agreement < 0) > 0.1 * checked:
                self._misses += _MISSES_TO_DOUBT if clean or checked >= _DECISIVE_BITS else 1
        for claim in self._shortlist(window):
            if readings := self._judge(claim):
                self._claim, self._misses = claim, 0
                self._forget_windows()
                return readings
        return []

    def _forget_windows(self) -> None:
        self._windows: deque[_Window] = deque()
        self._votes = np.zeros(0, dtype=np.int16)

    def _shortlist(self, bits: np.ndarray) -> Iterator[int]:
        """Claims worth judging. The work is put off until the windows could carry a verdict."""
        self._windows.append(_Window(bits, best_evidence(bits)))
        if len(self._windows) > _KEPT_WINDOWS:
            for claims, gain in self._windows.popleft().ballots:
                self._votes[claims] -= gain
        if sum(max(each.potential, 0) for each in self._windows) < ACCEPT_EVIDENCE:
            return
        ballots = []
        for claims, gain in _ballots(bits):
            if gain >= _TELLING_GAIN:
                yield from claims[:_MAX_JUDGED].tolist()
            ballots.append((claims, gain))

        if not len(self._votes):
            self._votes = np.zeros(_CLAIMS, dtype=np.int16)
        for window in self._windows:
            if not window.ballots:
                window.ballots = ballots if window.bits is bits else list(_ballots(window.bits))
                for claims, gain in window.ballots:
                    self._votes[claims] += gain
        claims = np.concatenate(
            [claims for claims, gain in ballots if gain < _TELLING_GAIN] or [np.zeros(1, int)]
        )
        claims = np.unique(claims[self._votes[claims] >= _WORTH_JUDGING])
        yield from claims[np.argsort(-self._votes[claims])[:_MAX_JUDGED]].tolist()

    def _judge(self, claim: int) -> list[Reading]:
        """Add up the evidence from the newest window back; a bit seen twice counts once."""
        unseen = np.ones(SLOT_COUNT, dtype=bool)
        total = 0.0
        readings: list[Reading] = []
        for window in reversed(self._windows):
            bits, match = _match(claim, window.bits)
            evidence = match.evidence()
            if evidence > 0:
                evidence = max(match.evidence(unseen[match.slots]), 0) if readings else evidence
                unseen[match.slots] = False
                readings.append((bits, match))
            total += math.log2((1 - _GARBLED_SHARE) * 2**evidence + _GARBLED_SHARE)
            if total >= ACCEPT_EVIDENCE:
                return readings
            if not readings:
                break
        return []


def _ballots(bits: np.ndarray) -> Iterator[Ballot]:
    """From both ends too, in case the middle holds an error or the join between two passes."""
    spare = max(len(bits) - ANCHOR_BITS, 0)
    anchors = [slice(spare // 2, spare // 2 + ANCHOR_BITS)]
    if spare > 8:
        anchors += [slice(None, _END_ANCHOR_BITS), slice(-_END_ANCHOR_BITS, None)]
    for anchor in anchors:
        for backward in (0, 1):
            ids, gain = nominate(-bits[anchor][::-1] if backward else bits[anchor])
            yield 2 * ids + backward, gain


def _match(claim: int, window: np.ndarray) -> Reading:
    bits = -window[::-1] if claim & 1 else window
    return bits, match_code(claim >> 1, bits)

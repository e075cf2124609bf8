"""A luminaire's geometry record, from parity checks gathered over frames in any order."""

from __future__ import annotations

from functools import cache

import numpy as np

from vp4l_ros.vlc._bits import add_checks
from vp4l_ros.vlc.code_match import CodeMatch
from vp4l_ros.vlc.protocol import GROUP_BITS, GROUPS, RECORD_BITS, check_matrix
from vp4l_ros.vlc.record import record_is_intact

_MEMORY = 0.6  # Old readings fade, so that a misread or reflashed bit is outvoted.


class RecordCollector:
    def __init__(self, luminaire_id: int) -> None:
        self._id = luminaire_id
        self._checks, self._attempts = np.zeros(GROUPS), 0

    def add(self, soft_bits: np.ndarray, match: CodeMatch) -> None:
        if match.unique:
            where = (match.agreement, match.slots, GROUP_BITS)
            add_checks(soft_bits, *where, _MEMORY, self._checks)

    def take_record(self) -> bytes | None:
        """The record, once enough checks agree with its checksum. Collection then starts anew."""
        if np.count_nonzero(self._checks) < RECORD_BITS:
            return None
        known = self._checks.nonzero()[0]
        # Surest first, shuffled a little so that the next attempt leaves out other checks.
        self._attempts += 1
        shuffle = np.random.default_rng(self._attempts).uniform(0.6, 1, len(known))
        sureness = np.abs(self._checks[known]) * shuffle
        rows, ones = _rows(), (self._checks > 0).tolist()
        record = _solve([rows[group] << 1 | ones[group] for group in known[np.argsort(-sureness)]])
        if record is None or not record_is_intact(self._id, record):
            return None
        self._checks[:] = self._attempts = 0
        return record


@cache
def _rows() -> list[int]:
    return [int.from_bytes(row.tobytes(), "big") for row in np.packbits(check_matrix(), axis=1)]


def _solve(equations: list[int]) -> bytes | None:
    """Gaussian elimination over GF(2). An equation's lowest bit is its right-hand side."""
    pivots: dict[int, int] = {}
    for equation in equations:
        while pivot := pivots.get(equation.bit_length()):
            equation ^= pivot
        if equation > 1:
            pivots[equation.bit_length()] = equation
        if len(pivots) == RECORD_BITS:
            solution = 1
            for length in sorted(pivots):
                solution |= ((pivots[length] & solution).bit_count() & 1) << length - 1
            return (solution >> 1).to_bytes(RECORD_BITS // 8, "big")
    return None

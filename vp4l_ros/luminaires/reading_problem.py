"""Why a light has no ID, and what to do about it."""

from __future__ import annotations

from enum import IntEnum


class Problem(IntEnum):
    """The numbers travel in the `luminaires` topic: add to them, never renumber."""

    NONE = 0
    READING = 1
    NO_STRIPES = 2
    TOO_FEW_ROWS = 3
    SATURATED = 4
    EXPOSURE_TOO_LONG = 5
    UNKNOWN_STRIPES = 6
    SIGNAL_CHANGED = 7
    ROW_TIME_UNKNOWN = 8
    UNKNOWN_FREQUENCY = 9

    @property
    def advice(self) -> str:
        return _ADVICE[self]


_ADVICE = {
    Problem.NONE: "",
    Problem.READING: "reading: more frames are needed",
    Problem.NO_STRIPES: "no stripes: the light is plain, or the exposure is far too long",
    Problem.TOO_FEW_ROWS: "too few rows: the light is too small in the image, or too far",
    Problem.SATURATED: "saturated: lower the gain or the exposure",
    Problem.EXPOSURE_TOO_LONG: "exposure too long: faint stripes; expose for at most a chip",
    Problem.UNKNOWN_STRIPES: "unreadable stripes: exposure too long, or a foreign signal",
    Problem.SIGNAL_CHANGED: "the signal no longer matches the ID that was read",
    Problem.ROW_TIME_UNKNOWN: "a frequency beacon: give the row time to measure it",
    Problem.UNKNOWN_FREQUENCY: "a frequency beacon that no single luminaire of the map matches",
}

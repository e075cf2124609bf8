"""Where a window of bits lies in one ID's cycle, and how strongly that speaks for the ID."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np

from vp4l_ros.vlc.protocol import CYCLE_SLOTS, GROUP_BITS, GROUPS, PASS_GROUPS, code_bits

MAX_WINDOW_BITS = 128
_BIT_ERROR_RATE = 1 / 128
_AGREES = math.log2(2 * (1 - _BIT_ERROR_RATE))
_DISAGREES = math.log2(2 * _BIT_ERROR_RATE)
SLOT_COUNT = GROUPS * GROUP_BITS
# Every stretch that the cycle holds: its longest pass, and then the joins between passes.
_JOINS = np.cumsum(PASS_GROUPS)[:, None] * GROUP_BITS + np.arange(-MAX_WINDOW_BITS, MAX_WINDOW_BITS)
_SLOTS = np.concatenate([np.arange(SLOT_COUNT), *CYCLE_SLOTS.take(_JOINS, mode="wrap")])
_SEAMS = SLOT_COUNT + 2 * MAX_WINDOW_BITS * np.arange(len(PASS_GROUPS) + 1)


@dataclass(frozen=True, eq=False)
class CodeMatch:
    slots: np.ndarray  # The slot of each bit of the window.
    agreement: np.ndarray  # 1, -1, or 0 for a record bit or an erased one.
    unique: bool  # No other place fits as well.

    def evidence(self, counted: np.ndarray | None = None) -> float:
        """Log2 of the likelihood ratio against random bits, less the search for the place."""
        votes = (self.agreement if counted is None else self.agreement * counted).tolist()
        return _evidence(votes.count(1), votes.count(-1), len(votes))


def best_evidence(soft_bits: np.ndarray) -> float:
    """What a window would give if all its code bits agreed."""
    read = int(np.count_nonzero(soft_bits))
    return _evidence(read - read // GROUP_BITS, 0, len(soft_bits))


def _evidence(agreed: float, disagreed: float, length: int) -> float:
    # Passes repeat, so only windows that span a join add to the places that differ.
    places = SLOT_COUNT + len(PASS_GROUPS) * length
    return _AGREES * agreed + _DISAGREES * disagreed - math.log2(places)


def match_code(luminaire_id: int, soft_bits: np.ndarray) -> CodeMatch:
    template, signs = _template(luminaire_id), np.sign(soft_bits)
    best = _only_place_without_error(luminaire_id, signs) or _best_places(template, signs)
    places = {(_SLOTS.item(start), _SLOTS.item(start + len(signs) - 1)) for start in best}
    window = slice(best[0], best[0] + len(signs))
    return CodeMatch(_SLOTS[window], template[window] * signs, len(places) == 1)


def _best_places(template: np.ndarray, signs: np.ndarray) -> list[int]:
    scores = cv2.filter2D(template[None], -1, signs[None], anchor=(0, 0))[0]
    scores += _seam_penalties(len(signs))
    return list((scores > scores.item(scores.argmax()) - 0.5).nonzero()[0][:50].tolist())


def _only_place_without_error(luminaire_id: int, signs: np.ndarray) -> list[int]:
    """The usual case, which is quick: each binary digit of `places` stands for one place."""
    places, (allows_zero, allows_one) = _seamless(len(signs)), _allowed_bits(luminaire_id)
    for index, sign in enumerate(signs.tolist()):
        if sign:
            places &= (allows_one if sign > 0 else allows_zero) >> index
    return [places.bit_length() - 1] if places.bit_count() == 1 else []


def _packed(flags: np.ndarray) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


@lru_cache(maxsize=64)
def _allowed_bits(luminaire_id: int) -> tuple[int, int]:
    template = _template(luminaire_id)
    return _packed(template <= 0), _packed(template >= 0)


@lru_cache(maxsize=MAX_WINDOW_BITS)
def _seamless(length: int) -> int:
    return _packed(_seam_penalties(length) == 0)


@lru_cache(maxsize=MAX_WINDOW_BITS)
def _seam_penalties(length: int) -> np.ndarray:
    """For windows that would run from one stretch into the next."""
    penalties = np.zeros(len(_SLOTS), np.float32)
    for seam in _SEAMS.tolist():
        penalties[seam - length + 1 : seam] = -4 * MAX_WINDOW_BITS
    return penalties


@lru_cache(maxsize=64)
def _template(luminaire_id: int) -> np.ndarray:
    one_pass = np.zeros((GROUPS, GROUP_BITS), dtype=np.float32)
    one_pass[:, :-1] = 2.0 * code_bits(luminaire_id) - 1
    return one_pass.ravel().take(_SLOTS)

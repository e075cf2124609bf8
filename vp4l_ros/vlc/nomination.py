"""The IDs that could have sent a few bits: a fast shortlist, which code_match.py then judges.

Any 20 bits hold 16 of the code. At each possible place, these less the pilot are the state of
the ID register, and stepping the register back to the start of the pass gives the ID.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vp4l_ros.vlc._bits import STATE_BITS, find_states
from vp4l_ros.vlc.protocol import (
    CODE_BITS_PER_GROUP,
    GROUP_BITS,
    GROUPS,
    ID_PERIOD,
    pilot_bits,
    register_tables,
)

ANCHOR_BITS = 40
_PLACE_BITS = 11
# The code bit at which a window starts, by its phase within a group and by group.
_STARTS = (np.arange(GROUP_BITS)[:, None] + CODE_BITS_PER_GROUP * np.arange(GROUPS)).astype("i4")


def nominate(soft_bits: np.ndarray) -> tuple[np.ndarray, int]:
    """The IDs that fit up to ANCHOR_BITS bits, and roughly how many bits of evidence each gains."""
    found = find_states(soft_bits, GROUP_BITS, *_tables())
    if found is None:
        return np.zeros(0, dtype=np.int32), 0
    phase, group, state = found.T
    states, steps = register_tables()
    ids = states.take(steps.take(state) + ID_PERIOD - _STARTS[phase, group]) * (state != 0)
    gain = np.count_nonzero(soft_bits) * CODE_BITS_PER_GROUP // GROUP_BITS - _PLACE_BITS
    return ids.astype(np.int32), int(gain)


@cache
def _tables() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each register state 16 steps later; and for each place, the pilot under the first 16 code
    bits, and what the pilot alone adds to the check of the next 16."""
    powers = 1 << np.arange(STATE_BITS, dtype=np.int64)
    words = sliding_window_view(np.pad(pilot_bits(), (0, ANCHOR_BITS)), STATE_BITS) @ powers
    states, steps = register_tables()
    later = states.take(steps + STATE_BITS).astype(np.int64)
    later[0] = 0
    pilots = words[_STARTS]
    return later, pilots, later[pilots] ^ words[_STARTS + STATE_BITS]

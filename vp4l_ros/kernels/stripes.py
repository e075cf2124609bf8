"""The decoder's loops over a profile's rows, and over the bits that they give."""

from vp4l_ros.kernels.arrays import Indices, Vector, new_vector

_BURST = 4  # Bits to either side of a wrong one, which are doubted with it.


def measure_bends(values: Vector) -> tuple[float, float, float]:
    """The bend that five rows in six stay below; and the brightest and the darkest row."""
    bends, brightest, darkest = new_vector(len(values) - 4), values[0], values[0]
    for row in range(len(values)):
        brightest, darkest = max(brightest, values[row]), min(darkest, values[row])
    for row in range(len(bends)):
        bends[row] = abs(values[row + 2] - (values[row] + values[row + 4]) / 2)
    return _ranked(bends, len(bends) * 5 // 6), brightest, darkest


def count_changes(bits: Vector, apart: int) -> tuple[int, int]:
    """How many bits differ from the one so far before them, and how many are the same."""
    differing, same = 0, 0
    for bit in range(apart, len(bits)):
        differing += bits[bit] * bits[bit - apart] < 0
        same += bits[bit] * bits[bit - apart] > 0
    return differing, same


def add_checks(
    bits: Vector, agreement: Vector, slots: Indices, group_bits: int, memory: float, checks: Vector
) -> None:
    """Each group's last bit goes to its entry of `checks`, unless a code bit near it is wrong."""
    trust = 1.0
    for bit in range(len(bits)):
        trust = 0.5 if agreement[bit] < 0 else trust
    for bit in range(len(bits)):
        is_usable = slots[bit] % group_bits == group_bits - 1 and bits[bit] != 0
        for near in range(max(bit - _BURST, 0), min(bit + _BURST + 1, len(bits))):
            is_usable = is_usable and agreement[near] >= 0
        if is_usable:
            group = slots[bit] // group_bits
            checks[group] = memory * checks[group] + trust * bits[bit]


def _ranked(values: Vector, rank: int) -> float:
    """By Hoare's selection, which reorders the values."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, up, down = values[rank], low, high
        while up <= down:
            while values[up] < pivot:
                up += 1
            while pivot < values[down]:
                down -= 1
            if up <= down:
                values[up], values[down] = values[down], values[up]
                up, down = up + 1, down - 1
        low, high = up if down < rank else low, down if rank < up else high
    return values[rank]

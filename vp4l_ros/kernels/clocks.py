"""Manchester bits from the running sum of a row profile, by trial clocks."""

from vp4l_ros.kernels.arrays import Vector

_SWING_BITS = 3  # To either side of a bit: these set its scale.
_ERASED_BELOW = 0.3


def eye_score(integral: Vector, period: float, center: float, bits: Vector) -> float:
    """How wide and open a clock's eye is. Fills `bits` with each first chip less its second."""
    half, reach = (len(integral) - 1) / 2, len(bits) // 2
    size, square, count = 0.0, 1e-12, 0
    start = _sum_to(integral, center - (reach + 1) * period)
    for bit in range(len(bits)):
        middle = center + (bit - reach - 0.5) * period
        end = _sum_to(integral, middle + period / 2)
        bits[bit] = 0.0
        # A bit at either end still shows if one of its chips does.
        if abs(middle - half) < half + 0.1:
            bits[bit] = 2 * _sum_to(integral, middle) - start - end
            size, square, count = size + abs(bits[bit]), square + bits[bit] * bits[bit], count + 1
        start = end
    strength = size / max(count, 1)
    openness = strength * size / square
    return strength / period * openness * openness * openness


def equalize(bits: Vector, soft: Vector) -> tuple[int, int, float]:
    """Fills `soft` with the bits over their local swing, which brightness and occlusion change.

    Weak ones are erased. Gives the range that lies in the profile, and the opening of the eye.
    """
    first, last = len(bits), -1
    for bit in range(len(bits)):
        if bits[bit] != 0:
            first, last = min(first, bit), bit
    strongest = 0.0
    for bit in range(first, last + 1):
        start, stop, swing = max(bit - _SWING_BITS, first), min(bit + _SWING_BITS, last) + 1, 1e-12
        for other in range(start, stop):
            swing += abs(bits[other]) / (stop - start)
        soft[bit], strongest = swing, max(strongest, swing)
    size, square, lit = 0.0, 0.0, 0
    for bit in range(first, last + 1):
        value = 0.0
        if soft[bit] > 0.15 * strongest:
            value, lit = bits[bit] / soft[bit], lit + 1
        size, square = size + abs(value), square + value * value
        soft[bit] = value if abs(value) > _ERASED_BELOW else 0.0
    return first, last + 1, size * size / (lit * square + 1e-12)


def _sum_to(integral: Vector, row: float) -> float:
    row = min(max(row, 0.0), len(integral) - 1.000001)
    whole = int(row)
    return integral[whole] + (row - whole) * (integral[whole + 1] - integral[whole])

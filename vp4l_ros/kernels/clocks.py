"""Manchester bits from the running sum of a row profile, by trial clocks."""

from vp4l_ros.kernels.arrays import Vector, new_vector

_SWING_BITS = 3  # To either side of a bit: these set its scale.
_ERASED_BELOW = 0.3
_SEARCHED_BITS, _PHASES = 32, 5
_STRETCH, _SHIFT = 0.1, 0.07  # Bits by which a trial moves a clock's ends, and its middle.
_WIDE_OPEN, _SHUT = 0.93, 0.65  # Eyes that no further trial will change.


def lock_clock(values: Vector, periods: Vector, soft: Vector) -> tuple[int, int, float, float]:
    """Tries these rows a bit, and refines the best. `soft` is room for a bit a row, and three more.

    Gives the range of it that holds the bits, their period, and the opening of the eye.
    """
    rows, mean, shortest = len(values), 0.0, 1e9
    integral = new_vector(rows + 1)
    for row in range(rows):
        mean += values[row] / rows
    for row in range(rows):
        integral[row + 1] = integral[row] + values[row] - mean
    for index in range(len(periods)):
        shortest = min(shortest, periods[index])
    bits = new_vector(2 * (min(_SEARCHED_BITS, int(rows / shortest)) // 2) + 1)
    period, center, best = shortest, 0.0, -1.0
    for trial in range(_PHASES * len(periods)):
        tried = periods[trial // _PHASES]
        middle = rows / 2 + tried * (trial % _PHASES) / _PHASES
        score = _eye_score(integral, tried, middle, bits)
        if score > best:
            period, center, best = tried, middle, score
    reach = int(rows / period / 2) + 1
    bits, first, stop, eye = new_vector(2 * reach + 1), 0, 0, 0.0
    for _round in range(3):
        old_period, old_center, best = period, center, -1.0
        for trial in range(9):
            tried = old_period * (1 + _STRETCH * (trial // 3 - 1) / reach)
            middle = old_center + _SHIFT * (trial % 3 - 1) * old_period
            score = _eye_score(integral, tried, middle, bits)
            if score > best:
                period, center, best = tried, middle, score
        _eye_score(integral, period, center, bits)
        first, stop, eye = _equalize(bits, soft)
        if eye > _WIDE_OPEN or eye < _SHUT or (period == old_period and center == old_center):
            break
    return first, stop, period, eye


def _eye_score(integral: Vector, period: float, center: float, bits: Vector) -> float:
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


def _equalize(bits: Vector, soft: Vector) -> tuple[int, int, float]:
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

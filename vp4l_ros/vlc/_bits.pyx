# cython: boundscheck=True
"""The decoder's loops: over a profile's rows, over trial clocks, and over the places of a code."""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int64_t, uint64_t

cpdef enum:
    STATE_BITS = 16

cdef enum:
    MAX_GUESSED_BITS = 3  # Each doubles the number of states that fit.
    SWING_BITS = 3  # To either side of a bit: these set its scale.
    SEARCHED_BITS = 32  # In the middle of a profile: the first trials of a clock read only these.
    PHASES = 5  # Tried for each period.
    BURST_BITS = 4  # To either side of a wrong bit, which are doubted with it.

cdef double ERASED_BELOW = 0.3  # Of the local swing.
cdef double STRETCH = 0.1, SHIFT = 0.07  # Bits by which a trial moves a clock's ends, and middle.
cdef double WIDE_OPEN = 0.93, SHUT = 0.65  # Eyes that no further trial will change.


# Stripes


def measure_bends(values):
    """The second difference that five rows in six stay below; the brightest row; the darkest."""
    cdef const double[:] rows = np.asarray(values, float)
    cdef double[::1] bends = np.empty(rows.shape[0] - 4)
    cdef double brightest = rows[0], darkest = rows[0]
    for row in range(rows.shape[0]):
        brightest, darkest = max(brightest, rows[row]), min(darkest, rows[row])
    for row in range(bends.shape[0]):
        bends[row] = fabs(rows[row + 2] - (rows[row] + rows[row + 4]) / 2)
    return quickselect(bends, bends.shape[0] * 5 // 6), brightest, darkest


cdef double quickselect(double[::1] values, Py_ssize_t rank) except? -1:
    """The value of this rank, by Hoare's FIND (1961), which reorders them."""
    cdef Py_ssize_t low = 0, high = values.shape[0] - 1, up, down
    cdef double pivot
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


# Manchester bits from the running sum of a profile


def lock_clock(values, periods):
    """Tries these `periods`, in rows a bit, on a profile, and refines the best.

    Gives the soft bits, their period, and the opening of the eye, from 0 to 1.
    """
    cdef const double[:] levels = np.asarray(values, float)
    cdef Py_ssize_t rows = levels.shape[0], first = 0, stop = 0, trial
    cdef double[::1] integral = np.zeros(rows + 1)
    cdef double mean = 0, shortest = min(periods), tried, middle, score, eye = 0
    for row in range(rows):
        mean += levels[row] / rows
    for row in range(rows):
        integral[row + 1] = integral[row] + levels[row] - mean

    cdef Py_ssize_t reach = min(<Py_ssize_t>SEARCHED_BITS, <Py_ssize_t>(rows / shortest)) // 2
    cdef double[::1] bits = np.zeros(2 * reach + 1)
    cdef double period = shortest, center = 0, best = -1, old_period, old_center
    for tried in periods:
        for trial in range(PHASES):
            middle = rows / 2.0 + tried * trial / <double>PHASES
            score = eye_score(integral, tried, middle, bits)
            if score > best:
                period, center, best = tried, middle, score

    reach = <Py_ssize_t>(rows / period / 2) + 1
    bits, soft = np.zeros(2 * reach + 1), np.empty(2 * reach + 1)
    for _ in range(3):
        old_period, old_center, best = period, center, -1
        for trial in range(9):
            tried = old_period * (1 + STRETCH * (trial // 3 - 1) / reach)
            middle = old_center + SHIFT * (trial % 3 - 1) * old_period
            score = eye_score(integral, tried, middle, bits)
            if score > best:
                period, center, best = tried, middle, score
        eye_score(integral, period, center, bits)
        first, stop, eye = equalize(bits, soft)
        if eye > WIDE_OPEN or eye < SHUT or (period == old_period and center == old_center):
            break
    return soft[first:stop], period, eye


cdef double eye_score(
    double[::1] integral, double period, double center, double[::1] bits
) except? -1:
    """How wide and open a clock's eye is. Fills `bits` with each first chip less its second."""
    cdef Py_ssize_t reach = bits.shape[0] // 2, count = 0
    cdef double half = (integral.shape[0] - 1) / 2.0, size = 0, square = 1e-12, middle, end, value
    cdef double start = sum_to(integral, center - (reach + 1) * period)
    for bit in range(bits.shape[0]):
        middle = center + (bit - reach - 0.5) * period
        end, value = sum_to(integral, middle + period / 2), 0
        # A bit at either end still shows if one of its chips does.
        if fabs(middle - half) < half + 0.1:
            value = 2 * sum_to(integral, middle) - start - end
            size, square, count = size + fabs(value), square + value * value, count + 1
        bits[bit], start = value, end
    cdef double strength = size / max(count, 1)
    cdef double openness = strength * size / square
    return strength / period * openness * openness * openness


cdef inline double sum_to(double[::1] integral, double row) except? -1:
    row = min(max(row, 0.0), integral.shape[0] - 1.000001)
    cdef Py_ssize_t whole = <Py_ssize_t>row
    return integral[whole] + (row - whole) * (integral[whole + 1] - integral[whole])


cdef tuple equalize(double[::1] bits, double[::1] soft):
    """Fills `soft` with the bits over their local swing, which brightness and occlusion change.

    Weak ones are erased. Gives the range that lies in the profile, and the opening of the eye.
    """
    cdef Py_ssize_t first = bits.shape[0], last = -1, lit = 0, start, stop
    cdef double strongest = 0, size = 0, square = 0, swing, value
    for bit in range(bits.shape[0]):
        if bits[bit] != 0:
            first, last = min(first, bit), bit
    for bit in range(first, last + 1):
        start, stop, swing = max(bit - SWING_BITS, first), min(bit + SWING_BITS, last) + 1, 1e-12
        for other in range(start, stop):
            swing += fabs(bits[other]) / (stop - start)
        soft[bit], strongest = swing, max(strongest, swing)
    for bit in range(first, last + 1):
        value = 0
        if soft[bit] > 0.15 * strongest:
            value, lit = bits[bit] / soft[bit], lit + 1
        size, square = size + fabs(value), square + value * value
        soft[bit] = value if fabs(value) > ERASED_BELOW else 0
    return first, last + 1, size * size / (lit * square + 1e-12)


# The code


def count_changes(soft_bits, Py_ssize_t apart):
    """How many bits differ from the one so far before them, and how many are the same."""
    cdef const double[:] bits = np.asarray(soft_bits, float)
    cdef Py_ssize_t differing = 0, same = 0
    for bit in range(apart, bits.shape[0]):
        differing += bits[bit] * bits[bit - apart] < 0
        same += bits[bit] * bits[bit - apart] > 0
    return differing, same


def add_checks(
    soft_bits, agreement, slots, Py_ssize_t group_bits, double memory, double[::1] checks
):
    """Each group's last bit goes to its entry of `checks`, unless a code bit near it is wrong."""
    cdef const double[:] bits = np.asarray(soft_bits, float)
    cdef const double[:] agrees = np.asarray(agreement, float)
    cdef const Py_ssize_t[:] places = np.asarray(slots, np.intp)
    cdef Py_ssize_t count = bits.shape[0], group, near
    cdef double trust = 1
    cdef bint is_usable
    for bit in range(count):
        if agrees[bit] < 0:
            trust = 0.5
    for bit in range(count):
        is_usable = places[bit] % group_bits == group_bits - 1 and bits[bit] != 0
        for near in range(max(bit - BURST_BITS, 0), min(bit + BURST_BITS + 1, count)):
            is_usable = is_usable and agrees[near] >= 0
        if is_usable:
            group = places[bit] // group_bits
            checks[group] = memory * checks[group] + trust * bits[bit]


def find_states(
    soft_bits,
    Py_ssize_t group_bits,
    const int64_t[:] later,
    const int64_t[:, :] pilots,
    const int64_t[:, :] syndromes,
):
    """(n, 3): the phase, group and register state of each place in the code that fits the bits.

    The tables are nomination.py's. A bit of 0 was not read, and is guessed; None if too many are.
    """
    cdef const double[:] bits = np.asarray(soft_bits, float)
    result = np.empty((pilots.shape[0] * pilots.shape[1] << MAX_GUESSED_BITS, 3), np.int64)
    cdef int64_t[:, ::1] found = result
    cdef Py_ssize_t window = STATE_BITS * group_bits // (group_bits - 1)
    cdef Py_ssize_t count = 0, taken, guessed, index
    cdef uint64_t state_mask = (1 << STATE_BITS) - 1
    cdef uint64_t ones, unread, guess, compared, word, mismatch
    cdef double bit
    for phase in range(group_bits):
        ones = unread = 0
        taken = guessed = 0
        for index in range(2 * STATE_BITS * group_bits // (group_bits - 1)):
            bit = bits[index] if index < bits.shape[0] else 0
            guessed += bit == 0 and index < window
            if (phase + index + 1) % group_bits:
                ones |= <uint64_t>(bit > 0) << taken
                unread |= <uint64_t>(bit == 0) << taken
                taken += 1
        if guessed > MAX_GUESSED_BITS:
            return None
        guess, compared = unread & state_mask, state_mask ^ (unread >> STATE_BITS)
        while True:
            word = (ones & state_mask) | guess
            # The register is linear, so the next bits check each place without stepping it there.
            mismatch = later[word] ^ (ones >> STATE_BITS)
            for group in range(syndromes.shape[1]):
                if (mismatch ^ syndromes[phase, group]) & compared == 0:
                    found[count, 0], found[count, 1] = phase, group
                    found[count, 2] = word ^ pilots[phase, group]
                    count += 1
            if guess == 0:
                break
            guess = (guess - 1) & unread & state_mask  # Every subset in turn.
    return result[:count]

"""The search of every place in the link's code, for the register state that some bits would be."""

from vp4l_ros.kernels.arrays import IndexTable, Indices, Vector

STATE_BITS = 16
MAX_GUESSED_BITS = 3


def find_states(
    bits: Vector,
    group_bits: int,
    later: Indices,
    pilots: IndexTable,
    syndromes: IndexTable,
    found: IndexTable,
) -> int:
    """Fills rows of `found` with the phase, group and state of each place that fits, and gives
    their number. The tables are vlc/nomination.py's. A bit of 0 was not read, and is guessed;
    with too many such, it gives -1."""
    count = 0
    for phase in range(group_bits):
        ones, unread, taken, guessed = 0, 0, 0, 0
        for index in range(2 * STATE_BITS * group_bits // (group_bits - 1)):
            bit = bits[index] if index < len(bits) else 0.0
            guessed += bit == 0 and index < STATE_BITS * group_bits // (group_bits - 1)
            if (phase + index + 1) % group_bits:
                ones, unread = ones | (bit > 0) << taken, unread | (bit == 0) << taken
                taken += 1
        if guessed > MAX_GUESSED_BITS:
            return -1
        first = (1 << STATE_BITS) - 1
        guess, compared = unread & first, first ^ unread >> STATE_BITS
        while guess >= 0:
            word = ones & first | guess
            # The register is linear, so the next bits check each place without stepping it there.
            mismatch = later[word] ^ ones >> STATE_BITS
            for group in range(syndromes.shape[1]):
                if (mismatch ^ syndromes[phase, group]) & compared == 0:
                    found[count, 0], found[count, 1] = phase, group
                    found[count, 2] = word ^ pilots[phase, group]
                    count += 1
            guess = (guess - 1) & unread & first if guess else -1  # Every subset in turn.
    return count

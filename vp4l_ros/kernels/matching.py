"""Which of the lights of one frame are those of the frame before."""

from math import hypot

from vp4l_ros.kernels.arrays import Table, Vector, new_table


def match_lights(lights: Table, expected: Table, slack: float, matches: Vector) -> int:
    """Fills `matches` with the index of each light among the expected ones, or -1 if in doubt.

    A row holds x, y, the size, and the unit direction in which the centre may slide, as that of a
    row does which leaves the image. A light may be 0.7 of its size, and `slack` pixels, from where
    it is expected; no other may be even half as near. Gives the number of matches.
    """
    gaps = new_table(len(lights), len(expected))
    for one in range(len(lights)):
        for other in range(len(expected)):
            dx, dy = lights[one, 0] - expected[other, 0], lights[one, 1] - expected[other, 1]
            along = 0.75 * (dx * lights[one, 3] + dy * lights[one, 4])
            gaps[one, other] = hypot(dx - along * lights[one, 3], dy - along * lights[one, 4])
    count = 0
    for one in range(len(lights)):
        best = 0
        for other in range(len(expected)):
            if gaps[one, other] < gaps[one, best]:
                best = other
        gap, rivals = gaps[one, best], -2
        for other in range(len(expected)):
            rivals += gaps[one, other] <= 2 * gap
        for other in range(len(lights)):
            rivals += gaps[other, best] <= 2 * gap
        larger = max(lights[one, 2], expected[best, 2])
        smaller = min(lights[one, 2], expected[best, 2])
        near = gap < 0.7 * larger or (gap < 0.7 * larger + slack and larger < 1.6 * smaller)
        matches[one] = best if near and rivals == 0 else -1
        count += matches[one] >= 0
    return count

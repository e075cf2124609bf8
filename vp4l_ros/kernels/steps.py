"""Where brightness falls from a light to its surroundings, along one short scan."""

from vp4l_ros.kernels.arrays import Image, Vector

SCAN_SAMPLES = 28


def locate_step(
    image: Image,
    x: float,
    y: float,
    dx: float,
    dy: float,
    inward: float,
    outward: float,
    samples: Vector,
) -> tuple[float, float, float, float]:
    """Scans from `inward` pixels behind (x, y) to `outward` pixels along (dx, dy).

    The levels to either side are the scan's own, so uneven light does not move the step. Gives its
    distance from (x, y); its height, or 0 if there is none; its width, from a quarter to three
    quarters of that height; and the level inside. `samples` is room for SCAN_SAMPLES values.
    """
    count = min(int(1.6 * (inward + outward)) + 2, SCAN_SAMPLES)
    spacing = (inward + outward) / (count - 1)
    last_x, last_y = image.shape[1] - 1, image.shape[0] - 1
    high, low, darkest = 0.0, 256.0, 0
    for index in range(count):
        distance = index * spacing - inward
        u, v = x + distance * dx, y + distance * dy
        if not (0 <= u < last_x and 0 <= v < last_y):
            if distance < 0.5 * outward:
                return 0.0, 0.0, 0.0, 0.0
            break
        column, row = int(u), int(v)
        u, v = u - column, v - row
        above = image[row, column] * (1 - u) + image[row, column + 1] * u
        below = image[row + 1, column] * (1 - u) + image[row + 1, column + 1] * u
        value = above + v * (below - above)
        samples[index] = value
        if distance < 0.5 and value > high:
            high, low = value, 256.0
        elif distance > -0.5 and value < low:
            low, darkest = value, index
    if high < low + 3:
        return 0.0, 0.0, 0.0, 0.0
    total, outermost, crossing = 0.0, 0.0, 0.0
    for quarter in range(1, 4):
        level = low + (high - low) * quarter / 4
        while samples[darkest - 1] < level:
            darkest -= 1
        fall = samples[darkest - 1] - samples[darkest]
        crossing = (darkest - (level - samples[darkest]) / fall) * spacing - inward
        total += crossing
        if quarter == 1:
            outermost = crossing
    return total / 3, high - low, outermost - crossing, high

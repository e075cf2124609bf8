"""How an image's grey levels are spread."""

from vp4l_ros.kernels.arrays import Image, Vector, new_table, new_vector

_LEVELS = 256


def count_levels(image: Image, row_step: int, below: Vector) -> None:
    """Fills `below` with how many pixels are at most each level, in every so many rows."""
    # Neighbours are often equal, and adding to one count again and again stalls the processor.
    counts, columns = new_table(_LEVELS, 4), image.shape[1]
    for step in range((len(image) + row_step - 1) // row_step):
        for column in range(columns):
            counts[image[step * row_step, column], column % 4] += 1
    total = 0.0
    for level in range(_LEVELS):
        total += counts[level, 0] + counts[level, 1] + counts[level, 2] + counts[level, 3]
        below[level] = total


def level_reaching(below: Vector, count: float) -> int:
    """The lowest level with so many pixels at or below it."""
    level = 0
    while level < _LEVELS - 1 and below[level] < count:
        level += 1
    return level


def sampled_level(image: Image, stride: int, share: float) -> int:
    """The level that this share of the pixels on a grid lie below."""
    counts = new_vector(_LEVELS)
    for row in range((len(image) + stride - 1) // stride):
        for column in range((image.shape[1] + stride - 1) // stride):
            counts[image[row * stride, column * stride]] += 1
    return _quantile(counts, share)


def median_change(image: Image, stride: int) -> int:
    """From a pixel on a grid to its right-hand neighbour."""
    counts = new_vector(_LEVELS)
    for row in range((len(image) + stride - 1) // stride):
        for column in range((image.shape[1] + stride - 2) // stride):
            y, x = row * stride, column * stride
            counts[abs(int(image[y, x]) - int(image[y, x + 1]))] += 1
    return _quantile(counts, 0.5)


def border_median(patch: Image) -> int:
    rows, columns = patch.shape[0], patch.shape[1]
    counts = new_vector(_LEVELS)
    for row in range(rows):
        counts[patch[row, 0]] += 1
        counts[patch[row, columns - 1]] += 1
    for column in range(columns):
        counts[patch[0, column]] += 1
        counts[patch[rows - 1, column]] += 1
    return _quantile(counts, 0.5)


def _quantile(counts: Vector, share: float) -> int:
    for level in range(1, _LEVELS):
        counts[level] += counts[level - 1]
    return level_reaching(counts, share * counts[_LEVELS - 1])

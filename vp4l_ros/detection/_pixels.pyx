"""Passes over an image's pixels: grey levels, islands of bright cells, contours, and rows."""

from operator import attrgetter

import numpy as np

cimport cython
from libc.math cimport ceil, exp, fabs, floor, log, lrint
from libc.stdint cimport uint64_t
from libc.stdlib cimport abs as int_abs
from libc.string cimport memcpy, memset

from vp4l_ros.detection._outlines cimport (
    Blob, Image, Polygon, Vertex, View, clamp, new_polygon,
)

cpdef enum:
    CLIPPED = 250  # A grey level; compression and noise take a few from 255.
    BRIDGED_ROWS = 9  # Cells: islands are joined across dark stripes,
    BRIDGED_COLUMNS = 5  # and across the bars of a louvre.

cdef enum:
    LEVELS = 256
    ROW_SAMPLES = 24  # Across a light, for the level of one row.

cdef double BAND_LEVEL = 0.74  # A band is darker than this share of the light to either side.
cdef double MIN_CHORD = 5  # Pixels, or half of the longest: a row that clips a corner is too dim.

empty, zeros, uint8 = np.empty, np.zeros, np.uint8
BY_AREA = attrgetter("area")


# Grey levels


def brightest_of_cells(const unsigned char[:, ::1] image, Py_ssize_t cell):
    """The brightest pixel of each square, whose side is a power of two, at least 2."""
    cdef Py_ssize_t rows = image.shape[0] // cell, columns = image.shape[1] // cell, width
    result = empty((rows, columns), uint8)
    cdef unsigned char[:, ::1] cells = result, lines = empty((2, columns * cell), uint8)
    cdef int line
    for row in range(rows):
        width, line = columns * cell, 0
        memcpy(&lines[0, 0], &image[row * cell, 0], width)
        for below in range(1, cell):
            raise_to(&lines[0, 0], &image[row * cell + below, 0], width)
        while width > 2 * columns:
            width, line = width // 2, 1 - line
            halve(&lines[line, 0], &lines[1 - line, 0], width)
        halve(&cells[row, 0], &lines[line, 0], columns)
    return result


cdef inline void raise_to(unsigned char* line, const unsigned char* other, Py_ssize_t count):
    for index in range(count):
        line[index] = max(line[index], other[index])


cdef inline void halve(unsigned char* line, const unsigned char* pairs, Py_ssize_t count):
    for index in range(count):
        line[index] = max(pairs[2 * index], pairs[2 * index + 1])


def count_levels(const unsigned char[:, ::1] image, Py_ssize_t row_step):
    """For each grey level, how many pixels are at most that, in every so many rows."""
    # Neighbours are often equal, and adding to one count again and again stalls the processor.
    cdef int counts[4][LEVELS]
    cdef int below[LEVELS]
    cdef int level, total = 0
    memset(counts, 0, sizeof(counts))
    for step in range((image.shape[0] + row_step - 1) // row_step):
        for column in range(image.shape[1]):
            counts[column & 3][image[step * row_step, column]] += 1
    for level in range(LEVELS):
        total += counts[0][level] + counts[1][level] + counts[2][level] + counts[3][level]
        below[level] = total
    return below


def sampled_level(Image image, Py_ssize_t stride, double share):
    """The level that this share of the pixels on a grid lie below."""
    cdef int counts[LEVELS]
    memset(counts, 0, sizeof(counts))
    for row in range((image.shape[0] + stride - 1) // stride):
        for column in range((image.shape[1] + stride - 1) // stride):
            counts[image[row * stride, column * stride]] += 1
    return quantile(counts, share)


def median_change(Image image, Py_ssize_t stride):
    """In grey levels, from a pixel on a grid to its right-hand neighbour."""
    cdef int counts[LEVELS]
    memset(counts, 0, sizeof(counts))
    for row in range((image.shape[0] + stride - 1) // stride):
        for column in range((image.shape[1] + stride - 2) // stride):
            y, x = row * stride, column * stride
            counts[int_abs(<int>image[y, x] - image[y, x + 1])] += 1
    return quantile(counts, 0.5)


def border_median(Image patch):
    cdef Py_ssize_t rows = patch.shape[0], columns = patch.shape[1]
    cdef int counts[LEVELS]
    memset(counts, 0, sizeof(counts))
    for row in range(rows):
        counts[patch[row, 0]] += 1
        counts[patch[row, columns - 1]] += 1
    for column in range(columns):
        counts[patch[0, column]] += 1
        counts[patch[rows - 1, column]] += 1
    return quantile(counts, 0.5)


cdef int quantile(int* counts, double share):
    """Of a histogram, which becomes cumulative."""
    cdef int level
    for level in range(1, LEVELS):
        counts[level] += counts[level - 1]
    level = 0
    while level < LEVELS - 1 and counts[level] < share * counts[LEVELS - 1]:
        level += 1
    return level


# Contours


@cython.final
cdef class Contour(Polygon):
    """The pixels round a connected part of a mask, or round a hole in one."""

    cdef Py_ssize_t left, top, right, bottom  # The first and last column and row.
    cdef bint is_hole

    def middle(self):
        """The pixel halfway round."""
        return complex(self.points[self.count // 2].x, self.points[self.count // 2].y)

    def enclosed(self, list blobs):
        """Those of these blobs, all from its own patch, whose seeds lie in it or on it."""
        cdef Blob blob
        return [blob for blob in blobs if self.holds(blob.seed.x, blob.seed.y)]

    cdef bint holds(self, float x, float y):
        if not (self.left <= x <= self.right and self.top <= y <= self.bottom):
            return False
        cdef bint is_inside = False
        for index in range(self.count):
            here = self.points[index]
            if here.y == y:
                if here.x == x:
                    return True
                if here.x > x:  # Each step to or from the row below is a crossing.
                    is_inside ^= self.points[index - 1 if index else self.count - 1].y > y
                    is_inside ^= self.points[index + 1 if index + 1 < self.count else 0].y > y
        return is_inside

    cdef Polygon corners(self):
        """Only the points at which it turns."""
        cdef Polygon polygon = new_polygon(self.count)
        polygon.count = 0
        for index in range(self.count):
            before, here = self.points[index - 1 if index else self.count - 1], self.points[index]
            after = self.points[index + 1 if index + 1 < self.count else 0]
            if self.count == 1 or (
                here.x - before.x != after.x - here.x or here.y - before.y != after.y - here.y
            ):
                polygon.points[polygon.count] = here
                polygon.count += 1
        return polygon


# The eight neighbours of a pixel, anticlockwise in the image from the right.
cdef int STEP_X[8]
cdef int STEP_Y[8]
STEP_X[:] = [1, 1, 0, -1, -1, -1, 0, 1]
STEP_Y[:] = [0, -1, -1, -1, 0, 1, 1, 1]

cdef enum:  # A mask's marks, besides 0 for dark.
    LIT = 1
    FOLLOWED = 2  # On a contour that was followed.
    RIGHT_END = -2  # Likewise, and the dark pixel on its right belongs to that contour's side.


@cython.final
cdef class Mask:
    """The pixels above a level, in a dark frame, and their contours.

    The method is Suzuki and Abe's, "Topological structural analysis of digitized binary images by
    border following" (1985). It gives what OpenCV's findContours does, at a fraction of the cost
    for a small patch.
    """

    cdef signed char[::1] marks  # Row by row. Pixel (0, 0) is at `stride` + 1.
    cdef Py_ssize_t rows, columns, stride
    cdef Polygon trail  # Room for the contour that is being followed.
    cdef int parts  # How many outer contours the last scan met, however short.

    def __init__(self, Py_ssize_t rows, Py_ssize_t columns):
        self.rows, self.columns, self.stride = rows, columns, columns + BRIDGED_COLUMNS + 1
        # With room for bridging, and for reading eight marks at once.
        self.marks = zeros((rows + 2 * BRIDGED_ROWS + 1) * self.stride + 16, np.int8)
        self.trail = new_polygon(1024)

    cdef int fill(self, Image pixels, double level, Py_ssize_t offset) except -1:
        if pixels.strides[1] != 1 and self.columns > 1:
            raise ValueError("the pixels of a row must be adjacent")
        cdef unsigned char limit = <unsigned char>clamp(level, 0, 255)
        cdef signed char* first
        for row in range(self.rows):
            first = &self.marks[offset + (row + 1) * self.stride + 1]
            threshold(first, &pixels[row, 0], self.columns, limit)
        return 0

    cdef int fill_bridged(self, Image pixels, double level) except -1:
        """With a morphological closing. Its windows only look ahead, which moves the mask back."""
        self.fill(pixels, level, (BRIDGED_ROWS - 1) * self.stride + BRIDGED_COLUMNS - 1)
        cdef signed char[::1] spare = zeros(self.marks.shape[0], np.int8)
        cdef signed char* marks = &self.marks[0]
        cdef Py_ssize_t size = (self.rows + BRIDGED_ROWS + 1) * self.stride
        # A window of 5 or 9 is one of 3, taken again at 3 places that are 1 or 3 apart.
        cdef Py_ssize_t across = (BRIDGED_COLUMNS - 3) // 2, down = (BRIDGED_ROWS - 3) // 2
        any_of_three(&spare[0], marks, size, 1)
        any_of_three(marks, &spare[0], size, across)
        any_of_three(&spare[0], marks, size, self.stride)
        any_of_three(marks, &spare[0], size, down * self.stride)
        all_of_three(&spare[0], marks, size, self.stride)
        all_of_three(marks, &spare[0], size, down * self.stride)
        all_of_three(&spare[0], marks, size, 1)
        all_of_three(marks, &spare[0], size, across)
        return 0

    cdef list contours(self, bint outermost_only, Py_ssize_t least_points):
        """From the last in the image to the first. The marks are spoilt."""
        cdef Py_ssize_t row, place, start, stop, last_border
        cdef signed char before, mark
        found, self.parts = [], 0
        for row in range(self.rows):
            start = last_border = (row + 1) * self.stride
            place, stop = start + 1, start + self.columns + 2
            while True:
                place = end_of_run(&self.marks[0], place, stop)
                if place >= stop:
                    break
                before, mark = self.marks[place - 1], self.marks[place]
                if before == 0 and mark == LIT:
                    if not (outermost_only and self.marks[last_border] > 0):
                        self.parts += 1
                        self.follow(place - start - 1, row, False, least_points, found)
                elif mark == 0 and before > 0 and not outermost_only:
                    self.follow(place - start - 2, row, True, least_points, found)
                if self.marks[place] != 0 and self.marks[place] != LIT:
                    last_border = place
                place += 1
        found.reverse()
        return found

    cdef int follow(
        self, Py_ssize_t x, Py_ssize_t y, bint is_hole, Py_ssize_t least_points, list found
    ) except -1:
        """Marks the contour from this pixel on, and adds it to `found` unless it is too short."""
        cdef Py_ssize_t first = (y + 1) * self.stride + x + 1, place = first, last, count = 0
        cdef Py_ssize_t left = x, right = x, top = y, bottom = y
        cdef Py_ssize_t offsets[8]
        cdef int way, back = 0 if is_hole else 4  # The way to a dark neighbour.
        cdef Polygon longer
        for way in range(8):
            offsets[way] = STEP_Y[way] * self.stride + STEP_X[way]
        way = (back - 1) & 7
        while way != back and self.marks[first + offsets[way]] == 0:
            way = (way - 1) & 7
        cdef bint is_alone = way == back
        last, back = first + offsets[way], way
        while True:
            if count == self.trail.count:
                longer = new_polygon(2 * count)
                memcpy(longer.points, self.trail.points, count * sizeof(Vertex))
                self.trail = longer
            self.trail.points[count], count = Vertex(x, y), count + 1
            if is_alone:
                self.marks[place] = RIGHT_END
                break
            way = (back + 1) & 7
            while self.marks[place + offsets[way]] == 0:
                way = (way + 1) & 7
            if 0 < way <= back:  # The search passed the right-hand neighbour.
                self.marks[place] = RIGHT_END
            elif self.marks[place] == LIT:
                self.marks[place] = FOLLOWED
            if place == last and place + offsets[way] == first:
                break
            place, back = place + offsets[way], way ^ 4
            x, y = x + STEP_X[way], y + STEP_Y[way]
            left, right, top, bottom = min(left, x), max(right, x), min(top, y), max(bottom, y)
        if count < least_points:
            return 0
        cdef Contour contour = Contour.__new__(Contour)
        contour.allocate(count)
        memcpy(contour.points, self.trail.points, count * sizeof(Vertex))
        contour.left, contour.top, contour.right, contour.bottom = left, top, right, bottom
        contour.is_hole = is_hole
        found.append(contour)
        return 0


cdef inline void threshold(
    signed char* marks, const unsigned char* pixels, Py_ssize_t count, unsigned char limit
):
    for index in range(count):
        marks[index] = pixels[index] > limit


cdef void any_of_three(signed char* out, signed char* marks, Py_ssize_t size, Py_ssize_t step):
    for index in range(size):
        out[index] = marks[index] | marks[index + step] | marks[index + 2 * step]


cdef void all_of_three(signed char* out, signed char* marks, Py_ssize_t size, Py_ssize_t step):
    for index in range(size):
        out[index] = marks[index] & marks[index + step] & marks[index + 2 * step]


cdef inline Py_ssize_t end_of_run(const signed char* marks, Py_ssize_t place, Py_ssize_t stop):
    """The first place from this on whose mark is not that before it; `stop` or more if none is."""
    cdef signed char mark = marks[place - 1]
    cdef uint64_t eight, same = <unsigned char>mark * <uint64_t>0x0101010101010101ULL
    while place < stop:
        memcpy(&eight, marks + place, 8)
        if eight != same:
            while marks[place] == mark:
                place += 1
            break
        place += 8
    return place


# Islands of bright cells


@cython.final
cdef class Island:
    """A connected part of the cells. The stub lists its fields."""

    cdef Contour contour  # In the cells that were searched,
    cdef Py_ssize_t origin_x, origin_y  # whose corner is this cell of the image.
    cdef bint is_alone
    cdef Polygon corners
    cdef readonly Py_ssize_t left, top
    cdef readonly double area, perimeter, peak
    cdef readonly object cells

    def outline(self, int cell):
        """In the image's pixels."""
        cdef Polygon polygon = new_polygon(self.corners.count)
        for index in range(polygon.count):
            polygon.points[index] = Vertex(
                (self.corners.points[index].x + self.origin_x) * cell + (cell - 1) / 2.0,
                (self.corners.points[index].y + self.origin_y) * cell + (cell - 1) / 2.0,
            )
        return polygon

    cdef int cut_out(self, Image cells) except -1:
        """Copies its bounding box, less what lies outside its contour, and finds its peak."""
        cdef Contour contour = self.contour
        cdef Py_ssize_t rows = contour.bottom - contour.top + 1, row, column
        cdef Py_ssize_t columns = contour.right - contour.left + 1
        self.left, self.top = self.origin_x + contour.left, self.origin_y + contour.top
        self.cells = zeros((rows, columns), uint8)
        cdef unsigned char[:, ::1] own = self.cells
        cdef unsigned char peak = 0, inside, flags, level
        # By the even-odd rule. Bit 0 says that the contour crosses to the row below here an odd
        # number of times, and bit 1 that it passes here.
        for index in range(0 if self.is_alone else contour.count):
            here = contour.points[index]
            row, column = <Py_ssize_t>here.y - contour.top, <Py_ssize_t>here.x - contour.left
            flags = own[row, column] | 2
            flags ^= contour.points[index - 1 if index else contour.count - 1].y > here.y
            flags ^= contour.points[index + 1 if index + 1 < contour.count else 0].y > here.y
            own[row, column] = flags
        for row in range(rows):
            inside = self.is_alone
            for column in range(columns):
                flags, level = own[row, column], cells[self.top + row, self.left + column]
                inside ^= flags & 1
                level = level if inside | flags else 0
                own[row, column], peak = level, max(peak, level)
        self.peak = peak
        return 0


def find_islands(Image cells, Island within, double level, double least_area, Py_ssize_t most):
    """The largest parts above `level`, with small gaps bridged; of all cells, or `within` one."""
    cdef Image searched = cells
    if within is not None:
        searched = within.cells
    cdef Mask mask = Mask(searched.shape[0], searched.shape[1])
    cdef Contour contour
    cdef Island island
    mask.fill_bridged(searched, level)
    islands = []
    for contour in mask.contours(False, 2):
        if contour.is_hole:
            continue
        island = Island.__new__(Island)
        island.contour, island.corners = contour, contour.corners()
        island.is_alone = mask.parts == 1
        if within is not None:
            island.origin_x, island.origin_y = within.left, within.top
        # The contour runs through the middles of the outer cells (Pick's theorem).
        island.perimeter = island.corners.perimeter() + 4
        island.area = island.corners.moments().area + island.perimeter / 2 - 1
        if island.area >= least_area:
            islands.append(island)
    islands.sort(key=BY_AREA, reverse=True)
    for island in islands[:most]:
        island.cut_out(cells)
    return islands[:most]


# Blobs at one grey level


@cython.final
cdef class Patch:
    """A region's surroundings, from the image's pixel `corner` on, shrunk `scale` times.

    `at_border` says whether its left, top, right and bottom are the image's.
    """

    cdef Image pixels
    cdef Mask mask
    cdef double left, top
    cdef int scale
    cdef bint at_border[4]
    cdef object region

    def __init__(self, pixels, region, corner, int scale, at_border):
        self.pixels, self.region, self.scale, self.at_border = pixels, region, scale, at_border
        self.left, self.top = corner.real, corner.imag
        self.mask = Mask(self.pixels.shape[0], self.pixels.shape[1])

    def contours(self, double level, Py_ssize_t least_points):
        """The outermost that close within the patch, or at the image's border; longest first."""
        cdef Contour contour
        self.mask.fill(self.pixels, level, 0)
        found = [
            contour
            for contour in self.mask.contours(True, least_points)
            if (contour.left > 0 or self.at_border[0])
            and (contour.top > 0 or self.at_border[1])
            and (contour.right < self.mask.columns - 1 or self.at_border[2])
            and (contour.bottom < self.mask.rows - 1 or self.at_border[3])
        ]
        found.sort(key=len, reverse=True)
        return found

    def blob(self, Contour contour, double level):
        """Moves each pixel of a contour to where the image crosses `level`, and measures that."""
        cdef Image patch = self.pixels
        cdef Py_ssize_t size = contour.count, count = 0, x, y, dx, dy, row, column
        cdef Py_ssize_t last_row = patch.shape[0] - 1, last_column = patch.shape[1] - 1
        cdef Blob blob = Blob.__new__(Blob)
        blob.allocate(size)
        cdef double logs = 0, multiplied = 1, inner = 0, share
        cdef float out_x, out_y
        cdef int here, beside, inside, fall, darkest
        for index in range(size):
            x, y = <Py_ssize_t>contour.points[index].x, <Py_ssize_t>contour.points[index].y
            dx, dy, share, fall = 0, 0, 0, 0
            if 0 < x < last_column and 0 < y < last_row:
                before = contour.points[index - 1 if index else size - 1]
                after = contour.points[index + 1 if index + 1 < size else 0]
                out_x, out_y = before.y - after.y, after.x - before.x
                # The darkest neighbour on the outer side: a line one pixel wide has two of each.
                # Its way is packed below its level, since branches here could not be predicted.
                darkest = min(
                    min(
                        (out_x > 0) << 10 | patch[y, x - 1] << 2,
                        (out_x < 0) << 10 | patch[y, x + 1] << 2 | 1,
                    ),
                    min(
                        (out_y > 0) << 10 | patch[y - 1, x] << 2 | 2,
                        (out_y < 0) << 10 | patch[y + 1, x] << 2 | 3,
                    ),
                )
                here, beside = patch[y, x], darkest >> 2
                dx, dy = ACROSS[darkest & 3], DOWN[darkest & 3]
                share = clamp((here - level) / max(here - beside, 1), 0, 1)
                inside = max(here, <int>patch[y - dy, x - dx])
                row, column = y + 2 * dy, x + 2 * dx
                row, column = min(max(row, 0), last_row), min(max(column, 0), last_column)
                fall = max(inside - min(beside, <int>patch[row, column]), 1)
                multiplied *= fall
                if multiplied > 1e300:  # One logarithm serves a hundred points.
                    logs, multiplied = logs + log(multiplied), 1
                inner, count = inner + inside, count + 1
            blob.falls[index] = fall
            blob.outline.points[index] = Vertex(
                self.left + (x + share * dx + 0.5) * self.scale - 0.5,
                self.top + (y + share * dy + 0.5) * self.scale - 0.5,
            )
        blob.step = exp((logs + log(multiplied)) / max(count, 1))
        blob.level, blob.peak = level, max(inner / max(count, 1), level)
        blob.region, blob.scale, blob.tubes = self.region, self.scale, 1
        blob.seed = contour.points[0]
        blob.measure()
        return blob


# Left, right, up and down.
cdef int ACROSS[4]
cdef int DOWN[4]
ACROSS[:] = [-1, 1, 0, 0]
DOWN[:] = [0, 0, -1, 1]


# A light's rows


cdef enum:  # The columns of a face's table.
    LEFT = 0
    RIGHT = 1
    LEVEL = 2
    SIGNAL = 3


def sample_face(View view, Polygon polygon, bint is_exact=False):
    """The rows of a polygon, or None if it has under two. `is_exact` is for edges good to 0.1 px.
    """
    cdef Face face = Face.__new__(Face)
    face.image = view.pixels
    if not face.find_ends(polygon):
        return None
    face.find_levels()
    if is_exact and face.saturated > 0.7:
        face.add_flanks()
    return face


@cython.final
cdef class Face:
    """A light's rows. The stub lists its fields."""

    cdef Image image
    cdef double[:, ::1] table
    cdef Py_ssize_t count
    cdef readonly Py_ssize_t first_row
    cdef readonly double saturated, noise

    cdef bint find_ends(self, Polygon polygon) except -1:
        """Of the rows that lie well inside the polygon's span, and are not too short."""
        cdef double top = 1e9, bottom = -1e9, longest = 0, ax, ay, bx, by, slope, x
        for index in range(polygon.count):
            top, bottom = min(top, polygon.points[index].y), max(bottom, polygon.points[index].y)
        top, bottom = ceil(max(top + 0.7, 0.0)), floor(min(bottom - 0.7, self.image.shape[0] - 1.0))
        if not bottom > top:
            return False
        cdef Py_ssize_t first = <Py_ssize_t>top, rows = <Py_ssize_t>(bottom - top) + 1, row
        cdef double[:, ::1] table = empty((rows, 4))
        for row in range(rows):
            table[row, LEFT], table[row, RIGHT] = 1e9, -1e9
        for index in range(polygon.count):
            a = polygon.points[index]
            b = polygon.points[index + 1 if index + 1 < polygon.count else 0]
            ax, ay, bx, by = a.x, a.y - <double>first, b.x, b.y - <double>first
            if ay < by or ay > by:  # Neither holds for NaN.
                slope = (bx - ax) / (by - ay)
                top, bottom = clamp(min(ay, by), 0, rows), clamp(max(ay, by) + 1, 0, rows)
                for row in range(<Py_ssize_t>top + (<Py_ssize_t>top < top), <Py_ssize_t>bottom):
                    x = clamp(ax + slope * (row - ay), 0, self.image.shape[1] - 1)
                    table[row, LEFT] = min(table[row, LEFT], x)
                    table[row, RIGHT] = max(table[row, RIGHT], x)
        for row in range(rows):
            if table[row, LEFT] > table[row, RIGHT]:
                table[row, LEFT] = table[row, RIGHT] = 0
            longest = max(longest, table[row, RIGHT] - table[row, LEFT])
        cdef Py_ssize_t start = rows, stop = 0
        for row in range(rows):
            if table[row, RIGHT] - table[row, LEFT] > min(MIN_CHORD, longest / 2):
                start, stop = min(start, row), row + 1
        if stop - start < 2:
            return False
        self.first_row, self.count, self.table = first + start, stop - start, table[start:stop]
        return True

    cdef int find_levels(self) except -1:
        """The mean of each row's brighter samples, which passes over louvres, markers, hollow
        middles and obstacles."""
        cdef int samples[ROW_SAMPLES]
        cdef int count, summed, scatter, clipped, total, used, limit, clipped_rows = 0
        cdef double noise = 0, before = 0, left, right, inset, span, spacing, start
        for row in range(self.count):
            left, right = self.table[row, LEFT], self.table[row, RIGHT]
            inset = min(2.0, 0.35 * (right - left))
            span = right - left - 2 * inset
            count = min(2 * <int>(span / 2) + 2, <int>ROW_SAMPLES)
            spacing = span / count
            start = left + inset + 0.5 + spacing / 2
            summed = scatter = clipped = total = used = 0
            for index in range(count):
                samples[index] = self.image[self.first_row + row, <int>(start + spacing * index)]
            for index in range(count):
                summed, clipped = summed + samples[index], clipped + (samples[index] >= CLIPPED)
                scatter += samples[index] if index & 1 else -samples[index]
            # A little below the mean, so that all of an even row counts.
            start = 0.95 * summed / count
            limit = <int>start + (<int>start < start)
            for index in range(count):
                total += samples[index] if samples[index] >= limit else 0
                used += samples[index] >= limit
            self.table[row, LEVEL] = self.table[row, SIGNAL] = <double>total / used
            clipped_rows += 4 * clipped >= count
            noise += fabs(<double>scatter / count - before) if row else 0
            before = <double>scatter / count
        self.saturated, self.noise = <double>clipped_rows / self.count, 1.3 * noise / self.count
        return 0

    cdef int add_flanks(self) except -1:
        """Averages each level with the light across its row's ends: a clipped light still grows."""
        cdef double last = self.image.shape[1] - 1.001, left, right, total, x, share
        cdef Py_ssize_t column
        for row in range(self.count):
            left, right, total = self.table[row, LEFT], self.table[row, RIGHT], 0
            for index in range(20):
                x = clamp(left + 3 - index if index < 10 else right + index - 13, 0, last)
                column = <Py_ssize_t>x
                share = x - column
                total += self.image[self.first_row + row, column] * (1 - share)
                total += self.image[self.first_row + row, column + 1] * share
            self.table[row, SIGNAL] = (self.table[row, LEVEL] + total / 10) / 3
        return 0

    def signal(self):
        """(n,) float32: each row's level, helped by its flanks where the face is clipped."""
        result = empty(self.count, np.float32)
        cdef float[::1] values = result
        for row in range(self.count):
            values[row] = self.table[row, SIGNAL]
        return result

    def ends(self, Py_ssize_t row):
        """The left and right end of a row of the image that it has."""
        if not 0 <= row - self.first_row < self.count:
            raise IndexError(f"the face has no row {row}")
        return self.table[row - self.first_row, LEFT], self.table[row - self.first_row, RIGHT]

    def dark_bands(self, double base):
        return bands_in(self.table[:, LEVEL], base)

    def swing(self):
        """About 0 for a plain light and 1 for on-off stripes; and the longest run of unlit rows."""
        cdef const double[:] levels = self.table[:, LEVEL]
        cdef Py_ssize_t run = 0, longest = 0
        cdef double brightest = 1, swing
        cdef int counts[101]  # Of each swing, in per cent.
        memset(counts, 0, sizeof(counts))
        for row in range(self.count):
            brightest = max(brightest, levels[row])
        for row in range(self.count):
            if levels[row] > 0.3 * brightest:
                longest, run = max(longest, run if run < row else 0), 0
            else:
                run += 1
            if row >= 5:
                swing = fabs(levels[row] - levels[row - 5])
                swing = max(swing, fabs(levels[row] - levels[row - 2]))
                counts[<int>(100 * swing / brightest)] += 1
        cdef int upper_quartile = 0, below = counts[0]
        while self.count >= 12 and below < 0.75 * (self.count - 5):
            upper_quartile += 1
            below += counts[upper_quartile]
        return upper_quartile / 100.0, longest

    def around_dark_patches(self, double share, Py_ssize_t step, Py_ssize_t margin, double level):
        """Every `step`-th pixel round those well inside it that are below `share` of their row.

        Gives the image's first column and rows, and the pixels, with each row scaled to `level`;
        None if nothing is dark. `margin` samples surround the dark ones. Rows of a dark stripe say
        nothing, and are left out.
        """
        cdef double[:, ::1] table = self.table
        cdef Py_ssize_t stride = 2 + self.count // 100, row, x, lit = 0
        cdef Py_ssize_t left = self.image.shape[1], right = -1, top = self.count, bottom = -1
        cdef double start, stop, scale, brightest = 0
        for index in range(1, (self.count - 3) // stride):
            row = index * stride
            # The rows above and below bound it too, or a shallow edge's blur would count.
            start = max(table[row - 2, LEFT], table[row, LEFT], table[row + 2, LEFT]) + 3
            stop = min(table[row - 2, RIGHT], table[row, RIGHT], table[row + 2, RIGHT]) - 2
            for column in range(<Py_ssize_t>((stop - start) / stride)):
                x = <Py_ssize_t>start + column * stride
                if self.image[self.first_row + row, x] < share * table[row, LEVEL]:
                    left, right, top, bottom = min(left, x), max(right, x), min(top, row), row
        if right < left:
            return None
        left = max(left - margin * step, 0)
        right = min(right + margin * step, self.image.shape[1] - 1)
        for row in range(self.count):
            brightest = max(brightest, table[row, LEVEL])
        cdef Py_ssize_t above_top = 0, above_bottom = 0
        rows = []
        for row in range(self.count):
            if table[row, LEVEL] > 0.3 * brightest:
                if lit % step == 0:
                    rows.append(self.first_row + row)
                    above_top, above_bottom = above_top + (row < top), above_bottom + (row < bottom)
                lit += 1
        rows = rows[max(above_top - margin, 0):above_bottom + margin + 1]
        result = empty((len(rows), (right - left) // step + 1), uint8)
        cdef unsigned char[:, ::1] even = result
        for index in range(even.shape[0]):
            row = rows[index]
            scale = level / table[row - self.first_row, LEVEL]
            for column in range(even.shape[1]):
                x = left + column * step
                even[index, column] = min(lrint(<float>(self.image[row, x] * scale)), 255)
        return left, rows, result


def dark_holes(Image pixels, Image brightest, float share, float offset):
    """The area, x and y of each hole in the pixels that are above `share` of the `brightest` near
    them, plus `offset`."""
    cdef Mask mask = Mask(pixels.shape[0], pixels.shape[1])
    cdef Contour contour
    cdef int limits[LEVELS]
    for level in range(LEVELS):
        limits[level] = lrint(level * share + offset)
    for row in range(mask.rows):
        for column in range(mask.columns):
            is_lit = pixels[row, column] > limits[brightest[row, column]]
            mask.marks[(row + 1) * mask.stride + column + 1] = is_lit
    holes = []
    for contour in mask.contours(False, 4):
        if contour.is_hole:
            moments = contour.moments()
            holes.append((moments.area, moments.x, moments.y))
    return holes


def dark_bands(const double[:] levels, double base):
    """The bands in a profile that stands on `base`, as the fields of profiles.Bands."""
    return bands_in(levels, base)


cdef tuple bands_in(const double[:] levels, double base):
    cdef Py_ssize_t size = levels.shape[0], count = 0, dark = 0, narrowest = size, widest = 0
    cdef Py_ssize_t first = 0, last = 0, peak = 0, trough = -1, rows
    cdef double depth = 0, brightest = 0, value, high, beside
    for row in range(size):
        brightest = max(brightest, levels[row] - base)
    cdef double least = 0.04 * brightest + 2
    for row in range(size):
        value, high = levels[row] - base, levels[peak] - base
        if trough < 0:
            if value >= high:
                peak = row
            elif value < min(BAND_LEVEL * high, high - least):
                trough = row
        elif levels[row] < levels[trough]:
            trough = row
        elif levels[trough] - base < min(BAND_LEVEL * value, value - least) and (
            row + 1 == size or levels[row + 1] < levels[row] + 0.05 * value
        ):
            beside, rows = min(levels[peak], levels[row]), 0
            for between in range(peak, row):
                rows += levels[between] < (beside + levels[trough]) / 2
            first, last = first if count else trough, trough
            count, dark = count + 1, dark + rows
            narrowest, widest = min(narrowest, rows), max(widest, rows)
            depth += min((beside - levels[trough]) / max(beside - base, 1.0), 1.0)
            peak, trough = row, -1
    cdef double share = <double>(dark * (count - 1)) / (count * (last - first)) if count > 1 else 0
    # One band that is far wider than the rest is the gap to another light.
    widest = min(widest, 2 * dark // max(count, 1) + 1)
    return count, share, narrowest, widest, depth / max(count, 1)

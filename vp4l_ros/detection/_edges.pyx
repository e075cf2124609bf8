"""Sub-pixel fits to the pixels across an outline: a rectangle's edges, a rim, a strip's sides.

Points are in pixels. Python gives and gets them as complex numbers, x + iy.
"""

import numpy as np

cimport cython
from libc.math cimport (
    M_PI, NAN, asin, atan2, ceil, cos, exp, fabs, floor, fmax, isfinite, isnan, sin, sqrt, tanh,
)
from libc.string cimport memset

from vp4l_ros.detection._outlines cimport (
    Blob, FacedOutline, Image, Polygon, Vertex, View, clamp, new_polygon,
)
from vp4l_ros.geometry._geometry cimport Point, new_array
from vp4l_ros.geometry._spatial cimport Vec3, cross, dot, minus, plus, scaled, unit


cdef inline double hypot(double x, double y):
    """The C library's guards against overflow, and takes several times as long."""
    return sqrt(x * x + y * y)


# The images of straight lines

# A curve passes through five Chebyshev nodes in t, and this matrix gives its coefficients.
cdef double NODES[5]
cdef double TO_POWERS[5][5]
NODES = np.cos(np.linspace(np.pi, 0, 5)).tolist()
TO_POWERS = np.linalg.inv(np.vander(NODES, increasing=True)).tolist()


cdef struct OnCurve:
    double x, y, dx, dy  # The point, and the unit tangent.
    double speed  # Pixels for one unit of t.


@cython.final
cdef class Curve:
    """The image of a straight line, which a lens bends: a quartic in t, from -1 to 1."""

    cdef Point powers[5]

    cdef inline OnCurve at(self, double t):
        cdef double x = self.powers[4].x, y = self.powers[4].y, dx = 0, dy = 0
        cdef int power
        for power in range(3, -1, -1):
            dx, dy = dx * t + x, dy * t + y
            x, y = x * t + self.powers[power].x, y * t + self.powers[power].y
        cdef double speed = hypot(dx, dy) + 1e-12
        return OnCurve(x, y, dx / speed, dy / speed, speed)

    def point(self, double t, double aside):
        """So many pixels to the right of the curve."""
        at = self.at(t)
        return complex(at.x - at.dy * aside, at.y + at.dx * aside)

    def tangent(self, double t):
        at = self.at(t)
        return complex(at.dx, at.dy)

    @property
    def row_span(self):
        return fabs(2 * self.powers[1].y)


cdef Curve curve_through(View view, Vec3* rays):
    """For five rays at the NODES of a straight line."""
    cdef Curve curve = Curve.__new__(Curve)
    for node in range(5):
        pixel = view.pixel(rays[node])
        for power in range(5):  # A node beyond the lens model is put far outside the image.
            curve.powers[power].x += TO_POWERS[power][node] * fmax(pixel.x, -1e4)
            curve.powers[power].y += TO_POWERS[power][node] * fmax(pixel.y, -1e4)
    return curve


def curve_between(View view, FacedOutline faced, start, end):
    """From one point of a faced outline's plane to another."""
    cdef Vec3 first = faced.ray(start.real, start.imag), last = faced.ray(end.real, end.imag)
    cdef Vec3 rays[5]
    for node in range(5):
        rays[node] = plus(scaled((1 - NODES[node]) / 2, first), scaled((1 + NODES[node]) / 2, last))
    return curve_through(view, rays)


def centre_line(View view, Blob blob, Py_ssize_t stride):
    """The straight line through every so many points of a blob, from end to end, or None."""
    cdef Polygon outline = blob.outline
    cdef double c = cos(blob.heading), s = sin(blob.heading), least = 1e300, most = -1e300, reach
    cdef Vertex first_end = outline.points[0], last_end = first_end
    for index in range(outline.count):
        point = outline.points[index]
        reach = point.x * c + point.y * s
        if reach < least:
            first_end, least = point, reach
        if reach > most:
            last_end, most = point, reach
    cdef Vec3 start = view.ray(first_end.x, first_end.y), end = view.ray(last_end.x, last_end.y)
    cdef Vec3 along = minus(end, start), normal = unit(cross(plus(start, end), along))
    cdef Vec3 middle = unit(cross(along, normal))
    along = unit(cross(normal, middle))
    # Least squares for each ray's part n along the normal, from its parts m and a in the plane.
    cdef double mm = 0, ma = 0, aa = 0, mn = 0, an = 0, m, a, n, angle
    least = min(0.0, dot(start, along) / dot(start, middle))  # Tangents of the ends' angles.
    most = max(0.0, dot(end, along) / dot(end, middle))
    for index in range((outline.count + stride - 1) // stride):
        ray = view.ray(outline.points[index * stride].x, outline.points[index * stride].y)
        m, a, n = dot(ray, middle), dot(ray, along), dot(ray, normal)
        if m > 0:
            least, most = min(least, a / m), max(most, a / m)
            mm, ma, aa, mn, an = mm + m * m, ma + m * a, aa + a * a, mn + m * n, an + a * n
    cdef double determinant = mm * aa - ma * ma, first = atan2(least, 1), last = atan2(most, 1)
    if not determinant > 0:
        return None
    cdef double offset = (mn * aa - an * ma) / determinant, tilt = (an * mm - mn * ma) / determinant
    cdef Vec3 rays[5]
    for node in range(5):
        angle = (first + last) / 2 + (last - first) / 2 * NODES[node]
        m, a = cos(angle), sin(angle)
        ray = plus(scaled(m, middle), scaled(a, along))
        rays[node] = plus(ray, scaled(offset * m + tilt * a, normal))
    cdef Curve curve = curve_through(view, rays)
    for power in range(1, 5):  # Such a curve has left the lens model.
        if not max(fabs(curve.powers[power].x), fabs(curve.powers[power].y)) < 2 * blob.length:
            return None
    return curve


# A rectangle's edge
#
# Short scans cross it: along a row for a steep edge, and along a column for a shallow one. A scan's
# pixels are modelled as `outside + gain(row) * level(scan) * step(distance / blur)`. The gain is
# read from the same row just inside the edge, so stripes cancel at any angle except along the rows.
# Gauss-Newton steps move the line and its blur, and outliers lose weight.

cpdef enum:
    MAX_SCANS = 80

cdef enum:
    MIN_SCANS = 4
    TAPS = 12  # The pixels of one scan.
    STEPS_PER_BLUR = 128  # The model's table runs from -TABLE_REACH to TABLE_REACH blurs.
    TABLE_REACH = 8
    TABLE_SIZE = 2048
    MAX_BINS = 320  # Of an edge's profile, at the widest stride.

cdef double MIN_STEP = 5, MIN_STEP_RATIO = 0.2  # Grey levels; and of the level outside.
cdef double END_TRIM = 4  # Pixels: nearer a corner, a scan would run into the next edge.
cdef double FIRST_BLUR = 0.9, MIN_BLUR = 0.45, MAX_BLUR = 8  # Pixels, as a Gaussian's sigma.
cdef double BLUR_PER_STRIDE = 1.7  # With more, the taps are spread out to span the step.
cdef double SHARP_BLUR = 1.15  # That of a fair lens.
cdef double MAY_BE_RIM = 1.35  # A softer edge may be a dim rim and the face together.
cdef double RIM_ERROR = 0.5  # Pixels, of an edge that was moved out to such a rim.
cdef double SETTLED = 0.08  # Pixels: a scan that moves less has converged.
cdef double OFF_CENTER = 1.3  # Pixels from the middle of its taps, at which a scan is read again.
cdef double ALONG_ROWS = 4  # An edge that spans fewer rows lies along the stripes.
cdef double OUTLINE_SIGMA = 1, SIGMA_FLOOR = 0.006  # Pixels: with no fit, and with the best.
cdef double SLOPE_BIAS = 3  # Blurs of displacement for each unit of residual, far less near zone.
cdef double BIN = 0.25, SMOOTHING = 0.55  # Pixels, of the profile in which a rim is looked for.
cdef double DEEP_STRIPES = 0.55  # A swing from which a dark stripe can hide an edge.
cdef double FINE_STRIPE = 3  # Rows.


cdef struct StepModel:
    double inside, outside  # The weights with which each side's level is read.
    double step, by_place, by_blur, by_lopsidedness


cdef StepModel MODEL[TABLE_SIZE]


cdef void fill_model():
    """A step under Gaussian blur, against the distance in blurs."""
    cdef double z, slope, total = 0
    for index in range(TABLE_SIZE):
        z = (index + 0.5) / <double>STEPS_PER_BLUR - <double>TABLE_REACH
        slope = exp(-(z * z) / 2) / sqrt(2 * M_PI)
        total += slope
        MODEL[index] = StepModel(
            # The inside is read close by, so that a dim rim's own level counts and not the face's.
            clamp(z - 1.6, 0, 1) * clamp((6 - z) / 2, 0.02, 1) + 1e-4 * (z > 0),
            clamp(-z - 1.6, 0, 1) + 1e-4 * (z < 0),
            (total - slope / 2) / <double>STEPS_PER_BLUR,
            -slope,
            -slope * z,
            slope * (z * z - 0.5),
        )


fill_model()


cdef struct Edge:
    # Two points that sum up its line, and then each of those moved one pixel inward. NaN if unseen.
    Point points[2][2]
    double sigma, blur  # Pixels.
    double row_span
    double lopsidedness  # How unlike the two halves of the step are, as clipping makes them.
    double correction  # Pixels by which the line was moved for a slope of brightness.
    double alone, whole  # Its error in pixels, at one point alone and as a whole.


cdef struct Scan:
    # Distances are in pixels, inward from the edge's first curve.
    double t
    double line  # The row or column that is scanned.
    double crossing  # Where the first curve crosses it.
    double cosine  # Distance for each pixel along the scan.
    double moved  # The distance of the edge, as last fitted.
    double centred  # What `moved` was when the taps were placed.
    Py_ssize_t first  # The place of the first tap, or -1 if the scan leaves the image.
    double outside, level, trust, weight
    double position  # The distance at which this scan alone puts the edge.
    double pull[3]  # Gauss-Newton's two sums, for each of place, blur and lopsidedness.
    double stiffness[3]
    double pixels[TAPS]
    double gains[TAPS]
    int indices[TAPS]  # Into MODEL.


cdef struct Line:
    double mean, variance  # Of t.
    double middle, slope  # The position at the mean, and its change with t.


cdef struct Progress:
    int restless  # How many scans moved.
    double off_center  # The furthest that one is from its taps' middle.
    double widening, lopsidedness  # As shares of the blur.


cdef bint fit_edge(
    Image image, Curve curve, double inward, double thickness, int most, Edge* fit
) except -1:
    """Fills `fit` with at most `most` scans, and says if the edge is sharp and straight. The light
    is `thickness` pixels wide, and lies to the right if `inward` is 1, or the left if it is -1."""
    cdef Point* powers = curve.powers
    cdef double across = fabs(powers[1].x + powers[3].x) * 2
    cdef double down = fabs(powers[1].y + powers[3].y) * 2
    cdef double length = hypot(across, down)
    cdef double kept = max(0.96 - 2 * END_TRIM / (length + 1e-9), 0.6), row_span = kept * down
    cdef double bow = fabs(powers[2].y) + fabs(powers[3].y) + fabs(powers[4].y)
    cdef EdgeScans edge = EdgeScans.__new__(EdgeScans)
    most = min(most, <int>MAX_SCANS)
    edge.count = <int>min(<double>most, max(<double>MIN_SCANS, kept * max(across, down)))
    edge.by_column = across > down
    rows = <Py_ssize_t>min(<double>image.shape[0], floor(down + 2 * bow) + 6 * <int>TAPS)
    edge.row_gains = np.empty((rows if edge.by_column else 1, 2))
    edge.place(curve, inward, kept)

    cdef double known = 1 / (1 + row_span * row_span * row_span * row_span / 39)
    cdef double reach = 0.6 * thickness, widest = min(thickness / 5 + 0.3, MAX_BLUR)
    cdef double blur = FIRST_BLUR, weighed_blur = blur
    cdef Progress progress = Progress(0, 1e9, 0, 0)
    for step in range(5):
        if progress.off_center > OFF_CENTER or blur > BLUR_PER_STRIDE:
            edge.read(image, <int>ceil(blur / BLUR_PER_STRIDE))
        edge.weigh(blur, reach, known)
        weighed_blur, progress = blur, edge.step(blur)
        blur = min(max(MIN_BLUR, blur * (1 + 0.6 * tanh(progress.widening / 0.6))), widest)
        # Clutter never settles, so a few restless scans do not earn another step.
        if step and fabs(progress.widening) < SETTLED / 2:
            if progress.restless < (0.05 if step == 1 else 0.15) * edge.count:
                break

    cdef double offset, tilt, first, second, floor_sigma = SIGMA_FLOOR
    offset, tilt = edge.slope_bias(reach / weighed_blur)
    offset, tilt = shrunk(blur * offset, 0.05), shrunk(blur * tilt, 0.1)
    cdef double correction = hypot(offset, tilt)
    if blur > MAY_BE_RIM and edge.count >= 4 * MIN_SCANS:
        first = edge.outer_step(0, edge.count // 2, blur)
        second = edge.outer_step(edge.count // 2, edge.count, blur)
        if max(first, second) <= -0.4 * blur:
            offset, tilt = -(first + second) / 2, (first - second) / kept
            blur, progress.lopsidedness, correction = FIRST_BLUR, 0, RIM_ERROR
    cdef int used = 0, usable = 0
    for index in range(edge.count):
        scan = &edge.scans[index]
        scan.position -= offset + tilt * scan.t
        scan.weight = scan.stiffness[0] * scan.trust + 1e-12
        used, usable = used + (scan.weight > 1), usable + (scan.first >= 0)
    if row_span < ALONG_ROWS and used < MIN_SCANS and usable == edge.count:
        # Such an edge can have a dark stripe just inside it. Then its outline is all there is.
        for index in range(edge.count):
            edge.scans[index].position, edge.scans[index].weight = 0, 2
        used, floor_sigma, blur, correction = edge.count, OUTLINE_SIGMA, FIRST_BLUR, 0
    fit.row_span, fit.blur, fit.correction = row_span, blur, correction
    fit.lopsidedness = blur * progress.lopsidedness
    cdef bint is_straight = edge.summarize(curve, inward, length, floor_sigma, fit)
    return is_straight and used >= max(<double>MIN_SCANS, 0.15 * edge.count) and blur < MAX_BLUR


cdef inline double shrunk(double correction, double noise):
    """Small corrections are mostly noise."""
    return correction * correction * correction / (correction * correction + noise * noise)


@cython.final
cdef class EdgeScans:
    cdef Scan scans[MAX_SCANS]
    cdef int count, stride
    cdef bint by_column
    cdef double[:, ::1] row_gains  # Each row's gain and weight; one row unless `by_column`.

    cdef void place(self, Curve curve, double inward, double kept):
        """Evenly, along the middle share `kept` of the curve."""
        cdef double x, y, nx, ny
        for index in range(self.count):
            scan = &self.scans[index]
            scan.t, scan.trust = kept * ((2.0 * index + 1) / self.count - 1), 1
            at = curve.at(scan.t)
            x, y, nx, ny = at.x, at.y, -inward * at.dy, inward * at.dx
            if self.by_column:
                x, y, nx, ny = y, x, ny, nx
            scan.line, scan.cosine = floor(y + 0.5), max(nx, 0.2) if nx > 0 else min(nx, -0.2)
            scan.crossing = x - (scan.line - y) * ny / scan.cosine

    cdef void read(self, Image image, int stride):
        cdef Py_ssize_t size = image.shape[0 if self.by_column else 1], line, place
        cdef Py_ssize_t lines = image.shape[1 if self.by_column else 0]
        cdef double first
        self.stride = stride
        for index in range(self.count):
            scan = &self.scans[index]
            # Strided scans take turns, so that together they leave no gap across the edge.
            first = floor(scan.crossing + scan.moved / scan.cosine)
            first += index % stride - stride // 2 - 5 * stride
            scan.centred, scan.first = scan.moved, -1
            if 0 <= first < size - (TAPS - 1) * stride and 0 <= scan.line < lines:
                scan.first, line = <Py_ssize_t>first, <Py_ssize_t>scan.line
                for tap in range(TAPS):
                    place = scan.first + tap * stride
                    scan.pixels[tap] = image[place, line] if self.by_column else image[line, place]

    cdef void weigh(self, double blur, double reach, double known):
        """Each scan's levels and its Gauss-Newton sums. The light goes on for `reach` pixels.

        A row's weight is at least `known`: along the rows, the mean gain has to do.
        """
        cdef Py_ssize_t first_row = 1 << 30, rows = self.row_gains.shape[0], row
        cdef double scale = <double>STEPS_PER_BLUR / blur, all_lit = 1, all_expected = 0.01
        cdef double start, change, outside, total, limit, lit, size
        cdef int at
        for index in range(self.count):
            if self.scans[index].first >= 0:
                first_row = min(first_row, self.scans[index].first)
        for row in range(rows):
            self.row_gains[row, 0] = self.row_gains[row, 1] = 0
        for index in range(self.count):
            scan = &self.scans[index]
            if scan.first < 0:
                continue
            start = ((scan.first - scan.crossing) * scan.cosine - scan.moved) * scale
            start += TABLE_SIZE // 2
            change, outside, total = self.stride * scan.cosine * scale, 0, 1e-9
            for tap in range(TAPS):
                at = min(max(<int>(start + tap * change), 0), TABLE_SIZE - 1)
                scan.indices[tap] = at
                outside += scan.pixels[tap] * MODEL[at].outside
                total += MODEL[at].outside
            scan.outside = outside / total
            limit = end_of_light(scan, reach, blur)
            for tap in range(TAPS if self.by_column else 0):
                at, row = scan.indices[tap], scan.first - first_row + tap * self.stride
                if TABLE_SIZE // 2 <= at < limit and row < rows:
                    lit = (scan.pixels[tap] - scan.outside) * MODEL[at].inside
                    self.row_gains[row, 0] += lit
                    self.row_gains[row, 1] += MODEL[at].step * MODEL[at].inside
                    all_lit += lit
                    all_expected += MODEL[at].step * MODEL[at].inside
        cdef double mean = max(all_lit / all_expected, 1.0)
        for row in range(rows):
            size = self.row_gains[row, 1]
            self.row_gains[row, 0] = max((self.row_gains[row, 0] / mean + 0.02) / (size + 0.02), 0)
            self.row_gains[row, 1] = max(size / (size + 0.3), known) if self.by_column else 1
        for index in range(self.count):
            scan = &self.scans[index]
            self.weigh_scan(scan, scan.first - first_row, end_of_light(scan, reach, blur))

    cdef void weigh_scan(self, Scan* scan, Py_ssize_t first_row, double limit):
        cdef Py_ssize_t last_row = self.row_gains.shape[0] - 1, row
        cdef double lit = 0, expected = 1e-6, gain, weight, pull
        cdef double weights[TAPS]
        cdef double pulls[3]
        cdef double stiffnesses[3]
        for tap in range(TAPS if scan.first >= 0 else 0):
            row, model = min(first_row + tap * self.stride, last_row), &MODEL[scan.indices[tap]]
            gain, weights[tap] = self.row_gains[row, 0], self.row_gains[row, 1]
            scan.gains[tap] = gain
            if scan.indices[tap] < limit:
                lit += (scan.pixels[tap] - scan.outside) * model.inside * gain
                expected += model.step * model.inside * gain * gain
        scan.level = lit / expected
        if scan.level <= max(MIN_STEP_RATIO * scan.outside, MIN_STEP):
            scan.level = 0
        pulls[:], stiffnesses[:] = [0, 0, 0], [0, 0, 0]
        for tap in range(TAPS if scan.level > 0 else 0):
            model = &MODEL[scan.indices[tap]]
            if model.by_place < -1e-3:
                gain = scan.gains[tap] * scan.level
                weight = gain * weights[tap]
                pull = weight * (scan.pixels[tap] - scan.outside - gain * model.step)
                pulls[0] += pull * model.by_place
                pulls[1] += pull * model.by_blur
                pulls[2] += pull * model.by_lopsidedness
                stiffnesses[0] += weight * gain * model.by_place * model.by_place
                stiffnesses[1] += weight * gain * model.by_blur * model.by_blur
                stiffnesses[2] += weight * gain * model.by_lopsidedness * model.by_lopsidedness
        scan.pull, scan.stiffness = pulls, stiffnesses

    cdef Line line(self):
        """Through the scans' positions, by weighted least squares."""
        cdef double total = 0, mean = 0, square = 0, middle = 0, product = 0
        for index in range(self.count):
            scan = &self.scans[index]
            total += scan.weight
            mean += scan.weight * scan.t
            square += scan.weight * scan.t * scan.t
            middle += scan.weight * scan.position
            product += scan.weight * scan.position * scan.t
        mean, middle = mean / total, middle / total
        cdef double variance = max(square / total - mean * mean, 1e-6)
        return Line(mean, variance, middle, (product / total - mean * middle) / variance)

    cdef Progress step(self, double blur):
        """Moves the line, and renews Tukey's biweights. A dim scan is allowed a larger error."""
        cdef double precision, moved, strength, size, allowed = 0, total = 0
        cdef Progress progress = Progress(0, 0, 0, 0)
        for index in range(self.count):
            scan = &self.scans[index]
            precision = scan.stiffness[0] + 1e-9
            scan.position = scan.moved + blur * clamp(scan.pull[0] / precision, -2.5, 2.5)
            scan.weight = precision * scan.trust + 1e-12
        cdef Line line = self.line()
        for index in range(self.count):
            scan = &self.scans[index]
            moved = line.middle + line.slope * (scan.t - line.mean)
            progress.restless += scan.stiffness[0] > 1 and fabs(moved - scan.moved) > SETTLED
            progress.off_center = max(progress.off_center, fabs(moved - scan.centred))
            strength = sqrt(sqrt(scan.stiffness[0] + 1e-9))
            scan.moved, scan.trust = moved, fabs(scan.position - moved) * strength
            allowed += scan.weight * (5 * scan.trust + 0.05 * strength)
            total += scan.weight
        cdef double widening_size = 1e-9, lopsidedness_size = 1e-9
        for index in range(self.count):
            scan = &self.scans[index]
            size = scan.trust * total / allowed
            scan.trust = max(1 - size * size, 0.0) * max(1 - size * size, 0.0)
            progress.widening += scan.trust * scan.pull[1]
            widening_size += scan.trust * scan.stiffness[1]
            progress.lopsidedness += scan.trust * scan.pull[2]
            lopsidedness_size += scan.trust * scan.stiffness[2]
        progress.widening /= widening_size
        progress.lopsidedness /= lopsidedness_size
        return progress

    cdef (double, double) slope_bias(self, double reach_in_blurs):
        """Blurs by which a slope of brightness has moved the line inward, and tilted it.

        The slope shows in the residuals of a near and a far zone, on either side.
        """
        cdef double sums[4][4]
        cdef double z, gain, weight, residual, sign
        cdef int zone
        memset(sums, 0, sizeof(sums))
        for index in range(self.count):
            scan = &self.scans[index]
            for tap in range(TAPS if scan.level > 0 else 0):
                z = (scan.indices[tap] + 0.5) / <double>STEPS_PER_BLUR - <double>TABLE_REACH
                if z < reach_in_blurs and (2.2 < fabs(z) < 3.2 or 3.4 < fabs(z) < 6):
                    zone = (0 if z > 0 else 2) + (1 if fabs(z) > 3.3 else 0)
                    gain = scan.gains[tap] * scan.level
                    weight = gain * scan.trust
                    residual = scan.pixels[tap] - scan.outside
                    residual = weight * (residual - gain * MODEL[scan.indices[tap]].step)
                    sums[zone][0] += residual
                    sums[zone][1] += residual * scan.t
                    sums[zone][2] += weight * gain
                    sums[zone][3] += weight * gain * scan.t * scan.t
        cdef double offset = 0, tilt = 0, least = 1e300, most = 0
        for zone in range(4):
            sign = SLOPE_BIAS if zone % 2 else -SLOPE_BIAS
            offset += sign * sums[zone][0] / (sums[zone][2] + 1e-9)
            tilt += sign * sums[zone][1] / (sums[zone][3] + 1e-9)
            least, most = min(least, sums[zone][2]), max(most, sums[zone][2])
        if least > 0.03 * most:
            return offset, tilt
        return 0, 0

    cdef double outer_step(self, int start, int stop, double blur):
        """How far inward the outermost rise in these scans lies; 0 unless sharper than `blur`.

        One step fitted to a dim rim and the face together lies too far in.
        """
        cdef int half = (TAPS // 2 + 2) * self.stride, size = <int>(2 * half / BIN), slot, shift
        cdef double sums[MAX_BINS][4]  # The light and its weight; and then both, smoothed.
        cdef double rise[MAX_BINS]
        cdef double place, gain, share, heaviest = 1e-9, steepest = 0
        memset(sums, 0, sizeof(sums))
        memset(rise, 0, sizeof(rise))
        for index in range(start, stop):
            scan = &self.scans[index]
            for tap in range(TAPS if scan.level > 0 else 0):
                place = scan.first + tap * self.stride - scan.crossing
                slot = <int>((place * scan.cosine - scan.moved + half) / BIN + 0.5)
                if 0 <= slot < size:
                    gain = scan.gains[tap] * scan.level
                    sums[slot][0] += gain * (scan.pixels[tap] - scan.outside)
                    sums[slot][1] += gain * gain
        for shift in range(-7, 8):
            share = exp(-0.5 * shift * shift * BIN * BIN / (SMOOTHING * SMOOTHING))
            for slot in range(max(-shift, 0), min(size - shift, size)):
                sums[slot][2] += share * sums[slot + shift][0]
                sums[slot][3] += share * sums[slot + shift][1]
                heaviest = max(heaviest, sums[slot][3])
        for slot in range(1, size - 1):
            if min(sums[slot - 1][3], sums[slot + 1][3]) > 0.1 * heaviest:
                rise[slot] = sums[slot + 1][2] / sums[slot + 1][3]
                rise[slot] -= sums[slot - 1][2] / sums[slot - 1][3]
                steepest = max(steepest, rise[slot])
        if steepest == 0:
            return 0
        cdef int peak = 1
        while not (rise[peak] > 0.35 * steepest and rise[peak] > rise[peak + 1]):
            peak += 1
        # A Gaussian stays above 0.65 of its peak for 1.86 sigmas. A rim's rise is clearly narrower.
        cdef double level = 0.65 * rise[peak]
        cdef int before = peak, after = peak
        while rise[before] >= level:
            before -= 1
        while rise[after] >= level:
            after += 1
        cdef double first = before + (level - rise[before]) / (rise[before + 1] - rise[before])
        cdef double last = after - (level - rise[after]) / (rise[after - 1] - rise[after])
        if (last - first) * BIN > 0.75 * 1.86 * hypot(blur, SMOOTHING):
            return 0
        return BIN * (first + last) / 2 - half

    cdef bint summarize(
        self, Curve curve, double inward, double length, double floor_sigma, Edge* fit
    ):
        """Fills in the edge's points and sigma, and says whether it is straight."""
        cdef Line line = self.line()
        cdef double total = 0, squares = 0, scatter = 0, bowed = 0, bow_size = 1e-12
        cdef double t, error, bow, side, distance
        for index in range(self.count):
            scan = &self.scans[index]
            t = scan.t - line.mean
            error = scan.weight * (scan.position - line.middle - line.slope * t)
            bow = t * t / line.variance - 1
            total, squares = total + scan.weight, squares + scan.weight * scan.weight
            scatter += error * error
            bowed, bow_size = bowed + error * bow, bow_size + scan.weight * bow * bow
        scatter = sqrt(scatter / squares)
        cdef double spread = sqrt(line.variance), sagitta = 3 * fabs(bowed) / bow_size
        # Scans of a shallow edge share rows, so their errors are not quite independent.
        cdef double sigma = 1.7 * scatter / sqrt(max(total * total / squares - 2, 0.5))
        sigma = hypot(sigma, floor_sigma)
        for end in range(2):
            side = spread if end else -spread
            at = curve.at(line.mean + side)
            for deeper in range(2):
                distance = inward * (line.middle + line.slope * side + deeper)
                fit.points[deeper][end] = Point(at.x - distance * at.dy, at.y + distance * at.dx)
        fit.sigma = hypot(sigma, max(sagitta - 4 * sigma, 0.0) / 4)
        return sagitta < 1 + 0.02 * spread * length + 3 * sigma and scatter < 1 + fit.blur / 2


cdef inline double end_of_light(Scan* scan, double reach, double blur):
    """As an index into MODEL."""
    cdef double depth = reach + scan.centred - scan.moved
    return (depth / blur + <double>TABLE_REACH) * <double>STEPS_PER_BLUR


@cython.final
cdef class Edges:
    """Up to four edges of a light, in slots 0 to 3, clockwise in the stored image."""

    cdef View view
    cdef Edge edges[4]
    cdef Vec3 rays[4][2]
    cdef double pixel_angles[4][2]
    cdef Point corners[4]
    cdef readonly Polygon polygon  # After `join`. A lens bends it, so it has four points an edge.

    def __init__(self, View view):
        self.view = view
        for slot in range(4):
            self.forget(slot)

    cdef Edge* edge(self, int slot):
        return &self.edges[slot & 3]

    cpdef void forget(self, int slot):
        cdef Edge* edge = self.edge(slot)
        edge.points[0][0] = edge.points[0][1] = Point(NAN, NAN)
        edge.points[1][0] = edge.points[1][1] = Point(NAN, NAN)
        edge.sigma = edge.blur = edge.alone = edge.whole = NAN

    def fit(self, int slot, Curve curve, double thickness, int most_scans):
        """To the pixels across `curve`, for a light so thick. Says if it is sharp and straight."""
        cdef double inward = -1 if self.view.transposed else 1
        return fit_edge(self.view.pixels, curve, inward, thickness, most_scans, self.edge(slot))

    def assume(self, int slot, Curve curve, double sigma):
        """Takes the curve itself for a soft edge."""
        cdef Edge* edge = self.edge(slot)
        cdef double inward = -1 if self.view.transposed else 1
        for end in range(2):
            at = curve.at((2 * end - 1) / sqrt(3.0))  # One standard deviation of t from the middle.
            edge.points[0][end] = Point(at.x, at.y)
            edge.points[1][end] = Point(at.x - inward * at.dy, at.y + inward * at.dx)
        edge.sigma, edge.row_span, edge.blur = sigma, curve.row_span, 2
        edge.lopsidedness = edge.correction = 0

    def put(self, int slot, points, deeper, double alone, double whole):
        """An edge through two `points`, clockwise in the view, with its errors in pixels.

        `deeper` are the same points one pixel further inward.
        """
        cdef bint is_mirrored = self.view.transposed
        cdef Edge* edge = self.edge(4 - slot if is_mirrored else slot)
        for end in range(2):
            edge.points[0][end ^ is_mirrored] = Point(points[end].real, points[end].imag)
            edge.points[1][end ^ is_mirrored] = Point(deeper[end].real, deeper[end].imag)
        edge.alone, edge.whole = alone, whole

    def make_first_long(self):
        """Renumbers them, if need be, so that the longest is edge 0 or 2."""
        cdef int longest = 0
        cdef double most = 0, length
        for slot in range(4):
            ends = self.edges[slot].points[0]
            length = hypot(ends[0].x - ends[1].x, ends[0].y - ends[1].y)
            if length > most:
                longest, most = slot, length
        cdef Edge last = self.edges[3]
        if longest % 2:
            for slot in range(3, 0, -1):
                self.edges[slot] = self.edges[slot - 1]
            self.edges[0] = last

    @property
    def are_all_seen(self):
        cdef int slot
        for slot in range(4):
            if isnan(self.edges[slot].points[0][0].x):
                return False
        return True

    def stray(self, Polygon hull):
        """The most pixels by which a point of theirs lies outside a polygon."""
        cdef double most = -1e300
        for index in range(8):
            point = self.edges[index // 2].points[0][index % 2]
            if not isnan(point.x):
                most = max(most, -hull.signed_distance(point.x, point.y))
        return most

    def join(self):
        """Frees them of the lens, and finds their corners.

        Says whether the lens model holds at every edge, and those that meet enclose the light.
        """
        cdef Vec3 planes[4]
        cdef Vec3 corners[4]
        cdef bint is_sound = True
        for slot in range(4):
            points = self.edges[slot].points
            for end in range(2):
                self.rays[slot][end] = self.view.ray(points[0][end].x, points[0][end].y)
            planes[slot] = unit(cross(self.rays[slot][0], self.rays[slot][1]))
            for end in range(2):
                deeper = self.view.ray(points[1][end].x, points[1][end].y)
                self.pixel_angles[slot][end] = dot(deeper, planes[slot])
                if isfinite(points[0][end].y) and not self.pixel_angles[slot][end] > 0:
                    is_sound = False
        for slot in range(4):
            corners[slot] = unit(cross(planes[(slot + 3) % 4], planes[slot]))
            if dot(corners[slot], planes[(slot + 1) % 4]) <= 0:
                is_sound = False
        self.polygon = new_polygon(16)
        for slot in range(4):
            self.corners[slot] = pixel = self.view.pixel(corners[slot])
            towards = minus(corners[(slot + 1) % 4], corners[slot])
            for part in range(4):
                if part:
                    pixel = self.view.pixel(plus(corners[slot], scaled(part / 4.0, towards)))
                self.polygon.points[4 * slot + part] = Vertex(pixel.x, pixel.y)
        return is_sound

    def middle(self, otherwise):
        """The middle of the outline, if all four edges are seen."""
        m = self.polygon.moments()
        if not isfinite(m.x + m.y):
            return otherwise
        # Halfway between the ends: bloom at one of them would draw the centroid.
        cdef double c = cos(m.heading), s = sin(m.heading), along = 0
        for slot in range(4):
            along += ((self.corners[slot].x - m.x) * c + (self.corners[slot].y - m.y) * s) / 4
        return complex(m.x + along * c, m.y + along * s)

    def judge_errors(self, double depth, double darkest_run, double saturated):
        """Adds the errors that the scatter of fitted edges cannot show, and gives the one that all
        share, in pixels. The arguments are the face's swing, and its share of clipped rows.

        The factors are set from rendered frames. `benchmarks.detector` shows how they hold.
        """
        cdef double dark_rows = max(darkest_run if depth > DEEP_STRIPES else 0.0, FINE_STRIPE)
        cdef double darkness = min(max(depth - DEEP_STRIPES, 0.0) / 0.3, 1.0)
        cdef double uneven = 0, lopsidedness = 0, total = 0, median_blur = 0
        cdef double weight, span, quarter, hidden, unknown_gain, soft, alone
        cdef int seen = 0, sharper
        for slot in range(4):
            edge = &self.edges[slot]
            if edge.sigma > 0:
                uneven, weight = max(uneven, 0.4 * edge.correction), min(edge.row_span, 30.0) + 0.1
                lopsidedness += weight * edge.lopsidedness
                total, seen = total + weight, seen + 1
        for slot in range(4):
            edge = &self.edges[slot]
            if not edge.sigma > 0:
                continue
            # An edge along the stripes borders on rows of unknown gain, and may hide in a dark one.
            span, quarter = edge.row_span / (3 + dark_rows), edge.row_span / 4
            hidden = 0.6 * dark_rows * darkness / (1 + span * span * span)
            unknown_gain = edge.blur * (0.45 * depth + (0.5 if saturated > 0.2 else 0.0))
            unknown_gain /= 1 + quarter * sqrt(quarter)
            # A soft edge may be a dim rim, whose middle is not the luminaire's outline.
            soft = hypot(0.9 * max(edge.blur - SHARP_BLUR, 0.0), uneven)
            alone = hypot(0.3 * unknown_gain + 0.7 * hidden, 0.25 * hypot(soft, edge.correction))
            edge.alone = hypot(hypot(edge.sigma, uneven), alone)
            edge.whole = hypot(unknown_gain + hidden, soft)
            sharper = 0
            for other in range(4):
                sharper += self.edges[other].blur < edge.blur
            if sharper <= seen // 2:
                median_blur = max(median_blur, edge.blur)
        # Gamma and clipping grow a light, and leave its edges lopsided in doing so. A rim too thin
        # to make out only softens every edge, and draws it inward.
        cdef double thin_rim = min(3 * max(median_blur - 1.05, 0.0), 1.0)
        return 0.03 + min(14 * fabs(lopsidedness / total), 0.7) + 0.8 * saturated + thin_rim

    def arrays(self):
        """The fields of a Sighting from `corners` to `shift_sigmas`."""
        cdef Point corners[4]
        cdef double sigmas[4][2]
        cdef double rows[4][2]
        cdef double shifts[4]
        for slot in range(4):
            edge, corner = &self.edges[slot], self.corners[slot]
            corners[slot] = Point(corner.y, corner.x) if self.view.transposed else corner
            shifts[slot] = edge.whole
            for end in range(2):
                sigmas[slot][end] = edge.alone * self.pixel_angles[slot][end]
                rows[slot][end] = edge.points[0][end].y - (self.view.pixels.shape[0] - 1) / 2.0
        return (
            new_array(corners, (4, 2)), new_array(self.rays, (4, 2, 3)), new_array(sigmas, (4, 2)),
            new_array(rows, (4, 2)), new_array(self.pixel_angles, (4, 2)), new_array(shifts, 4),
        )


# Steps in brightness along short scans at any angle, and robust fits to them

cdef enum:
    STEP_SAMPLES = 28
    MAX_STEPS = 48  # Round a rim, or along one side of a strip.
    MAX_UNKNOWNS = 5


cdef struct Step:
    double offset  # Pixels along the scan.
    double height  # Grey levels, or 0 if there is no step.
    double width  # Pixels from a quarter to three quarters of that height.
    double inside  # The grey level.


cdef Step locate_step(
    Image image, double x, double y, double dx, double dy, double inward, double outward
):
    """Where brightness falls, from `inward` pixels behind (x, y) to `outward` along (dx, dy).

    The levels to either side are the scan's own, so uneven light does not move the step.
    """
    cdef int count = <int>min(<double>STEP_SAMPLES, 1.6 * (inward + outward) + 2), darkest = 0
    cdef double samples[STEP_SAMPLES]
    cdef double spacing = (inward + outward) / (count - 1), high = 0, low = 256
    cdef double distance, u, v, above, below, value, level, fall
    cdef Py_ssize_t row, column
    for index in range(count):
        distance = index * spacing - inward
        u, v = x + distance * dx, y + distance * dy
        if not (0 <= u < image.shape[1] - 1 and 0 <= v < image.shape[0] - 1):
            if distance < 0.5 * outward:
                return Step(0, 0, 0, 0)
            break
        column, row = <Py_ssize_t>u, <Py_ssize_t>v
        u, v = u - column, v - row
        above = image[row, column] * (1 - u) + image[row, column + 1] * u
        below = image[row + 1, column] * (1 - u) + image[row + 1, column + 1] * u
        samples[index] = value = above + v * (below - above)
        if distance < 0.5 and value > high:
            high, low = value, 256
        elif distance > -0.5 and value < low:
            low, darkest = value, index
    if high < low + 3:
        return Step(0, 0, 0, 0)
    cdef double crossings[3]
    for quarter in range(3):
        level = low + (high - low) * (quarter + 1) / 4
        while samples[darkest - 1] < level:
            darkest -= 1
        fall = samples[darkest - 1] - samples[darkest]
        crossings[quarter] = (darkest - (level - samples[darkest]) / fall) * spacing - inward
    value = (crossings[0] + crossings[1] + crossings[2]) / 3
    return Step(value, high - low, crossings[0] - crossings[2], high)


cdef struct LinearFit:
    int count, unknowns
    double basis[MAX_STEPS][MAX_UNKNOWNS]
    double values[MAX_STEPS]
    double weights[MAX_STEPS]
    double solution[MAX_UNKNOWNS]  # A first guess, and then the result.
    double covariance[MAX_UNKNOWNS][MAX_UNKNOWNS]  # Of the solution, for values of unit variance.
    double scatter, inliers  # Of the values about the fit, and how many of them count.


cdef void solve_robustly(LinearFit* fit):
    """Iteratively reweighted least squares, with Cauchy's weights."""
    cdef int size = fit.unknowns
    cdef double pulls[MAX_UNKNOWNS]
    cdef double heaviest = 1e-9, error, weight, term, misfit, mass
    for index in range(fit.count):
        heaviest = max(heaviest, fit.weights[index])
    fit.scatter = 1e3
    for _ in range(3):
        fit.inliers = 0
        for row in range(size):
            pulls[row] = 0
            for column in range(size):
                fit.covariance[row][column] = 1e-4 if row == column else 0
        for index in range(fit.count):
            error = residual_of(fit, index) / (2.4 * fit.scatter)
            weight = fit.weights[index] / heaviest / (1 + error * error)
            fit.inliers += weight
            for row in range(size):
                term = weight * fit.basis[index][row]
                pulls[row] += term * fit.values[index]
                for column in range(size):
                    fit.covariance[row][column] += term * fit.basis[index][column]
        invert(fit.covariance, size)
        for row in range(size):
            fit.solution[row] = 0
            for column in range(size):
                fit.solution[row] += fit.covariance[row][column] * pulls[column]
        misfit, mass = 0, 1e-9
        for index in range(fit.count):
            misfit += fit.weights[index] * min(fabs(residual_of(fit, index)), 4 * fit.scatter)
            mass += fit.weights[index]
        # 1.25 turns a mean absolute error into a standard deviation.
        fit.scatter = 1.25 * misfit / mass * sqrt(fit.count / max(<double>fit.count - size, 0.5))
        fit.scatter += 0.003


cdef inline double residual_of(LinearFit* fit, int index):
    cdef double error = fit.values[index]
    for column in range(fit.unknowns):
        error -= fit.basis[index][column] * fit.solution[column]
    return error


cdef void invert(double[MAX_UNKNOWNS][MAX_UNKNOWNS] matrix, int size):
    """In place, by Gauss-Jordan elimination. The matrix is positive definite."""
    cdef double scale, factor
    for pivot in range(size):
        scale, matrix[pivot][pivot] = 1 / max(matrix[pivot][pivot], 1e-12), 1
        for column in range(size):
            matrix[pivot][column] *= scale
        for row in range(size):
            if row != pivot:
                factor, matrix[row][pivot] = matrix[row][pivot], 0
                for column in range(size):
                    matrix[row][column] -= factor * matrix[pivot][column]


# The rim of a round light

cdef double LEAST_ACROSS = 0.45  # The cosine at which a row still crosses a rim, and is no tangent.


cdef Point ON_CIRCLE[MAX_STEPS + 1][MAX_STEPS]  # For each n, so many points round a unit circle.


cdef void fill_circles():
    for count in range(1, MAX_STEPS + 1):
        for index in range(count):
            angle = 2 * M_PI * index / count
            ON_CIRCLE[count][index] = Point(cos(angle), sin(angle))


fill_circles()


def fit_rim(Image image, guess, double reach, bint along_rows):
    """Moves an ellipse onto the rim, which is at first within `reach` pixels of it.

    The ellipse is x, y, r, p, q: its points are (x, y) + [[r + p, q], [q, r - p]] (cos t, sin t).
    Stripes do not change along a row, so a striped light is scanned `along_rows` only.

    Gives the new ellipse, and the fields of discs._Rim.
    """
    cdef double ellipse[5]
    ellipse = guess
    cdef LinearFit fit
    cdef double found = 0, height = 0, width = 0, lean = 0, lean_x, lean_y, moved, wanted
    cdef double radius, p, q, minor, c, s, x, y, nx, ny, dx, dy, across, row
    cdef int scans, tried
    memset(fit.solution, 0, sizeof(fit.solution))
    fit.unknowns = 5
    for _ in range(5):
        radius, p, q = ellipse[2], ellipse[3], ellipse[4]
        minor = radius - hypot(p, q)
        if not minor > 1:
            return ellipse, (1e3, 1e3, 0.0, 0.0, 0.0, 0.0)
        scans = <int>min(4 * floor(radius) + 8, <double>MAX_STEPS)
        fit.count, tried, height, width, lean_x, lean_y = 0, 0, 0, 0, 0, 0
        for scan in range(scans):
            c, s = ON_CIRCLE[scans][scan].x, ON_CIRCLE[scans][scan].y
            x, y = ellipse[0] + (radius + p) * c + q * s, ellipse[1] + q * c + (radius - p) * s
            nx, ny = (radius - p) * c - q * s, (radius + p) * s - q * c
            across = hypot(nx, ny)
            nx, ny = nx / across, ny / across
            dx, dy, across = nx, ny, 1
            if along_rows:
                if fabs(nx) < LEAST_ACROSS:
                    continue
                row = <Py_ssize_t>(y + 0.5)
                x, y = x - (row - y) * ny / nx, row
                dx, dy, across = nx / fabs(nx), 0, fabs(nx)
            inward = min(reach / across, minor * across)
            step = locate_step(image, x, y, dx, dy, inward, reach / across)
            tried += 1
            if step.height > 0:
                fit.basis[fit.count][:] = [nx, ny, 1, nx * c - ny * s, nx * s + ny * c]
                fit.values[fit.count] = step.offset * across
                fit.weights[fit.count] = step.height * step.height if along_rows else step.height
                height, width = height + step.height, width + step.height * step.width * across
                lean_x, lean_y = lean_x + step.width * nx, lean_y + step.width * ny
                fit.count += 1
        if fit.count < 8:
            return ellipse, (1e3, 1e3, 0.0, 0.0, 0.0, 0.0)
        solve_robustly(&fit)
        moved = 0
        for index in range(5):
            ellipse[index] += clamp(fit.solution[index], -reach, reach)
            moved = max(moved, fabs(fit.solution[index]))
        found, width, height = <double>fit.count / tried, width / height, height / fit.count
        lean = 0 if along_rows else hypot(lean_x, lean_y) / fit.count
        wanted = min(1.3 + 1.4 * width, max(radius, 3.0))
        if moved < 0.1 * width and fabs(wanted - reach) < 0.15 * reach:
            break
        reach = wanted
    cdef double sigma = fit.scatter * sqrt(max(fit.covariance[0][0], fit.covariance[1][1]))
    return ellipse, (sigma, fit.scatter, found, height, width, lean)


def cone_of(View view, shape):
    """For an ellipse: a polygon round it; the (3,) mean direction of the solid angle within it; and
    the widest and the narrowest half-angle about that, which are 0 beyond the lens model."""
    cdef double x, y, radius, p, q, u, v
    x, y, radius, p, q = shape
    cdef Polygon polygon = new_polygon(16)
    cdef Vec3 rays[16]
    cdef Vec3 axis = Vec3(0, 0, 0)
    for index in range(16):
        turn = ON_CIRCLE[16][index]
        u, v = x + (radius + p) * turn.x + q * turn.y, y + q * turn.x + (radius - p) * turn.y
        polygon.points[index], rays[index] = Vertex(u, v), view.ray(u, v)
    for index in range(16):
        axis = plus(axis, cross(rays[index], rays[(index + 1) % 16]))
    if not dot(axis, axis) > 0:
        return polygon, new_array(&axis, 3), 0.0, 0.0
    axis = unit(scaled(dot(axis, rays[0]), axis))
    # Round an ellipse, the squared sine is a constant and a second harmonic.
    cdef double mean = 0, real = 0, imaginary = 0, cosine, square
    for index in range(16):
        cosine, turn = dot(axis, rays[index]), ON_CIRCLE[16][2 * index % 16]
        square = (1 - cosine * cosine) / 16
        mean += square
        real, imaginary = real + 2 * square * turn.x, imaginary + 2 * square * turn.y
    cdef double widest = asin(sqrt(clamp(mean + hypot(real, imaginary), 0, 1)))
    cdef double narrowest = asin(sqrt(max(mean - hypot(real, imaginary), 0.0)))
    return polygon, new_array(&axis, 3), widest, narrowest


# The two sides and the two ends of a long, thin light

cdef double LEAST_SLOPE = 0.07  # The sine at which a row still crosses a strip.


def fit_strip_side(
    Image image, Curve curve, double sign, double half_width, double reach,
    bint is_striped,
):
    """The left (`sign` -1) or right (1) side of a strip that runs along `curve`, or None.

    Gives its distance from the curve at t = 0 and the change of that with t; the scatter about
    that line; how many scans count; the share that found a step; and the step's mean height,
    width and inner level.
    """
    cdef double half_length = curve.at(0).speed
    # The ends are rounded by blur, or by design.
    cdef double kept = max(1 - (2.5 + 0.6 * half_width) / half_length, 0.5), span = reach
    cdef int scans = <int>min(<double>MAX_STEPS, max(6.0, 1.5 * kept * half_length))
    cdef double height = 0, width = 0, level = 0, before, t, x, y, nx, ny, distance, across, row
    cdef LinearFit fit
    fit.unknowns, fit.solution[0], fit.solution[1] = 2, half_width, 0
    for _ in range(3):
        fit.count, height, width, level, before = 0, 1e-9, 0, 0, fit.solution[0]
        for scan in range(scans):
            t = kept * ((2.0 * scan + 1) / scans - 1)
            at = curve.at(t)
            nx, ny, distance = -sign * at.dy, sign * at.dx, fit.solution[0] + fit.solution[1] * t
            x, y, across = at.x + distance * nx, at.y + distance * ny, 1
            if is_striped and fabs(nx) > LEAST_SLOPE:
                row = <Py_ssize_t>(y + 0.5)
                x, y = x - (row - y) * ny / nx, row
                nx, ny, across = nx / fabs(nx), 0, fabs(nx)
            inward = min(span, half_width + 1) / across
            step = locate_step(image, x, y, nx, ny, inward, span / across)
            if step.height > 0:
                fit.basis[fit.count][0], fit.basis[fit.count][1] = 1, t
                fit.values[fit.count] = distance + step.offset * across
                fit.weights[fit.count] = step.height
                height, width = height + step.height, width + step.height * step.width * across
                level += step.inside
                fit.count += 1
        if fit.count < 4:
            return None
        solve_robustly(&fit)
        wanted = min(1.3 + 1.4 * width / height, 1.5 * reach)
        if fabs(fit.solution[0] - before) + fabs(fit.solution[1]) < 0.4:
            if fabs(wanted - span) < 0.2 * span:
                break
        span = wanted
    return (
        fit.solution[0], fit.solution[1], fit.scatter, min(fit.inliers, 3 / fit.covariance[1][1]),
        <double>fit.count / scans, height / fit.count, width / height, level / fit.count,
    )


def fit_strip_end(Image image, start, outward, double half_width, double reach):
    """How far `outward` from `start` a strip ends; its scatter; the step's height and width."""
    cdef double x = start.real, y = start.imag, dx = outward.real, dy = outward.imag
    cdef double shift = 0, scatter = 0, height = 0, width = 0
    cdef double total, mean, square, aside, weight, u, v
    for _ in range(3):
        total, mean, square, height, width = 1e-9, 0, 0, 0, 0
        for scan in range(5):
            aside = 0.3 * (scan - 2) * half_width
            u, v = x + shift * dx - aside * dy, y + shift * dy + aside * dx
            step = locate_step(image, u, v, dx, dy, reach, reach)
            weight, height = step.height * step.height, max(height, step.height)
            total, width = total + weight, width + weight * step.width
            mean, square = mean + weight * step.offset, square + weight * step.offset * step.offset
        mean, width = mean / total, width / total
        shift, scatter = shift + mean, sqrt(max(square / total - mean * mean, 0.0))
        if fabs(mean) < 0.3:
            break
    return shift, scatter, height, width

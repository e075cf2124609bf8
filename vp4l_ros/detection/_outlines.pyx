"""Outlines and their shapes: polygons, blobs, and blobs freed of the lens.

Points are in pixels. Python gives and gets single ones as complex numbers, x + iy.
"""

import numpy as np

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport M_PI, atan2, cos, exp, fabs, hypot, isnan, log, sin, sqrt
from libc.string cimport memset

from vp4l_ros.geometry._geometry cimport new_array
from vp4l_ros.geometry._spatial cimport dot, plus, scaled, transpose_times

cdef enum:
    SCANS_AROUND = 32  # An outline, for the levels that surround it.
    MAX_SIDES = 64  # Of the polygon that straight sides are looked for along.

cdef double FAINT = 0.015  # Of the level: noise makes such a step anywhere.
cdef double EXPOSURE_CHANGE = 0.1  # Of a grey level: a third of a stop, under a gamma of 2.2.
cdef double SOLID = 0.86  # Of its convex hull. An obstacle over a corner leaves more.
cdef double SLENDER = 10  # Length over width, from which a lens may bend a light out of its hull.
# Cosines from an outline's middle: one within the first can be faced; else it is cut to the second.
cdef double WIDEST_FACED = 0.2, WIDEST_KEPT = 0.25

empty, float32 = np.empty, np.float32


cdef void* allocated(size_t size) except NULL:
    cdef void* memory = PyMem_Malloc(size)
    if memory == NULL:
        raise MemoryError()
    return memory


# Polygons


cdef class Polygon:
    """Made from a list of complex points."""

    def __init__(self, list points):
        self.allocate(len(points))
        for index in range(self.count):
            self.points[index] = Vertex(points[index].real, points[index].imag)

    def __dealloc__(self):
        PyMem_Free(self.points)

    def __len__(self):
        return self.count

    cdef int allocate(self, Py_ssize_t count) except -1:
        PyMem_Free(self.points)
        self.points = NULL
        self.points, self.count = <Vertex*>allocated((count + 1) * sizeof(Vertex)), count
        self.points[0] = Vertex(0, 0)  # So that even an empty one has a first point.
        return 0

    def array(self):
        """(n, 2) float32."""
        return new_array(self.points, (self.count, 2), float32)

    def area(self):
        return self.moments().area

    def mean(self):
        """Of the vertices."""
        cdef double x = 0, y = 0
        for index in range(self.count):
            x, y = x + self.points[index].x, y + self.points[index].y
        return complex(x / self.count, y / self.count)

    def depth(self, point):
        """How far inside it a point lies; negative outside."""
        return self.signed_distance(point.real, point.imag)

    def extent(self, origin, along):
        """How far it reaches from `origin` along a unit direction: the least, and the most."""
        cdef double x = origin.real, y = origin.imag, dx = along.real, dy = along.imag
        cdef double least = 1e300, most = -1e300, reach
        for index in range(self.count):
            reach = (self.points[index].x - x) * dx + (self.points[index].y - y) * dy
            least, most = min(least, reach), max(most, reach)
        return least, most

    cdef double signed_distance(self, double x, double y):
        """Its sign is by the even-odd rule."""
        cdef double nearest = 1e300, ax, ay, dx, dy, along
        cdef bint is_inside = False
        for index in range(self.count):
            a, b = self.points[index - 1 if index else self.count - 1], self.points[index]
            ax, ay, dx, dy = x - a.x, y - a.y, <double>b.x - a.x, <double>b.y - a.y
            if (a.y > y) != (b.y > y) and (ax * dy < ay * dx) == (dy > 0):
                is_inside = not is_inside
            along = clamp((ax * dx + ay * dy) / (dx * dx + dy * dy + 1e-300), 0, 1)
            ax, ay = ax - along * dx, ay - along * dy
            nearest = min(nearest, ax * ax + ay * ay)
        return sqrt(nearest) if is_inside else -sqrt(nearest)

    cdef Moments moments(self):
        """Summed over a fan of triangles."""
        cdef double x0 = self.points[0].x, y0 = self.points[0].y
        cdef double twice = 0, mx = 0, my = 0, xx = 0, xy = 0, yy = 0, ax, ay, bx, by, part
        for index in range(1, self.count - 1):
            ax, ay = self.points[index].x - x0, self.points[index].y - y0
            bx, by = self.points[index + 1].x - x0, self.points[index + 1].y - y0
            part = ax * by - ay * bx
            twice += part
            mx += part * (ax + bx)
            my += part * (ay + by)
            xx += part * (ax * ax + ax * bx + bx * bx)
            yy += part * (ay * ay + ay * by + by * by)
            xy += part * (2 * ax * ay + ax * by + bx * ay + 2 * bx * by)
        if fabs(twice) < 2e-6:
            return Moments(0, x0, y0, 0.1, 0.1, 0)
        mx, my = mx / (3 * twice), my / (3 * twice)
        xx, yy = xx / (6 * twice) - mx * mx, yy / (6 * twice) - my * my
        xy = xy / (12 * twice) - mx * my
        cdef double mean = (xx + yy) / 2, swing = sqrt((xx - yy) * (xx - yy) / 4 + xy * xy)
        cdef double length = sqrt(12 * max(mean + swing, 1e-3))
        cdef double width = sqrt(12 * max(mean - swing, 1e-3))
        return Moments(fabs(twice) / 2, x0 + mx, y0 + my, length, width, atan2(2 * xy, xx - yy) / 2)

    cpdef double perimeter(self):
        cdef double total = 0, dx, dy
        for index in range(self.count):
            a, b = self.points[index - 1 if index else self.count - 1], self.points[index]
            dx, dy = b.x - a.x, b.y - a.y
            total += sqrt(dx * dx + dy * dy)
        return total

    cpdef Polygon convex_hull(self):
        """Clockwise in the image, by Quickhull (Eddy 1977)."""
        cdef Polygon hull = new_polygon(self.count), shuffled = new_polygon(self.count)
        cdef Vertex first = self.points[0], last = first
        for index in range(self.count):
            shuffled.points[index] = point = self.points[index]
            if point.x < first.x or (point.x == first.x and point.y < first.y):
                first = point
            if point.x > last.x or (point.x == last.x and point.y > last.y):
                last = point
        hull.count = 0
        add_corners(shuffled.points, self.count, first, last, hull, self.count)
        if first.x != last.x or first.y != last.y:
            add_corners(shuffled.points, self.count, last, first, hull, self.count)
        return hull


cdef Polygon new_polygon(Py_ssize_t count):
    cdef Polygon polygon = Polygon.__new__(Polygon)
    polygon.allocate(count)
    return polygon


cdef void add_corners(
    Vertex* points, Py_ssize_t count, Vertex start, Vertex end, Polygon hull, Py_ssize_t room
):
    """Appends to `hull` its corners from `start` up to `end`, among `points`, which it shuffles."""
    cdef double x = start.x, y = start.y, dx = end.x - x, dy = end.y - y, most = 0, height
    cdef Py_ssize_t outside = 0, highest = 0
    cdef Vertex point, furthest
    for index in range(count):  # With no branch, since none could be predicted.
        point = points[index]
        height = (point.x - x) * dy - (point.y - y) * dx
        points[index] = points[outside]
        points[outside] = point
        highest += (outside - highest) * (height > most)
        most = max(most, height)
        outside += height > 1e-9
    if outside:
        furthest = points[highest]
        add_corners(points, outside, start, furthest, hull, room)
        add_corners(points, outside, furthest, end, hull, room)
    elif hull.count < room:
        hull.points[hull.count] = start
        hull.count += 1


cdef struct Harmonics:
    double triangularity, squareness
    Point fourth  # Its phase is four times the heading of a corner, after the stretch.


cdef Harmonics harmonics_of(Polygon polygon, Moments m):
    """The means of z³ and z⁴ over its area, after stretching it to equal moments, so that no slant
    changes them. An ellipse gives 0 and 0, a parallelogram 0 and 1, and a triangle 1 and 0."""
    cdef double c = cos(m.heading), s = sin(m.heading)
    cdef double by_length = 1 / m.length, by_width = 1 / m.width
    cdef double real3 = 0, imag3 = 0, real4 = 0, imag4 = 0, total = 0, ax = 0, ay = 0
    cdef double dx, dy, bx, by, part, sum_x, sum_y, power_x, power_y
    for index in range(polygon.count + 1):
        point = polygon.points[index if index < polygon.count else 0]
        dx, dy = point.x - m.x, point.y - m.y
        bx, by = (dx * c + dy * s) * by_length, (dy * c - dx * s) * by_width
        part = ax * by - ay * bx
        total += part
        # Over the triangle 0, a, b, the mean of z^n is a sum of every a^i b^(n - i).
        sum_x, sum_y, power_x, power_y = ax + bx, ay + by, bx, by
        for order in range(2, 5):
            power_x, power_y = power_x * bx - power_y * by, power_x * by + power_y * bx
            sum_x, sum_y = sum_x * ax - sum_y * ay + power_x, sum_x * ay + sum_y * ax + power_y
            if order == 3:
                real3, imag3 = real3 + part * sum_x, imag3 + part * sum_y
        real4, imag4 = real4 + part * sum_x, imag4 + part * sum_y
        ax, ay = bx, by
    if m.area == 0 or total == 0:
        return Harmonics(0, 0, Point(1, 0))
    return Harmonics(
        1.84 * sqrt(real3 * real3 + imag3 * imag3) / fabs(total),
        4 * sqrt(real4 * real4 + imag4 * imag4) / fabs(total),
        Point(real4 / total, imag4 / total),
    )


# Blobs


cdef class Blob:
    """An outline at one grey level, and what can be told of its shape. The stub lists that."""

    def __dealloc__(self):
        PyMem_Free(self.falls)

    cdef int allocate(self, Py_ssize_t count) except -1:
        self.outline, self.falls = new_polygon(count), <double*>allocated(count * sizeof(double))
        return 0

    cdef int measure(self) except -1:
        self.is_cut = False
        for index in range(self.outline.count):
            self.is_cut |= self.falls[index] == 0
        cdef Moments m = self.outline.moments()
        self.area, self.x, self.y, self.length, self.heading = m.area, m.x, m.y, m.length, m.heading
        self.width = max(self.area / self.length, 0.1)
        self.aspect, self.hull = self.length / self.width, self.outline.convex_hull()
        m = self.hull.moments()
        cdef Harmonics harmonics = harmonics_of(self.hull, m)
        self.triangularity, self.squareness = harmonics.triangularity, harmonics.squareness
        self.solidity = self.area / (m.area + 1e-9)
        self.roughness = self.outline.perimeter() / (self.hull.perimeter() + 1e-9) - 1
        cdef bint is_slender = self.aspect > SLENDER
        self.is_solid = self.solidity > SOLID or (is_slender and self.roughness < 0.15)
        cdef double dents = 0 if is_slender and self.is_solid else max(0.98 - self.solidity, 0.0)
        cdef double lean = 0 if self.is_cut else max(self.triangularity - 0.2, 0.0)
        self.merit = max(self.step - FAINT * self.level, 0.01) * exp(-5 * dents - 1.5 * lean)
        self.best_merit = self.merit
        return 0

    @property
    def center(self):
        return complex(self.x, self.y)

    @center.setter
    def center(self, point):
        self.x, self.y = point.real, point.imag

    @property
    def softness(self):
        return EXPOSURE_CHANGE * self.level / self.step * 3 * self.scale

    def steps(self):
        """(n,) grey levels across the outline at each point; 0 at the image's border."""
        return new_array(self.falls, self.outline.count)

    def with_outline(self, const float[:, :] points, const double[:] steps):
        """A copy with other (n, 2) points and their (n,) steps."""
        if points.shape[0] != steps.shape[0] or points.shape[1] != 2:
            raise ValueError("an outline needs a step for each point")
        cdef Blob other = Blob.__new__(Blob)
        other.allocate(points.shape[0])
        for index in range(points.shape[0]):
            other.outline.points[index] = Vertex(points[index, 0], points[index, 1])
            other.falls[index] = steps[index]
        other.region, other.scale, other.level = self.region, self.scale, self.level
        other.step, other.peak, other.spread = self.step, self.peak, self.spread
        other.tubes, other.is_remnant = self.tubes, self.is_remnant
        other.measure()
        return other

    def step_spread(self):
        """The standard deviation of the logarithms of its steps, and the share that is cut."""
        cdef double count = 0, total = 0, squares = 0, value
        for index in range(self.outline.count):
            if self.falls[index] > 0:
                value = LOGARITHMS[<unsigned char>self.falls[index]]
                count, total, squares = count + 1, total + value, squares + value * value
        cdef double mean = total / max(count, 1.0)
        cdef double variance = max(squares / max(count, 1.0) - mean * mean, 0.0)
        return sqrt(variance), 1 - count / max(self.outline.count, 1)

    def count_neighbours(self, list blobs, double reach, double least_peak):
        """Of the blobs within `reach` pixels that are brighter than `least_peak`, itself too."""
        cdef Blob other
        cdef int count = 0
        for other in blobs:
            dx, dy = other.x - self.x, other.y - self.y
            count += dx * dx + dy * dy < reach * reach and other.peak > least_peak
        return count

    def surroundings(self, View view, double near, double far):
        """The mean grey level halfway out to its hull, and the lower quartile of the fall from
        `near` to `far` pixels outside that, or 0 if it is all beyond the image."""
        cdef Polygon hull = self.hull
        cdef double spacing = hull.perimeter() / <double>SCANS_AROUND + 1e-9
        cdef double along = spacing / 2, inside = 0, dx, dy, length, u, v, close, distant
        cdef double falls[SCANS_AROUND]
        cdef int scans = 0, fallen = 0
        falls[0] = 0
        for index in range(hull.count):
            start, end = hull.points[index], hull.points[index + 1 if index + 1 < hull.count else 0]
            dx, dy = end.x - start.x, end.y - start.y
            length = sqrt(dx * dx + dy * dy)
            while along < length and scans < SCANS_AROUND:
                u, v = start.x + along * dx / length, start.y + along * dy / length
                inside += max(level_near(view.pixels, (u + self.x) / 2, (v + self.y) / 2), 0.0)
                close = level_near(view.pixels, u + near * dy / length, v - near * dx / length)
                distant = level_near(view.pixels, u + far * dy / length, v - far * dx / length)
                if close >= 0 and distant >= 0:
                    insert_sorted(falls, fallen, close - distant)
                    fallen += 1
                along, scans = along + spacing, scans + 1
            along -= length
        return inside / max(scans, 1), falls[fallen // 4]


cdef double LOGARITHMS[256]  # Of the steps between grey levels.
LOGARITHMS[:] = [log(max(step, 1)) for step in range(256)]


cdef inline double level_near(Image image, double x, double y):
    """Of the nearest pixel, or -1 outside the image."""
    if -0.5 < x < image.shape[1] - 0.5 and -0.5 < y < image.shape[0] - 0.5:
        return image[<Py_ssize_t>(y + 0.5), <Py_ssize_t>(x + 0.5)]
    return -1


cdef inline void insert_sorted(double* values, int count, double value):
    while count > 0 and values[count - 1] > value:
        values[count] = values[count - 1]
        count -= 1
    values[count] = value


# A blob's round part, where it has run into something else


def best_inscribed_circle(
    Blob blob, const float[:, :] depths, corner, double least_radius, int most_circles
):
    """The centre and radius of the circle that most of its outline follows, or None.

    `depths` is its distance transform, in pixels of its patch from `corner` on. The circles lie on
    the ridge of that, and so touch the outline at least twice.
    """
    cdef float deepest = 0, highest
    cdef Py_ssize_t row, column, count
    for row in range(depths.shape[0]):
        for column in range(depths.shape[1]):
            deepest = max(deepest, depths[row, column])
    cdef float least = max(<float>0.6 * deepest, <float>least_radius)
    ridge = []
    for row in range(1, depths.shape[0] - 1):
        for column in range(1, depths.shape[1] - 1):
            if depths[row, column] >= least:
                highest = 0
                for near in range(9):
                    highest = max(highest, depths[row - 1 + near // 3, column - 1 + near % 3])
                if depths[row, column] > highest - <float>0.5:
                    ridge.append((row, column))
    cdef double left = corner.real, top = corner.imag, best_score = -1, x, y, radius
    best = None
    for row, column in ridge[::1 + len(ridge) // most_circles]:
        x, y = blob.scale * (left + column), blob.scale * (top + row)
        radius, count = blob.scale * (depths[row, column] - 0.5), 0
        for index in range(blob.outline.count):
            count += is_on_rim(blob, index, x, y, radius)
        if count / radius > best_score:
            best_score, best = count / radius, (complex(x, y), radius)
    return best


def arc_on_circle(Blob blob, center, double radius):
    """Which points of its outline lie on a circle, as (n,) flags; their sorted headings from the
    centre; and how deep inside the hull each place lies where the outline leaves the circle."""
    cdef double x = center.real, y = center.imag
    cdef Py_ssize_t count = blob.outline.count
    flags, headings, notches = empty(count, bool), [], []
    cdef unsigned char[::1] on_rim = flags.view(np.uint8)
    for index in range(count):
        on_rim[index] = is_on_rim(blob, index, x, y, radius)
    for index in range(count):
        point = blob.outline.points[index]
        if on_rim[index]:
            headings.append(atan2(point.y - y, point.x - x))
        if on_rim[index] != on_rim[index - 1 if index else count - 1]:
            notches.append(blob.hull.signed_distance(point.x, point.y))
    return flags, sorted(headings), notches


cdef inline bint is_on_rim(Blob blob, Py_ssize_t index, double x, double y, double radius):
    cdef double dx = blob.outline.points[index].x - x, dy = blob.outline.points[index].y - y
    cdef double reach = 1.1 * radius + 0.8
    return (dx * dx + dy * dy < reach * reach) & (blob.falls[index] > 0)


# Outlines freed of the lens


@cython.final
cdef class View:
    """An image as the sensor read it, so that stripes always lie along its rows.

    If it was stored rotated, `image` is its transpose. Its time is shared by so many `regions`.
    """

    def __init__(self, image, camera, bint transposed):
        self.image, self.pixels, self.lens = image, image, camera.lens
        self.transposed, self.regions = transposed, 1

    def stored(self, pixels):
        """Pixels (..., 2) of the view as pixels of the stored image."""
        return pixels[..., ::-1] if self.transposed else pixels

    def ray_through(self, point):
        """The (3,) unit ray."""
        cdef Vec3 ray = self.ray(point.real, point.imag)
        return new_array(&ray, 3)

    cdef Vec3 ray(self, double x, double y):
        return self.lens.ray(y, x) if self.transposed else self.lens.ray(x, y)

    cdef Point pixel(self, Vec3 ray):
        cdef Point pixel = self.lens.pixel(ray)
        return Point(pixel.y, pixel.x) if self.transposed else pixel


def face_outline(View view, Blob blob, Py_ssize_t stride, bint may_crop):
    """Every so many points of a blob, as a camera would see them that faced it, or None.

    Points beyond the lens model are left out. So are those of a very wide outline's ends, if it
    `may_crop` them.
    """
    cdef Py_ssize_t count = (blob.outline.count + stride - 1) // stride
    cdef bytearray memory = bytearray(count * sizeof(Vec3))
    cdef Vec3* rays = <Vec3*><char*>memory
    cdef Vec3 middle = Vec3(0, 0, 0)
    cdef bint is_whole = True
    for index in range(count):
        point = blob.outline.points[index * stride]
        rays[index] = view.ray(point.x, point.y)
        if isnan(rays[index].x):
            is_whole = False
        else:
            middle = plus(middle, rays[index])
    faced = None
    if is_whole or not may_crop:
        faced = on_facing_plane(blob, stride, rays, count, middle, -1e300)
    if faced is None and may_crop:
        least = WIDEST_KEPT * sqrt(dot(middle, middle))
        faced = on_facing_plane(blob, stride, rays, count, middle, least)
    return faced


cdef FacedOutline on_facing_plane(
    Blob blob, Py_ssize_t stride, Vec3* rays, Py_ssize_t count, Vec3 middle, double least
):
    """Of the rays whose product with `middle` is above `least`; None if they are still too wide."""
    cdef FacedOutline faced = FacedOutline.__new__(FacedOutline)
    cdef Polygon plane = new_polygon(count), unmodelled = new_polygon(count)
    faced.polygon, faced.unmodelled, faced.on_edge = plane, unmodelled, bytearray(count)
    cdef Vec3 w = Vec3(0, 0, 0)
    for index in range(count):
        if dot(rays[index], middle) > least:
            w = plus(w, rays[index])
    if not w.z > 0:
        return None
    w = scaled(1 / sqrt(dot(w, w)), w)
    cdef double k = 1 / (1 + w.z), in_plane = 1e-12, in_image = 0, depth, du, dv, dx, dy
    cdef Vec3 u = Vec3(1 - k * w.x * w.x, -k * w.x * w.y, -w.x)
    cdef Vec3 v = Vec3(-k * w.x * w.y, 1 - k * w.y * w.y, -w.y)
    cdef bytearray memory = bytearray(count * sizeof(Point))
    cdef Point* points = <Point*><char*>memory
    cdef char* on_edge = faced.on_edge
    cdef Vertex before = Vertex(0, 0)
    cdef Py_ssize_t kept = 0
    for index in range(count):
        pixel = blob.outline.points[index * stride]
        if not dot(rays[index], middle) > least:
            unmodelled.points[index - kept] = pixel
            continue
        depth = dot(rays[index], w)
        if depth < WIDEST_FACED:
            return None
        points[kept] = Point(dot(rays[index], u) / depth, dot(rays[index], v) / depth)
        on_edge[kept] = blob.falls[index * stride] > 0
        if kept:
            du, dv = points[kept].x - points[kept - 1].x, points[kept].y - points[kept - 1].y
            dx, dy = pixel.x - before.x, pixel.y - before.y
            in_plane += sqrt(du * du + dv * dv)
            in_image += sqrt(dx * dx + dy * dy)
        before, kept = pixel, kept + 1
    # The plane gets about the image's scale, so that tolerances are in pixels.
    cdef double scale = in_image / in_plane
    for index in range(kept):
        plane.points[index] = Vertex(scale * points[index].x, scale * points[index].y)
    plane.count, unmodelled.count, faced.axes = kept, count - kept, Mat3(u, v, scaled(scale, w))
    return faced


cdef class FacedOutline:
    """An outline on a plane that faces it, where a lens neither bends nor stretches it."""

    cdef Vec3 ray(self, double u, double v):
        return transpose_times(self.axes, Vec3(u, v, 1))

    def silhouette(self, View view, Blob blob, int vertices):
        """Its convex hull with so many vertices, as the first four fields of a Silhouette.

        None if one of them lies beyond the lens model.
        """
        if not 0 < vertices <= MAX_SIDES:
            raise ValueError(f"a silhouette cannot have {vertices} vertices")
        cdef Polygon hull = self.polygon.convex_hull()
        cdef Vec3 rays[MAX_SIDES]
        cdef Point corners[MAX_SIDES]
        cdef Point outward[MAX_SIDES]
        cdef double rows[MAX_SIDES]
        cdef unsigned char is_cut[MAX_SIDES]
        cdef double height = view.pixels.shape[0], width = view.pixels.shape[1]
        cdef double margin = 2 * blob.scale - 0.5, dx, dy, scale, beyond, furthest
        cdef int index, after, best
        simplify(hull, vertices)
        for index in range(vertices):  # If there are too few, some are repeated.
            vertex = hull.points[index * hull.count // vertices]
            ray = self.ray(vertex.x, vertex.y)
            rays[index] = scaled(1 / sqrt(dot(ray, ray)), ray)
            corners[index], is_cut[index] = view.pixel(rays[index]), False
            rows[index] = corners[index].y - (height - 1) / 2
            if isnan(corners[index].x + corners[index].y):
                return None
        # A segment is cut if it has the image's border just outside it, or what the lens lacks.
        for index in range(vertices if blob.is_cut or self.unmodelled.count else 0):
            after = (index + 1) % vertices
            dx, dy = corners[after].x - corners[index].x, corners[after].y - corners[index].y
            scale = (-1.0 if view.transposed else 1.0) / (sqrt(dx * dx + dy * dy) + 1e-9)
            outward[index] = Point(scale * dy, -scale * dx)
            probe = view.pixel(plus(rays[index], rays[after]))
            is_cut[index] = not (
                fabs(probe.x + margin * outward[index].x - (width - 1) / 2) < width / 2 - 0.4
                and fabs(probe.y + margin * outward[index].y - (height - 1) / 2) < height / 2 - 0.4
            )
        for lost in range(self.unmodelled.count):
            best, furthest, vertex = 0, -1e300, self.unmodelled.points[lost]
            for index in range(vertices):
                dx, dy = vertex.x - corners[index].x, vertex.y - corners[index].y
                beyond = dx * outward[index].x + dy * outward[index].y
                if beyond > furthest:
                    best, furthest = index, beyond
            is_cut[best] = True
        return (
            new_array(rays, (vertices, 3)),
            new_array(rows, vertices),
            new_array(is_cut, vertices, bool),
            1 / sqrt(dot(self.axes.z, self.axes.z)),
        )

    def fit_quadrilateral(self, Polygon hull, double tolerance):
        """Four straight sides through an outline that is seen whole.

        Gives the share of the outline within `tolerance` of them, or 0 if one is hardly seen; and
        where each side is first and last seen, clockwise.
        """
        cdef Moments m = hull.moments()
        cdef Point fourth = harmonics_of(hull, m).fourth
        cdef double phase = atan2(fourth.y, fourth.x) / 4, u, v, dx, dy, span, sine, reach
        cdef Point corners[4]
        cdef Point ends[4][2]
        cdef QuadSide sides[4]
        cdef int index
        for index in range(4):
            u = m.length * cos(phase + index * M_PI / 2) / sqrt(2.0)
            v = m.width * sin(phase + index * M_PI / 2) / sqrt(2.0)
            corners[index].x = m.x + u * cos(m.heading) - v * sin(m.heading)
            corners[index].y = m.y + u * sin(m.heading) + v * cos(m.heading)
        cdef Py_ssize_t stride = 1 + self.polygon.count // 120, near = 0
        cdef double allowed = tolerance + 0.25 * m.width
        for _ in range(5):
            memset(sides, 0, sizeof(sides))
            for index in range(4):
                dx = corners[(index + 1) % 4].x - corners[index].x
                dy = corners[(index + 1) % 4].y - corners[index].y
                side, span = &sides[index], sqrt(dx * dx + dy * dy) + 1e-9
                side.x, side.y = corners[index].x + dx / 2, corners[index].y + dy / 2
                side.dx, side.dy, side.half_length = dx / span, dy / span, span / 2
            near = gather_points(self.polygon, stride, sides, allowed)
            for index in range(4):
                side = &sides[index]
                if side.weight < 1.5 or side.reach[1] - side.reach[0] < 0.7 * side.half_length:
                    return 0.0, []
                refit_side(side, ends[index])
            for index in range(4):
                side, before = &sides[index], &sides[(index + 3) % 4]
                sine = before.dx * side.dy - before.dy * side.dx
                if sine < 0.25:
                    return 0.0, []
                reach = ((side.x - before.x) * side.dy - (side.y - before.y) * side.dx) / sine
                corners[index] = Point(before.x + reach * before.dx, before.y + reach * before.dy)
            allowed = tolerance + 0.35 * (allowed - tolerance)
        found = [(as_complex(ends[index][0]), as_complex(ends[index][1])) for index in range(4)]
        return <double>(near * stride) / self.polygon.count, found

    def fit_sides(
        self, const float[:, :] corners, double tolerance, double cell, double spacing,
        double least_turn,
    ):
        """Lines through the points, `spacing` apart, along each chord between (n, 2) `corners`.

        Chords within `least_turn` radians are one. Gives each line's heading, length and two ends.
        """
        cdef Polygon polygon = self.polygon
        cdef Py_ssize_t size = corners.shape[0], count = 0, support
        cdef Side sides[MAX_SIDES]
        cdef bytearray memory = bytearray(min(size, <Py_ssize_t>MAX_SIDES) * polygon.count)
        cdef char* on_edge = self.on_edge
        cdef double x, y, dx, dy, chord, u, v
        for corner in range(size if size > 1 else 0):
            if count == MAX_SIDES:
                break
            x, y = corners[corner, 0], corners[corner, 1]
            dx, dy = corners[(corner + 1) % size, 0] - x, corners[(corner + 1) % size, 1] - y
            chord, support, side = hypot(dx, dy) + 1e-12, 0, &sides[count]
            side.members = <char*>memory + count * polygon.count
            for index in range(polygon.count):
                u, v = polygon.points[index].x - x - dx / 2, polygon.points[index].y - y - dy / 2
                side.members[index] = (
                    on_edge[index]
                    and fabs(v * dx - u * dy) < (1.2 * cell + tolerance) * chord
                    and fabs(u * dx + v * dy) < (chord / 2 - 0.3 * cell) * chord
                )
                support += side.members[index]
            if support >= 3 and support * spacing > 0.35 * chord:
                fit_side(polygon, side, atan2(dy, dx), cell)
                if not (count and join(polygon, side - 1, side, least_turn, cell)):
                    count += 1
        if count > 1 and join(polygon, sides, &sides[count - 1], least_turn, cell):
            count -= 1
        found = []
        for index in range(count):
            side = &sides[index]
            ends = as_complex(side.start), as_complex(side.end)
            found.append((side.heading, side.length, ends))
        return found


cdef inline object as_complex(Point point):
    return complex(point.x, point.y)


cdef int simplify(Polygon hull, Py_ssize_t wanted) except -1:
    """Drops the vertices nearest to their neighbours' chords (Visvalingam and Whyatt 1993, but by
    height, which spares the ends of a thin strip)."""
    cdef bytearray memory = bytearray(hull.count * sizeof(double))
    cdef double* heights = <double*><char*>memory
    cdef Py_ssize_t flattest, index, side
    for index in range(hull.count):
        heights[index] = height_over_chord(hull, index)
    while hull.count > wanted:
        flattest = 0
        for index in range(hull.count):
            flattest = index if heights[index] < heights[flattest] else flattest
        hull.count -= 1
        for index in range(flattest, hull.count):
            hull.points[index], heights[index] = hull.points[index + 1], heights[index + 1]
        for side in range(2):
            index = (flattest + hull.count - side) % hull.count
            heights[index] = height_over_chord(hull, index)
    return 0


cdef double height_over_chord(Polygon hull, Py_ssize_t index):
    cdef Vertex before = hull.points[index - 1 if index else hull.count - 1]
    cdef Vertex after = hull.points[index + 1 if index + 1 < hull.count else 0]
    cdef double x = before.x, y = before.y, dx = after.x - x, dy = after.y - y
    cdef double twice_area = (hull.points[index].x - x) * dy - (hull.points[index].y - y) * dx
    return fabs(twice_area) / (sqrt(dx * dx + dy * dy) + 1e-9)


cdef struct QuadSide:
    double x, y, dx, dy, half_length  # Its middle, and its unit direction.
    # Weighted sums over its points, in its own frame; and how far along it they reach.
    double weight, along, across, along_along, along_across
    double reach[2]


cdef Py_ssize_t gather_points(Polygon outline, Py_ssize_t stride, QuadSide* sides, double allowed):
    """Adds each point to its nearest side's sums, and counts those that are near one."""
    cdef Py_ssize_t near = 0
    cdef double along, across, dx, dy, inward, weight
    cdef QuadSide* best
    for step in range((outline.count + stride - 1) // stride):
        best, along, across, point = sides, 0, 1e9, outline.points[step * stride]
        for index in range(4):
            side = &sides[index]
            dx, dy = point.x - side.x, point.y - side.y
            inward = dy * side.dx - dx * side.dy
            if fabs(inward) < fabs(across):
                best, along, across = side, dx * side.dx + dy * side.dy, inward
        if fabs(across) < allowed:
            near += 1
            best.reach[0], best.reach[1] = min(best.reach[0], along), max(best.reach[1], along)
            # Corners are rounded, and would turn the side.
            if fabs(along) < 0.8 * best.half_length:
                weight = 1 - (across / allowed) * (across / allowed)
                best.weight += weight
                best.along += weight * along
                best.across += weight * across
                best.along_along += weight * along * along
                best.along_across += weight * along * across
    return near


cdef void refit_side(QuadSide* side, Point* ends):
    cdef double along = side.along / side.weight, across = side.across / side.weight, reach
    cdef double dx = side.dx, dy = side.dy
    cdef double turn = atan2(
        side.along_across / side.weight - along * across,
        side.along_along / side.weight - along * along + 0.1,
    )
    side.x += along * dx - across * dy
    side.y += along * dy + across * dx
    side.dx, side.dy = dx * cos(turn) - dy * sin(turn), dx * sin(turn) + dy * cos(turn)
    for end in range(2):
        reach = min(max(side.reach[end], -side.half_length), side.half_length) - along
        ends[end] = Point(side.x + reach * side.dx, side.y + reach * side.dy)


cdef struct Side:
    double heading, length
    Point start, end
    char* members  # For each point of the outline, whether it is on this side.


cdef bint join(Polygon polygon, Side* kept, Side* other, double least_turn, double cell):
    """Joins two sides if they are in line, less the points of the shorter that bend away."""
    if cos(kept.heading - other.heading) <= cos(least_turn):
        return False
    cdef Side* longer = kept if kept.length >= other.length else other
    cdef Side* shorter = other if longer == kept else kept
    cdef double dx = cos(longer.heading), dy = sin(longer.heading), u, v
    cdef double reach = 2 * cell + 0.01 * longer.length
    for index in range(polygon.count):
        u, v = polygon.points[index].x - longer.start.x, polygon.points[index].y - longer.start.y
        kept.members[index] = longer.members[index] or (
            shorter.members[index] and fabs(v * dx - u * dy) < reach
        )
    fit_side(polygon, kept, longer.heading, cell)
    return True


cdef void fit_side(Polygon polygon, Side* side, double rough_heading, double cell):
    """By total least squares."""
    cdef double count = 0, x = 0, y = 0, xx = 0, xy = 0, yy = 0, first = 0, last = 0, u, v, along
    for index in range(polygon.count):
        if side.members[index]:
            u, v = polygon.points[index].x, polygon.points[index].y
            count, x, y, xx, xy, yy = count + 1, x + u, y + v, xx + u * u, xy + u * v, yy + v * v
    x, y = x / count, y / count
    cdef double heading = atan2(2 * (xy / count - x * y), (xx - yy) / count - x * x + y * y) / 2
    cdef double way = 1 if cos(heading - rough_heading) > 0 else -1
    cdef double dx = way * cos(heading), dy = way * sin(heading)
    for index in range(polygon.count):
        if side.members[index]:
            along = (polygon.points[index].x - x) * dx + (polygon.points[index].y - y) * dy
            first, last = min(first, along), max(last, along)
    side.heading, side.length = atan2(dy, dx), last - first + cell
    side.start = Point(x + first * dx, y + first * dy)
    side.end = Point(x + last * dx, y + last * dy)


# Lights from one frame to the next


cdef struct Place:
    double x, y, size


def match_lights(list targets, list tracks, double turn, shift, double reach):
    """The index of each of tracker.py's targets among its tracks, or -1 if in doubt.

    The tracks are first turned and shifted. A light may be 0.7 of its size, and `reach` pixels,
    from where it is expected; no other may be even half as near.
    """
    cdef Py_ssize_t count = len(targets), known = len(tracks), best, rivals, one, other
    cdef bytearray for_places = bytearray(known * sizeof(Place))
    cdef bytearray for_gaps = bytearray(count * known * sizeof(double))
    cdef Place* expected = <Place*><char*>for_places
    cdef double* gaps = <double*><char*>for_gaps  # A row for each target.
    cdef double c = cos(turn), s = sin(turn), shift_x = shift.real, shift_y = shift.imag
    cdef double x, y, slide_x, slide_y, dx, dy, along, gap, size, larger, smaller
    if not known:
        return [-1] * count
    for other in range(known):
        track = tracks[other]
        x, y = track.center.real, track.center.imag
        expected[other] = Place(c * x - s * y + shift_x, s * x + c * y + shift_y, track.size)
    for one in range(count):
        center, _, slide = targets[one]
        x, y, slide_x, slide_y = center.real, center.imag, slide.real, slide.imag
        for other in range(known):
            dx, dy = x - expected[other].x, y - expected[other].y
            along = 0.75 * (dx * slide_x + dy * slide_y)
            dx, dy = dx - along * slide_x, dy - along * slide_y
            gaps[one * known + other] = sqrt(dx * dx + dy * dy)
    matches = []
    for one in range(count):
        best = 0
        for other in range(known):
            if gaps[one * known + other] < gaps[one * known + best]:
                best = other
        gap, rivals, size = gaps[one * known + best], -2, targets[one].size
        for other in range(known):
            rivals += gaps[one * known + other] <= 2 * gap
        for other in range(count):
            rivals += gaps[other * known + best] <= 2 * gap
        larger, smaller = max(size, expected[best].size), min(size, expected[best].size)
        is_near = gap < 0.7 * larger or (gap < 0.7 * larger + reach and larger < 1.6 * smaller)
        matches.append(best if is_near and rivals == 0 else -1)
    return matches

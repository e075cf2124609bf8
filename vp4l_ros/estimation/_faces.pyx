# cython: boundscheck=True
"""Outlines laid on the plane of a luminaire's face, for silhouettes.py and accounts.py.

Rays are carried to the plane z = 1, after a (3, 3) rotation `to_plane` has turned them from the
optical frame into the face's axes. Edges 0 to 3 of a rectangle run along +x, +y, -x and -y.
"""

import numpy as np

from libc.math cimport M_PI, atan2, cos, fabs, lrint, pow, sin, sqrt

from vp4l_ros.geometry._geometry cimport Point, as_matrix, as_vector, new_array
from vp4l_ros.geometry._spatial cimport (
    Mat3, Vec3, cross, dot, get_row, get_vector, minus, plus, product, put, scaled,
    times, transpose, transpose_times, unit,
)
from vp4l_ros.luminaires._ray_tables cimport PIXEL_ANGLE

cdef enum:
    MAX_VERTICES = 64  # Of a silhouette.

cdef double NUDGE = 1e-4  # In the plane: the step of a finite difference.


cdef inline Point on_plane(Vec3 ray):
    cdef double height = max(ray.z, 1e-3)
    return Point(ray.x / height, ray.y / height)


cdef inline Point turned(Point point, int quarters):
    """By so many quarter turns from x towards y."""
    for _ in range(quarters & 3):
        point = Point(-point.y, point.x)
    return point


cdef class OnFace:
    """(k, 3) `rays` round a sighting, laid on a luminaire's face from the pose of a `camera`."""

    cdef Mat3 rotation
    cdef double reaches[4]
    cdef double halves[4]
    cdef readonly double difference, apartness, lever

    def __init__(self, const double[:, :] rays, luminaire, camera):
        face = luminaire.pose
        cdef Mat3 axes = as_matrix(face.rotation)
        cdef Vec3 offset = minus(as_vector(camera.position), as_vector(face.position))
        cdef Vec3 origin = transpose_times(axes, offset)
        self.rotation = product(transpose(axes), as_matrix(camera.rotation))
        for vertex in range(rays.shape[0]):
            ray = times(self.rotation, get_row(rays, vertex))
            extend_reaches(self.reaches, origin, ray, vertex)
        self.halves[0] = self.halves[2] = luminaire.width / 2
        self.halves[1] = self.halves[3] = luminaire.length / 2
        for edge in range(4):
            self.difference += fabs(self.reaches[edge] - self.halves[edge])
        self.apartness = misfit_of(self.reaches, self.halves, 0)
        self.lever = dot(origin, origin) / max(-origin.z, 1e-3)

    def to_plane(self):
        """(3, 3)."""
        return new_array(&self.rotation, (3, 3))

    def align(self, const double[:, :] table, bint is_disc):
        """For the sighting's (8, 5) ray table: its turn, the metres by which it must move to lie
        on the face, and the widest angle that a pixel of it spans."""
        cdef Point along = first_edge_direction(table, self.rotation)
        cdef int turn = 0 if is_disc else lrint(atan2(along.y, along.x) / (M_PI / 2)) & 3, seen = 0
        cdef double pixel_angle = 0
        for edge in range(4):
            seen |= (table[2 * ((edge - turn) & 3), PIXEL_ANGLE] > 0) << edge
        for slot in range(8):
            pixel_angle = max(pixel_angle, table[slot, PIXEL_ANGLE])
        return turn, misfit_of(self.reaches, self.halves, seen), pixel_angle


def edge_direction(const double[:, :] table, to_plane):
    """As x + iy: the way that edge 0 runs, by all the edges in an (8, 5) ray table."""
    cdef Point along = first_edge_direction(table, as_matrix(to_plane))
    return complex(along.x, along.y)


cdef Point first_edge_direction(const double[:, :] table, Mat3 to_plane):
    cdef Point total = Point(0, 0)
    cdef int edge
    for edge in range(4):
        start = on_plane(times(to_plane, get_row(table, 2 * edge)))
        end = on_plane(times(to_plane, get_row(table, 2 * edge + 1)))
        along = turned(Point(end.x - start.x, end.y - start.y), 4 - edge)
        total = Point(total.x + along.x, total.y + along.y)
    return total


def reaches_on_faces(rays, origins):
    """(n, 4): the metres from each face's centre to which its sighting runs, towards each edge.

    Rays (n, k, 3) round the sightings and the cameras' places (n, 3) are in the faces' frames.
    """
    cdef const double[:, :, :] outlines = np.asarray(rays, float)
    cdef const double[:, :] places = np.asarray(origins, float)
    result = np.empty((outlines.shape[0], 4))
    cdef double[:, ::1] reaches = result
    for index in range(outlines.shape[0]):
        origin = get_row(places, index)
        for vertex in range(outlines.shape[1]):
            extend_reaches(&reaches[index, 0], origin, get_vector(outlines, index, vertex), vertex)
    return result


cdef inline void extend_reaches(double* reaches, Vec3 origin, Vec3 ray, Py_ssize_t vertex):
    cdef Point point = on_plane(ray)
    cdef double x = origin.x - origin.z * point.x, y = origin.y - origin.z * point.y
    cdef double outward[4]
    outward[:] = [-y, x, y, -x]
    for edge in range(4):
        if vertex == 0 or outward[edge] > reaches[edge]:
            reaches[edge] = outward[edge]


cdef double misfit_of(const double* reaches, const double* halves, int seen):
    """The metres by which a sighting must move, to lie on its face in the rough account.

    It may fall short of edges, as a part does, or run past them, as into a neighbour. But if it
    does both along one axis, it has been shifted. `halves` are the edges' own reaches, and `seen`
    has a bit for each edge at which the sighting ends within the image.
    """
    cdef double apart, beyond, short_of, misfit = 0
    cdef int edge, opposite
    for edge in range(4):
        opposite = edge ^ 2
        apart, beyond = -(reaches[edge] + halves[opposite]), reaches[edge] - halves[edge]
        short_of = (halves[opposite] - reaches[opposite]) * (seen >> opposite & 1)
        misfit = max(max(apart, min(beyond, short_of)), misfit)  # In this order, NaN is kept.
    return misfit


def sharpest_sides(residuals, covariances, seen, double rough_cost):
    """Of all choices among the (n, 4) sides that were `seen`, the cheapest, and its (n,) cost.

    That is the chi-squared of the chosen sides, and `rough_cost` for each that is left out. There
    are two of the (n, 8) `residuals` for each side, with the (n, 8, 8) `covariances`.
    """
    cdef const double[:, :] values = np.asarray(residuals, float)
    cdef const double[:, :, :] noise = np.asarray(covariances, float)
    result = np.array(seen, bool), np.empty(values.shape[0])
    cdef unsigned char[:, :] sharp = result[0].view(np.uint8)
    cdef double[::1] costs = result[1]
    cdef int visible, best, choice, side
    cdef double cost
    for index in range(values.shape[0]):
        visible = 0  # A bit for each side, with side 0 as the highest.
        for side in range(4):
            visible |= sharp[index, side] << (3 - side)
        best, costs[index] = visible, chi_square(values, noise, index, visible)
        for choice in range(visible - 1 if costs[index] > rough_cost else -1, -1, -1):
            if choice & ~visible:
                continue
            cost = chi_square(values, noise, index, choice)
            for side in range(4):
                cost += rough_cost * ((visible & ~choice) >> side & 1)
            if cost < costs[index]:
                best, costs[index] = choice, cost
        for side in range(4):
            sharp[index, side] = best >> (3 - side) & 1
    return result


cdef double chi_square(
    const double[:, :] values, const double[:, :, :] noise, Py_ssize_t index, int sides
) except? -1:
    """By symmetric Gaussian elimination."""
    cdef double matrix[8][8]
    cdef double vector[8]
    cdef int used[8]
    cdef int count = 0, row, column, pivot
    cdef double total = 0, factor
    for row in range(8):
        if sides >> (3 - row // 2) & 1:
            used[count], vector[count] = row, values[index, row]
            for column in range(count + 1):
                matrix[count][column] = noise[index, row, used[column]]
            count += 1
    for pivot in range(count):
        total += vector[pivot] * vector[pivot] / matrix[pivot][pivot]
        for row in range(pivot + 1, count):
            factor = matrix[row][pivot] / matrix[pivot][pivot]
            vector[row] -= factor * vector[pivot]
            for column in range(pivot + 1, row + 1):
                matrix[row][column] -= factor * matrix[column][pivot]
    return total


cdef class Outline:
    """A silhouette's vertices, on a plane."""

    cdef int count
    cdef Vec3 rays[MAX_VERTICES]
    cdef Point points[MAX_VERTICES]
    cdef bint is_cut[MAX_VERTICES]

    def __init__(self, silhouette, to_plane):
        cdef const double[:, :] rays = np.asarray(silhouette.rays, float)
        cdef Mat3 rotation = as_matrix(to_plane)
        if not 0 < rays.shape[0] <= MAX_VERTICES:
            raise ValueError(f"a silhouette cannot have {rays.shape[0]} vertices")
        self.count, cuts = rays.shape[0], silhouette.is_cut.tolist()
        for index in range(self.count):
            self.rays[index], self.is_cut[index] = get_row(rays, index), cuts[index]
            self.points[index] = on_plane(times(rotation, self.rays[index]))


def own_axes(silhouette, to_level):
    """(3, 3): `to_level`, turned about the vertical so that x runs along the silhouette."""
    cdef Outline outline = Outline(silhouette, to_level)
    cdef double real = 0, imaginary = 0, dx, dy, square, along, across
    for index in range(outline.count):
        following = outline.points[(index + 1) % outline.count]
        dx, dy = following.x - outline.points[index].x, following.y - outline.points[index].y
        square = dx * dx + dy * dy
        # Raised to the fourth power, the directions of a rectangle's four sides agree.
        if square > 0 and not outline.is_cut[index]:
            dx, dy = dx * dx - dy * dy, 2 * dx * dy
            real, imaginary = real + (dx * dx - dy * dy) / square, imaginary + 2 * dx * dy / square
    cdef double heading = atan2(imaginary, real) / 4, c = cos(heading), s = sin(heading)
    cdef Point low = Point(1e300, 1e300), high = Point(-1e300, -1e300)
    for index in range(outline.count):
        point = outline.points[index]
        along, across = c * point.x + s * point.y, c * point.y - s * point.x
        low = Point(min(low.x, along), min(low.y, across))
        high = Point(max(high.x, along), max(high.y, across))
    if high.y - low.y > high.x - low.x:
        c, s = -s, c
    cdef Mat3 axes = Mat3(Vec3(c, s, 0), Vec3(-s, c, 0), Vec3(0, 0, 1))
    axes = product(axes, as_matrix(to_level))
    return new_array(&axes, (3, 3))


def fit_box(silhouette, to_plane, double side_power, double cut_margin):
    """Each of four sides, as the line through the segments that run its way.

    A segment weighs its length times the `side_power` of its cosine to the side. Gives the sides'
    (4, 2, 3) rays and (4, 2) image rows, and for each side three figures in pixels: its weighted
    length; its scatter; and how far the light runs on past it at the image's border, less the
    share `cut_margin` of the light's size.
    """
    cdef Outline outline = Outline(silhouette, to_plane)
    cdef Mat3 rotation = as_matrix(to_plane)
    cdef Vec3 to_row = fit_rows(outline, np.asarray(silhouette.rows, float))
    cdef double pixel_angle = silhouette.pixel_angle
    rays_array, rows_array, figures = np.empty((4, 2, 3)), np.empty((4, 2)), []
    cdef double[:, :, ::1] rays = rays_array
    cdef double[:, ::1] rows = rows_array
    cdef Point starts[MAX_VERTICES]
    cdef Point segments[MAX_VERTICES]
    cdef double weights[MAX_VERTICES]
    cdef int count = outline.count, side, index
    cdef double length, size, x, y, u, v, xx, xy, yy, slope, zoom, inside, overrun, deepest
    for side in range(4):
        # Turned so that this side runs along x, with the light above it.
        for index in range(count):
            starts[index] = turned(outline.points[index], 4 - side)
        length = 0
        for index in range(count):
            after = (index + 1) % count
            u, v = starts[after].x - starts[index].x, starts[after].y - starts[index].y
            segments[index], weights[index] = Point(u, v), 0
            if u > 0 and not outline.is_cut[index]:
                chord = minus(outline.rays[after], outline.rays[index])
                size = sqrt(dot(chord, chord)) / pixel_angle
                weights[index] = pow(u / sqrt(u * u + v * v), side_power) * size
                length += weights[index]
        x = y = xx = xy = yy = 0
        for index in range(count):
            weights[index] /= length + 1e-12
            x += weights[index] * (starts[index].x + segments[index].x / 2)
            y += weights[index] * (starts[index].y + segments[index].y / 2)
        for index in range(count):
            segment = segments[index]
            u, v = starts[index].x + segment.x / 2 - x, starts[index].y + segment.y / 2 - y
            xx += weights[index] * (u * u + segment.x * segment.x / 12)
            xy += weights[index] * (u * v + segment.x * segment.y / 12)
            yy += weights[index] * (v * v + segment.y * segment.y / 12)
        slope, u = xy / (xx + 1e-18), sqrt(xx)
        first = ray_to(rotation, side, x - u, y - u * slope)
        second = ray_to(rotation, side, x + u, y + u * slope)
        put(&rays[side, 0, 0], first)
        put(&rays[side, 1, 0], second)
        rows[side, 0], rows[side, 1] = dot(first, to_row), dot(second, to_row)
        # Pixels across the side for each unit of the plane, which are fewer where it is aslant.
        nudged = ray_to(rotation, side, x - u, y - u * slope + NUDGE)
        zoom = fabs(dot(nudged, unit(cross(first, second)))) / NUDGE / pixel_angle
        overrun = deepest = -1e300
        for index in range(count):
            inside = starts[index].y - y - slope * (starts[index].x - x)
            at_border = outline.is_cut[index] or outline.is_cut[(index + count - 1) % count]
            overrun, deepest = max(overrun, -inside if at_border else 0), max(deepest, inside)
        overrun -= cut_margin * deepest
        figures.append((length, sqrt(max(yy - slope * xy, 0.0)) * zoom, overrun * zoom))
    return rays_array, rows_array, figures


cdef inline Vec3 ray_to(Mat3 to_plane, int side, double x, double y):
    cdef Point point = turned(Point(x, y), side)
    return unit(transpose_times(to_plane, Vec3(point.x, point.y, 1)))


cdef Vec3 fit_rows(Outline outline, const double[:] rows) except *:
    """The vector whose product with a ray nearby is its image row, by least squares."""
    cdef Mat3 normal = Mat3(Vec3(1e-9, 0, 0), Vec3(0, 1e-9, 0), Vec3(0, 0, 1e-9))
    cdef Vec3 right = Vec3(0, 0, 0)
    for index in range(outline.count):
        ray = outline.rays[index]
        normal.x = plus(normal.x, scaled(ray.x, ray))
        normal.y = plus(normal.y, scaled(ray.y, ray))
        normal.z = plus(normal.z, scaled(ray.z, ray))
        right = plus(right, scaled(rows[index], ray))
    # By elimination, since the matrix is nearly singular, and Cramer's rule would lose it all.
    cdef double to_y = normal.y.x / normal.x.x, to_z = normal.z.x / normal.x.x
    normal.y, right.y = minus(normal.y, scaled(to_y, normal.x)), right.y - to_y * right.x
    normal.z, right.z = minus(normal.z, scaled(to_z, normal.x)), right.z - to_z * right.x
    to_z = normal.z.y / normal.y.y
    cdef double z = (right.z - to_z * right.y) / (normal.z.z - to_z * normal.y.z)
    cdef double y = (right.y - normal.y.z * z) / normal.y.y
    return Vec3((right.x - normal.x.y * y - normal.x.z * z) / normal.x.x, y, z)


def cone_round(vertices):
    """For (k, 3) rays round a convex outline: the (3,) ray to its centroid, the widest half-angle
    about that, and the narrowest that an ellipse of its area would then have."""
    cdef const double[:, :] rays = np.asarray(vertices, float)
    cdef Py_ssize_t count = rays.shape[0]
    cdef Vec3 middle = Vec3(0, 0, 0), axis = Vec3(0, 0, 0)
    cdef double total = 0, widest = 0, area
    for index in range(count):
        middle = plus(middle, get_row(rays, index))
    middle = unit(middle)
    for index in range(count):  # A fan of triangles.
        ray, after = get_row(rays, index), get_row(rays, (index + 1) % count)
        area = fabs(dot(cross(ray, after), middle)) + 1e-18
        axis, total = plus(axis, scaled(area, plus(plus(ray, after), middle))), total + area
    axis = unit(axis)
    for index in range(count):
        offset = minus(get_row(rays, index), axis)
        widest = max(widest, sqrt(dot(offset, offset)))
    return new_array(&axis, 3), widest, total / (2 * M_PI) / widest

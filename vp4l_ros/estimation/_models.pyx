# cython: boundscheck=True
"""The measurement model: how far what a camera saw lies from what the variables predict.

A measured ray u is corrected for the lens and carried into the base frame by the mount (M, m). It
was exposed Δ = row * row time after the middle row, whose pose is (R, p), while the base moved with
the velocity v and the spin ω. To first order in Δ, its direction and its origin in the map are

    d = R (b + Δ ω × b),  with  b = M (u + fields(u) lens)
    o = p + R (m + Δ (v + ω × m))

In the frame of the luminaire's face, o is a height h = -o_z below it. A line on the face has the
inward normal n, and o lies a = n · o + s inside it. The residual is the ray's angle to the plane
through the camera and that line, positive inward:

    r = (h n · d + a d_z) / sqrt(h² + a²)

A rectangle or a strip gives eight: two rays on each edge, with s half its length or width. A disc
of radius R gives three. Two are for its cone's axis, against the lines s = 0 through its centre;
that axis meets the face at o R² / |o|², which is the correction for perspective. The third is
atan(R / |o|) less the cone's half-angle.

Each angle is divided by the lens correction's magnification, which brings it back to where the
noise was measured: otherwise a shorter lens would always fit better.

A `slot` is a ray table's. A `turn` says which edge of the luminaire is the first, or is DISC.
"""

import numpy as np

from libc.math cimport atan2, cos, fabs, hypot, sin, sqrt

from vp4l_ros.geometry._geometry cimport as_matrix, as_vector
from vp4l_ros.geometry._spatial cimport (
    Mat3, Vec3, cross, dot, get_matrix, get_row, get_vector, minus, plus, product, put, scaled,
    times, transpose, transpose_times, unit,
)
from vp4l_ros.luminaires._ray_tables cimport PIXEL_ANGLE, ROW

cpdef enum:
    DISC = 4
    # The columns of a linearized ray. Each Jacobian runs up to the next one.
    BY_POSE = 0
    BY_TWIST = 6
    BY_MOUNT = 12
    BY_ROW_TIME = 18
    BY_FACE = 19
    RESIDUAL = 27  # Radians.
    DISTANCE = 28  # Metres to the edge's line.
    ALONG = 29  # Where the ray meets that line, in edges from its middle.
    BY_LENS = 30

cdef int RIM_SLOT = 2  # That of a disc's half-angle.
cdef double NUDGE = 1e-4  # Radians: the step of a finite difference.
# A survey misplaces a luminaire as a whole, and each of its edges by half as much again.
cdef double EDGE_SHARE = 0.25


cdef struct Residual:
    double value
    Vec3 by_ray, by_origin
    double by_inside, by_length, by_width
    double distance, along


def linearize_views(
    views, faces_of_views, lens_effects, lens, mount, twists, double row_time, poses, faces
):
    """(n, 8, columns) linearized rays, and for each disc the cosine between its two planes.

    views.py describes the arguments.
    """
    cdef const double[:, :, :] tables = views.tables
    cdef const double[:] radii = np.asarray(views.radii, float)
    cdef const Py_ssize_t[:] turns = np.asarray(views.turns, np.intp)
    cdef const Py_ssize_t[:] image_of = np.asarray(views.images, np.intp)
    cdef const Py_ssize_t[:] face_of = np.asarray(faces_of_views, np.intp)
    cdef const double[:, :, :] fields = lens_effects[0]
    cdef const double[:, :, :] stretches = lens_effects[1]
    cdef const double[:, :] weights = np.asarray(lens, float)
    cdef const double[:, :] motions = np.asarray(twists, float)
    cdef const double[:, :, :] rotations = np.asarray(poses.rotations, float)
    cdef const double[:, :] positions = np.asarray(poses.positions, float)
    cdef const double[:, :, :] face_rotations = np.asarray(faces.poses.rotations, float)
    cdef const double[:, :] face_positions = np.asarray(faces.poses.positions, float)
    cdef const double[:, :] sizes = np.asarray(faces.sizes, float)
    cdef Mat3 mounting = as_matrix(mount.rotations[0])
    cdef Vec3 arm = as_vector(mount.positions[0])
    result = np.zeros((tables.shape[0], 8, BY_LENS + weights.shape[1])), np.zeros(tables.shape[0])
    cdef double[:, :, ::1] linear = result[0]
    cdef double[::1] plane_cosines = result[1]

    cdef Vec3 velocity, spin, first_plane, still, by_ray, by_origin
    cdef Residual residual
    cdef double length, width, stretch, shrink, row, delay, magnified
    cdef double* out
    cdef Py_ssize_t index, image, face, turn
    cdef int slot
    for index in range(tables.shape[0]):
        image, face, turn = image_of[index], face_of[index], turns[index]
        if not (0 <= image < positions.shape[0] and 0 <= face < sizes.shape[0]):
            raise IndexError(f"match {index} names image {image} and face {face}")
        velocity = spin = first_plane = Vec3(0, 0, 0)
        if motions.shape[0]:
            velocity = get_row(motions, image)
            spin = Vec3(motions[image, 3], motions[image, 4], motions[image, 5])
        axes, length, width = get_matrix(face_rotations, face), sizes[face, 0], sizes[face, 1]
        to_face = product(transpose(axes), get_matrix(rotations, image))
        offset = minus(get_row(positions, image), get_row(face_positions, face))
        offset, arm_rate = transpose_times(axes, offset), plus(velocity, cross(spin, arm))
        for slot in range(8):
            if not tables[index, slot, PIXEL_ANGLE] > 0:
                continue
            still, stretch = get_vector(tables, index, slot), 1
            for weight in range(weights.shape[1]):
                field = get_field(fields, 8 * index + slot, weight)
                still = plus(still, scaled(weights[0, weight], field))
                stretch += weights[0, weight] * stretches[index, slot, weight]
            still, row = times(mounting, still), tables[index, slot, ROW]
            ray_rate, shrink, delay = cross(spin, still), 1 / stretch, row * row_time
            ray = times(to_face, plus(still, scaled(delay, ray_rate)))
            lever = times(to_face, plus(arm, scaled(delay, arm_rate)))
            origin = plus(offset, lever)
            if turn == DISC:
                residual = disc_residual(slot, ray, origin, length / 2, radii[index])
            else:
                residual = edge_residual((slot // 2 + turn) % 4, ray, origin, length, width)
            by_ray, by_origin = scaled(shrink, residual.by_ray), scaled(shrink, residual.by_origin)
            out = &linear[index, slot, 0]
            out[RESIDUAL], out[DISTANCE] = shrink * residual.value, residual.distance
            out[ALONG] = residual.along
            if turn == DISC and slot < 2:
                plane_cosines[index], first_plane = dot(first_plane, by_ray), by_ray

            shift, swing = times(axes, by_origin), cross(ray, by_ray)
            about_base = times(axes, plus(swing, cross(lever, by_origin)))
            about_face = times(axes, plus(swing, cross(origin, by_origin)))
            put_six(out + BY_POSE, 1, shift, about_base)
            put_six(out + BY_FACE, -1, shift, about_face)
            out[BY_FACE + 6] = shrink * residual.by_length
            out[BY_FACE + 7] = shrink * residual.by_width

            # From here on the gradients are in the base frame: during Δ, and then before it.
            by_ray = transpose_times(to_face, by_ray)
            by_origin = transpose_times(to_face, by_origin)
            by_spin = plus(cross(still, by_ray), cross(arm, by_origin))
            put_six(out + BY_TWIST, delay, by_origin, by_spin)
            out[BY_ROW_TIME] = (dot(by_ray, ray_rate) + dot(by_origin, arm_rate)) * row
            by_ray = plus(by_ray, scaled(delay, cross(by_ray, spin)))
            by_origin = plus(by_origin, scaled(delay, cross(by_origin, spin)))
            put_six(out + BY_MOUNT, 1, by_origin, cross(still, by_ray))
            by_ray = transpose_times(mounting, by_ray)
            for weight in range(weights.shape[1]):
                magnified = stretches[index, slot, weight] * residual.value * shrink * shrink
                field = get_field(fields, 8 * index + slot, weight)
                out[BY_LENS + weight] = dot(by_ray, field) - magnified
    return result


cdef inline void put_six(double* first, double factor, Vec3 shift, Vec3 turn):
    put(first, scaled(factor, shift))
    put(first + 3, scaled(factor, turn))


cdef Residual line_residual(Vec3 normal, double inside, Vec3 ray, double origin_z):
    cdef Residual r = Residual(0, Vec3(0, 0, 0), Vec3(0, 0, 0), 0, 0, 0, 0, 0)
    r.distance = sqrt(origin_z * origin_z + inside * inside) + 1e-300
    cdef double cosine = -origin_z / r.distance, sine = inside / r.distance
    cdef double across = dot(normal, ray)
    r.value = cosine * across + sine * ray.z
    r.by_inside = (ray.z - r.value * sine) / r.distance
    r.by_ray = Vec3(cosine * normal.x, cosine * normal.y, sine)
    r.by_origin = Vec3(
        r.by_inside * normal.x, r.by_inside * normal.y, (r.value * cosine - across) / r.distance
    )
    return r


cdef Residual edge_residual(int edge, Vec3 ray, Vec3 origin, double length, double width):
    """The inward normals of edges 0 to 3 are +y, -x, -y and +x."""
    cdef Vec3 normal = Vec3(edge - 2, 0, 0) if edge % 2 else Vec3(0, 1 - edge, 0)
    cdef double of_length = fabs(normal.x) / 2, of_width = fabs(normal.y) / 2
    cdef double inside = dot(normal, origin) + of_length * length + of_width * width
    cdef Residual r = line_residual(normal, inside, ray, origin.z)
    r.by_length, r.by_width = r.by_inside * of_length, r.by_inside * of_width
    cdef Vec3 hit = plus(origin, scaled(-origin.z / max(ray.z, 1e-6), ray))
    cdef double along = hit.y if edge % 2 else hit.x, span = width if edge % 2 else length
    r.along = along / (fabs(span) + 1e-9)
    return r


cdef Residual disc_residual(int slot, Vec3 ray, Vec3 origin, double radius, double half_angle):
    cdef Residual r = Residual(0, Vec3(0, 0, 0), Vec3(0, 0, 0), 0, 0, 0, 0, slot)
    cdef double square = dot(origin, origin) + 1e-300, reach, slope
    if slot == RIM_SLOT:  # It has no distance, since a glow's size says nothing of its place.
        reach, slope = sqrt(square), 1 / (square + radius * radius)
        r.value = atan2(radius, reach) - half_angle
        r.by_origin, r.by_length = scaled(-slope * radius / reach, origin), slope * reach / 2
        return r
    cdef Vec3 normal = Vec3(slot == 0, slot == 1, 0)
    cdef double aside = dot(normal, origin), narrowing = radius * radius / square
    r = line_residual(normal, aside * (1 - narrowing), ray, origin.z)
    cdef Vec3 by_narrowing = minus(scaled(2 * aside / square, origin), normal)
    r.by_origin = plus(r.by_origin, scaled(r.by_inside * narrowing, by_narrowing))
    r.by_length, r.along = -r.by_inside * aside * radius / square, slot
    return r


def add_view_noise(
    const double[:, :, :] linear, const double[:] plane_cosines, sigmas, double[:, :, :] noise
):
    """Adds to the sensor's (n, 8, 8) `noise` what a disc's two planes share, and the effect of
    luminaires misplaced by `sigmas` metres: one for all, or one for each."""
    cdef const double[:] errors = np.array(sigmas, float, ndmin=1)
    cdef double shared, sigma, variance, apart, whole, alike
    cdef int one, other, partner
    for index in range(linear.shape[0]):
        # Towards the horizon the two planes become one, and the noise must stay positive definite.
        shared = noise[index, 0, 0] * max(min(plane_cosines[index], 0.99), -0.99)
        noise[index, 0, 1] += shared
        noise[index, 1, 0] += shared
        sigma = errors[min(index, errors.shape[0] - 1)]
        variance = sigma * sigma
        for one in range(8 if variance else 0):
            shift = get_vector(linear, index, one)
            for other in range(8):
                noise[index, one, other] += variance * dot(shift, get_vector(linear, index, other))
            # An edge is displaced and turned as a whole, so two rays close together err alike.
            partner = one ^ 1
            apart = linear[index, one, ALONG] - linear[index, partner, ALONG]
            whole = min(3 * apart * apart, 1.0)
            alike = (1 - whole) / (1 + whole) * dot(shift, get_vector(linear, index, partner))
            noise[index, one, one] += EDGE_SHARE * variance * dot(shift, shift)
            noise[index, one, partner] += EDGE_SHARE * variance * alike


def rank_turns(const double[:, :, :] tables, vertices, camera):
    """(n, 4): for each turn, the mean cosine between the planes of the edges that were seen and
    those of the luminaires' (n, 4, 3) `vertices`. For a disc it is between the rays."""
    cdef const double[:, :, :] corners = np.asarray(vertices, float)
    cdef Mat3 axes = as_matrix(camera.rotation)
    cdef Vec3 middle, origin = as_vector(camera.position)
    result = np.zeros((tables.shape[0], 4))
    cdef double[:, ::1] likeness = result
    cdef int seen, edge, turn, angle = PIXEL_ANGLE
    for index in range(tables.shape[0]):
        seen, middle = 0, Vec3(0, 0, 0)
        for edge in range(4):
            seen += tables[index, 2 * edge + 1, angle] > 0
        for edge in range(4):
            start = minus(get_vector(corners, index, edge), origin)
            end = minus(get_vector(corners, index, (edge + 1) % 4), origin)
            expected, middle = transpose_times(axes, unit(cross(start, end))), plus(middle, start)
            for turn in range(4):
                measured = edge_plane(tables, index, (edge + 4 - turn) % 4)
                likeness[index, turn] += dot(expected, measured) / max(seen, 1)
        # Only a disc has the first slot of an edge without the second.
        if tables[index, 2, angle] > 0 and not tables[index, 3, angle] > 0:
            expected = transpose_times(axes, unit(middle))
            for turn in range(4):
                likeness[index, turn] = dot(expected, get_vector(tables, index, 0))
    return result


cdef inline Vec3 edge_plane(const double[:, :, :] tables, Py_ssize_t index, int edge):
    cdef Vec3 first = get_vector(tables, index, 2 * edge)
    return unit(cross(first, get_vector(tables, index, 2 * edge + 1)))


# The lens correction. Fields are (rays, 3, weights).


def fields_of_lens(rays):
    """(n, 3, 6) for (n, 3) unit rays, as lens.py describes them."""
    cdef const double[:, :] directions = np.asarray(rays, float)
    result = np.empty((directions.shape[0], 3, 6))
    cdef double[:, :, ::1] fields = result
    cdef double square
    for index in range(directions.shape[0]):
        u = get_row(directions, index)
        outward, square = Vec3(u.x * u.z, u.y * u.z, u.z * u.z - 1), 2 - 2 * u.z
        put_column(fields, index, 0, scaled(u.z, outward))
        put_column(fields, index, 1, scaled(square, outward))
        put_column(fields, index, 2, scaled(square * square, outward))
        put_column(fields, index, 3, Vec3(u.z * square, 0, 0))
        put_column(fields, index, 4, Vec3(0, u.z * square, 0))
        put_column(fields, index, 5, Vec3(u.x, -u.y, 0))
    return result


def nudged_rays(const double[:, :, :] tables, turns):
    """(n, 8, 3): each ray, moved a little in the direction in which its error counts."""
    cdef const Py_ssize_t[:] kinds = np.asarray(turns, np.intp)
    result = np.empty((tables.shape[0], 8, 3))
    cdef double[:, :, ::1] nudged = result
    cdef Vec3 normal
    cdef int slot
    for index in range(tables.shape[0]):
        for slot in range(8):
            ray = get_vector(tables, index, slot)
            if kinds[index] == DISC:
                normal = cross(ray, Vec3(slot == 0, slot == 1, 0))
            else:
                normal = edge_plane(tables, index, slot // 2)
            put(&nudged[index, slot, 0], plus(ray, scaled(NUDGE, unit(normal))))
    return result


def lens_stretches(
    const double[:, :, :] tables,
    const double[:, :, :] nudged,
    const double[:, :, :] fields,
    const double[:, :, :] nudged_fields,
):
    """(n, 8, weights): how each weight magnifies the image across each edge."""
    result = np.empty((tables.shape[0], 8, fields.shape[2]))
    cdef double[:, :, ::1] stretches = result
    cdef Py_ssize_t slot, ray
    for index in range(tables.shape[0]):
        for slot in range(8):
            ray = 8 * index + slot
            nudge = minus(get_vector(nudged, index, slot), get_vector(tables, index, slot))
            for weight in range(fields.shape[2]):
                moved = minus(get_field(nudged_fields, ray, weight), get_field(fields, ray, weight))
                stretches[index, slot, weight] = dot(nudge, moved) / (NUDGE * NUDGE)
    return result


cdef inline Vec3 get_field(const double[:, :, :] fields, Py_ssize_t ray, Py_ssize_t weight):
    return Vec3(fields[ray, 0, weight], fields[ray, 1, weight], fields[ray, 2, weight])


cdef inline void put_column(double[:, :, ::1] stack, Py_ssize_t index, int column, Vec3 a):
    stack[index, 0, column], stack[index, 1, column], stack[index, 2, column] = a.x, a.y, a.z


# Odometry


def step_terms(steps):
    """(n, 3, 7): how (n, 3) steps of x, y and turn change with the clock offset (left at 0), the
    mount's x, y and heading, the errors of distance and of turn, and the drift."""
    cdef const double[:, :] moves = np.asarray(steps, float)
    result = np.zeros((moves.shape[0], 3, 7))
    cdef double[:, :, ::1] terms = result
    cdef double x, y, turn, along, aside, length
    for index in range(moves.shape[0]):
        x, y, turn = moves[index, 0], moves[index, 1], moves[index, 2]
        along, aside, length = cos(turn) - 1, sin(turn), hypot(x, y)
        put_column(terms, index, 1, Vec3(along, aside, 0))
        put_column(terms, index, 2, Vec3(-aside, along, 0))
        put_column(terms, index, 3, Vec3(y, -x, 0))
        put_column(terms, index, 4, Vec3(x, y, 0))
        put_column(terms, index, 5, Vec3(-y * turn / 2, x * turn / 2, turn))
        put_column(terms, index, 6, Vec3(-y * length / 2, x * length / 2, length))
    return result


# Steps on small matrices that NumPy could do only by fancy indexing, or with many zeros


def add_jacobian(block, indices, columns, double[:, :] matrix):
    """Adds group n of `block` to the `columns` in row `indices[n]`, of which -1 is fixed."""
    cdef const double[:, :, :] values = np.asarray(block, float)
    cdef const Py_ssize_t[:] variables = np.asarray(indices, np.intp)
    cdef const Py_ssize_t[:, :] places = np.asarray(columns, np.intp)
    cdef Py_ssize_t column, size = values.shape[1]
    for group in range(values.shape[0]):
        for number in range(values.shape[2]):
            column = places[variables[group], number]
            for row in range(size if column >= 0 else 0):
                matrix[group * size + row, column] += values[group, row, number]


def add_diagonal_blocks(const double[:, :, :] blocks, double[:, :] matrix):
    cdef Py_ssize_t size = blocks.shape[1]
    for group in range(blocks.shape[0]):
        for row in range(size):
            for column in range(size):
                matrix[group * size + row, group * size + column] += blocks[group, row, column]


def condition_on(double[::1] residuals, double[:, ::1] covariance, list used):
    """Kalman's update for knowing the residuals at the rising indices `used`, one after another.

    Only the entries after the last of those are right afterwards.
    """
    cdef Py_ssize_t size = residuals.shape[0], pivot, row, column
    cdef double gain
    cdef double* known
    cdef double* later
    if covariance.shape[0] != size or covariance.shape[1] != size:
        raise ValueError(f"{size} residuals need a covariance of {size} by {size}")
    for pivot in used:
        known = &covariance[pivot, 0]
        for row in range(pivot + 1, size):
            gain, later = known[row] / known[pivot], &covariance[row, 0]
            residuals[row] -= gain * residuals[pivot]
            for column in range(pivot + 1, size):
                later[column] -= gain * known[column]


def propagate(const double[:, :] transition, const double[:, :] noise, double[:, ::1] covariance):
    """P becomes F P Fᵀ + Q, for an F and a Q that span only its first rows and columns."""
    cdef Py_ssize_t size = transition.shape[0], count = covariance.shape[0]
    cdef double[:, ::1] rows = np.zeros((size, count))
    cdef double factor, value
    for row in range(size):
        for inner in range(size):
            factor = transition[row, inner]
            for column in range(count if factor else 0):
                rows[row, column] += factor * covariance[inner, column]
    for row in range(size):
        for column in range(row, count):
            value = rows[row, column]
            if column < size:
                value = noise[row, column]
                for inner in range(size):
                    value += rows[row, inner] * transition[column, inner]
            covariance[row, column] = covariance[column, row] = value

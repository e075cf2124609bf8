# cython: boundscheck=True
"""Rotations, lenses and fields of view, for the few points at a time on which NumPy is slow."""

import numpy as np
from numpy import asarray, empty

from cpython.buffer cimport PyBUF_RECORDS_RO, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport NAN, atan2, sin, sqrt, tan
from libc.string cimport memcpy

from vp4l_ros.geometry._spatial cimport (
    cross, dot, get_matrix, get_row, minus, plus, product, put, put_matrix, scaled, times,
    transpose, transpose_times, unit,
)

cdef int NEWTON_STEPS = 60
cdef double LAST_STEP = 1e-7  # Focal lengths. What is left after it is a hundred times less.


# A memoryview takes longer to make than most of these functions take to run, so the smallest
# arrays are read and written through the buffer protocol itself.


cdef int read_numbers(array, double* numbers, int axes) except -1:
    """From a (3,) or a (3, 3) array."""
    cdef Py_buffer view
    PyObject_GetBuffer(asarray(array, float), &view, PyBUF_RECORDS_RO)
    cdef bint fits = view.ndim == axes and view.shape[0] == 3 and view.shape[axes - 1] == 3
    for row in range((3 if axes == 2 else 1) if fits else 0):
        for column in range(3):
            offset = row * view.strides[0] + column * view.strides[axes - 1]
            memcpy(numbers + 3 * row + column, <char*>view.buf + offset, sizeof(double))
    PyBuffer_Release(&view)
    if not fits:
        raise ValueError(f"an array of shape {np.shape(array)} is not {(3,) * axes}")
    return 0


cdef Vec3 as_vector(array) except *:
    cdef Vec3 vector
    read_numbers(array, <double*>&vector, 1)
    return vector


cdef Mat3 as_matrix(array) except *:
    cdef Mat3 matrix
    read_numbers(array, <double*>&matrix, 2)
    return matrix


cdef object new_array(const void* data, shape, dtype=float):
    """A NumPy copy of C data."""
    cdef Py_buffer view
    result = empty(shape, dtype)
    PyObject_GetBuffer(result, &view, PyBUF_WRITABLE)
    memcpy(view.buf, data, view.len)
    PyBuffer_Release(&view)
    return result


# Rotations


def turn_rotation(vector, rotation):
    """A (3, 3) `rotation`, turned further by a rotation vector in the parent frame's axes."""
    cdef Mat3 turned = product(rotation_exp(as_vector(vector)), as_matrix(rotation))
    return new_array(&turned, (3, 3))


def rotation_vector(rotation):
    """(3,), from a (3, 3) matrix."""
    cdef Vec3 vector = rotation_log(as_matrix(rotation))
    return new_array(&vector, 3)


def change_between(start, end):
    """(6,): the shift and the rotation vector that carry one pose to another."""
    cdef Vec3 change[2]
    change[0] = minus(as_vector(end.position), as_vector(start.position))
    change[1] = rotation_log(product(as_matrix(end.rotation), transpose(as_matrix(start.rotation))))
    return new_array(change, 6)


def composed(outer, inner):
    """The rotation and position of the pose `inner`, which is given in the frame of `outer`."""
    cdef Mat3 axes = as_matrix(outer.rotation)
    cdef Mat3 rotation = product(axes, as_matrix(inner.rotation))
    cdef Vec3 position = plus(times(axes, as_vector(inner.position)), as_vector(outer.position))
    return new_array(&rotation, (3, 3)), new_array(&position, 3)


def exp_rotations(vectors):
    """(n, 3, 3) matrices from (n, 3) rotation vectors."""
    cdef const double[:, :] turns = np.asarray(vectors, float)
    result = np.empty((turns.shape[0], 3, 3))
    cdef double[:, :, ::1] out = result
    for index in range(turns.shape[0]):
        put_matrix(&out[index, 0, 0], rotation_exp(get_row(turns, index)))
    return result


def turns_between(starts, ends):
    """(n, 3) rotation vectors that turn (n, 3, 3) `starts` into `ends`."""
    cdef const double[:, :, :] before = np.asarray(starts, float)
    cdef const double[:, :, :] after = np.asarray(ends, float)
    result = np.empty((after.shape[0], 3))
    cdef double[:, ::1] out = result
    for index in range(after.shape[0]):
        turn = product(get_matrix(after, index), transpose(get_matrix(before, index)))
        put(&out[index, 0], rotation_log(turn))
    return result


def move_poses(changes, rotations, positions, pivot):
    """The (n, 3, 3) rotations and (n, 3) positions after (n, 6) changes of pose.

    With a `pivot`, each step bends into an arc round that point.
    """
    cdef const double[:, :] steps = np.asarray(changes, float)
    cdef const double[:, :, :] old_rotations = np.asarray(rotations, float)
    cdef const double[:, :] old_positions = np.asarray(positions, float)
    result = np.empty((old_positions.shape[0], 3, 3)), np.empty((old_positions.shape[0], 3))
    cdef double[:, :, ::1] new_rotations = result[0]
    cdef double[:, ::1] new_positions = result[1]
    cdef Vec3 vector, center = Vec3(0, 0, 0) if pivot is None else as_vector(pivot)
    for index in range(old_positions.shape[0]):
        vector = Vec3(steps[index, 3], steps[index, 4], steps[index, 5])
        turn, place = rotation_exp(vector), get_row(old_positions, index)
        put_matrix(&new_rotations[index, 0, 0], product(turn, get_matrix(old_rotations, index)))
        if pivot is not None:
            arm = minus(place, center)
            place = plus(place, minus(times(turn, arm), plus(arm, cross(vector, arm))))
        put(&new_positions[index, 0], plus(place, get_row(steps, index)))
    return result


cdef Mat3 rotation_exp(Vec3 vector):
    """Rodrigues' formula."""
    cdef double x = vector.x, y = vector.y, z = vector.z
    cdef double angle = sqrt(dot(vector, vector)) + 1e-150
    if not angle < 1e15:  # A fit has run away, and the sine would mean nothing.
        angle = NAN
    cdef double a = sin(angle) / angle, half = sin(angle / 2) / angle
    cdef double b = 2 * half * half
    return Mat3(
        Vec3(1 - b * (y * y + z * z), b * x * y - a * z, b * x * z + a * y),
        Vec3(b * x * y + a * z, 1 - b * (x * x + z * z), b * y * z - a * x),
        Vec3(b * x * z - a * y, b * y * z + a * x, 1 - b * (x * x + y * y)),
    )


cdef Vec3 rotation_log(Mat3 m):
    cdef Vec3 column, axis = Vec3(m.z.y - m.y.z, m.x.z - m.z.x, m.y.x - m.x.y)
    cdef double sine = sqrt(dot(axis, axis)) / 2, cosine = (m.x.x + m.y.y + m.z.z - 1) / 2
    cdef double angle = atan2(sine, cosine)
    if cosine > -0.9:
        return scaled(angle / sine / 2 if sine > 1e-12 else 0.5, axis)
    # Near half a turn the antisymmetric part shows only the axis's sign.
    if m.x.x >= max(m.y.y, m.z.z):
        column = Vec3(2 * (m.x.x - cosine), m.x.y + m.y.x, m.x.z + m.z.x)
    elif m.y.y >= m.z.z:
        column = Vec3(m.x.y + m.y.x, 2 * (m.y.y - cosine), m.y.z + m.z.y)
    else:
        column = Vec3(m.x.z + m.z.x, m.y.z + m.z.y, 2 * (m.z.z - cosine))
    return scaled(-angle if dot(column, axis) < 0 else angle, unit(column))


# Lenses


cdef struct Distorted:
    double x, y
    double factor, slope  # The radial factor, and its derivative by the squared radius.


cdef class Lens:
    """OpenCV's lens models.

    The 13 `coefficients` are four of the radial polynomial, three of its divisor, two tangential
    ones and four of the thin prism. A fisheye's polynomial acts on the angle from the axis, and
    any other's on that angle's tangent. The model holds out to the `reaches`: radii in focal
    lengths, before and after distortion.
    """

    def __init__(self, coefficients, is_fisheye, to_pixel, rectification, reaches):
        self.arguments = (coefficients, is_fisheye, to_pixel, rectification, reaches)
        self.radial, self.divisor = coefficients[:4], coefficients[4:7]
        self.tangential, self.prism = coefficients[7:9], coefficients[9:]
        self.is_fisheye, self.rectification = is_fisheye, as_matrix(rectification)
        self.to_pixel, self.to_plane = as_matrix(to_pixel), as_matrix(np.linalg.inv(to_pixel))
        self.ray_reach, self.plane_reach = reaches

    def __reduce__(self):
        return Lens, self.arguments

    def rays(self, pixels):
        """Unit rays (..., 3) through pixels (..., 2); NaN beyond the model."""
        pixels = np.asarray(pixels, float)
        result = np.empty(pixels.shape[:pixels.ndim - 1] + (3,))
        cdef const double[:, :] rows = pixels.reshape(-1, 2)
        cdef double[:, ::1] out = result.reshape(-1, 3)
        for index in range(rows.shape[0]):
            put(&out[index, 0], self.ray(rows[index, 0], rows[index, 1]))
        return result

    def project(self, points):
        """Pixels (..., 2) of points (..., 3); NaN behind the camera or beyond the model."""
        points = np.asarray(points, float)
        result = np.empty(points.shape[:points.ndim - 1] + (2,))
        cdef const double[:, :] rows = points.reshape(-1, 3)
        cdef double[:, ::1] out = result.reshape(-1, 2)
        for index in range(rows.shape[0]):
            pixel = self.pixel(get_row(rows, index))
            out[index, 0], out[index, 1] = pixel.x, pixel.y
        return result

    cdef Vec3 ray(self, double x, double y):
        cdef Vec3 p = times(self.to_plane, Vec3(x, y, 1))
        if not p.x * p.x + p.y * p.y < self.plane_reach * self.plane_reach * p.z * p.z:
            return Vec3(NAN, NAN, NAN)
        cdef Point ideal = undistort(self, p.x / p.z, p.y / p.z)
        cdef double angle, scale = 1
        if self.is_fisheye:
            angle = sqrt(ideal.x * ideal.x + ideal.y * ideal.y) + 1e-150
            scale = tan(min(angle, 1.57)) / angle
        return unit(transpose_times(self.rectification, Vec3(scale * ideal.x, scale * ideal.y, 1)))

    cdef Point pixel(self, Vec3 point):
        cdef Vec3 p = times(self.rectification, point)
        cdef double square = p.x * p.x + p.y * p.y
        if not (p.z > 1e-9 and square / (p.z * p.z) <= self.ray_reach * self.ray_reach):
            return Point(NAN, NAN)
        cdef double radius = sqrt(square) + 1e-150
        cdef double scale = atan2(radius, p.z) / radius if self.is_fisheye else 1 / p.z
        cdef Distorted bent = distort(self, scale * p.x, scale * p.y)
        p = times(self.to_pixel, Vec3(bent.x, bent.y, 1))
        return Point(p.x / p.z, p.y / p.z)


cdef inline Distorted distort(Lens lens, double x, double y):
    cdef double* k = lens.radial
    cdef double* d = lens.divisor
    cdef double* p = lens.tangential
    cdef double* prism = lens.prism
    cdef double s = x * x + y * y
    cdef double above = 1 + s * (k[0] + s * (k[1] + s * (k[2] + s * k[3])))
    cdef double above_slope = k[0] + s * (2 * k[1] + s * (3 * k[2] + s * 4 * k[3]))
    cdef double below = 1 + s * (d[0] + s * (d[1] + s * d[2])) + 1e-150
    cdef double below_slope = d[0] + s * (2 * d[1] + s * 3 * d[2])
    cdef double factor = above / below
    return Distorted(
        x * factor + 2 * p[0] * x * y + p[1] * (s + 2 * x * x) + s * (prism[0] + s * prism[1]),
        y * factor + p[0] * (s + 2 * y * y) + 2 * p[1] * x * y + s * (prism[2] + s * prism[3]),
        factor,
        (above_slope - factor * below_slope) / below,
    )


cdef Point undistort(Lens lens, double u, double v):
    """By Newton's method, with the Jacobian of the radial part alone."""
    cdef double x = u, y = v, du, dv, square, outward, along
    cdef Distorted bent
    for _ in range(NEWTON_STEPS):
        bent = distort(lens, x, y)
        du, dv, square = u - bent.x, v - bent.y, x * x + y * y + 1e-150
        if not bent.factor > 0:
            break
        outward = max(bent.factor + 2 * bent.slope * square, 0.05 * bent.factor)
        along = (du * x + dv * y) / square * (1 / outward - 1 / bent.factor)
        x, y = x + du / bent.factor + along * x, y + dv / bent.factor + along * y
        if du * du + dv * dv < LAST_STEP * LAST_STEP:
            break
    return Point(x, y)


# Fields of view, as convex polygons in the stereographic plane


def widen_field(const double[:, :] rays, const double[:, :] directions, double[::1] reach):
    """Raises `reach`, how far the field goes in each of (k, 2) `directions`, to take in `rays`."""
    for index in range(rays.shape[0]):
        point = stereographic(get_row(rays, index))
        for way in range(reach.shape[0]):
            reach[way] = max(
                reach[way], point.x * directions[way, 0] + point.y * directions[way, 1]
            )


def depths_in_field(
    points, camera, double least_rise, const double[:, :] directions, const double[:] reach
):
    """How far inside the field of a `camera` pose each of (n, 3) points lies.

    It is -1 where the sine of a point's elevation is not above `least_rise`.
    """
    cdef const double[:, :] places = np.asarray(points, float)
    cdef Mat3 axes = as_matrix(camera.rotation)
    cdef Vec3 origin = as_vector(camera.position)
    result = np.empty(places.shape[0])
    cdef double[::1] depths = result
    for index in range(places.shape[0]):
        ray = unit(minus(get_row(places, index), origin))
        point = stereographic(transpose_times(axes, ray))
        depths[index] = 1e9 if ray.z > least_rise else -1
        for way in range(reach.shape[0] if ray.z > least_rise else 0):
            depths[index] = min(
                depths[index],
                reach[way] - point.x * directions[way, 0] - point.y * directions[way, 1],
            )
    return result


cdef inline Point stereographic(Vec3 ray):
    cdef double scale = 2 / (1.001 + ray.z)
    return Point(scale * ray.x, scale * ray.y)

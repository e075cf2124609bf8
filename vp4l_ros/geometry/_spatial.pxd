# cython: boundscheck=True
"""3-vectors and 3 by 3 matrices as C values, for all the compiled modules."""

from libc.math cimport sqrt


cdef struct Vec3:
    double x, y, z


cdef struct Mat3:
    Vec3 x, y, z  # Its rows.


cdef inline Vec3 plus(Vec3 a, Vec3 b):
    return Vec3(a.x + b.x, a.y + b.y, a.z + b.z)


cdef inline Vec3 minus(Vec3 a, Vec3 b):
    return Vec3(a.x - b.x, a.y - b.y, a.z - b.z)


cdef inline Vec3 scaled(double factor, Vec3 a):
    return Vec3(factor * a.x, factor * a.y, factor * a.z)


cdef inline double dot(Vec3 a, Vec3 b):
    return a.x * b.x + a.y * b.y + a.z * b.z


cdef inline Vec3 cross(Vec3 a, Vec3 b):
    return Vec3(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


cdef inline Vec3 unit(Vec3 a):
    """A zero vector stays zero."""
    return scaled(1 / sqrt(dot(a, a) + 1e-300), a)


cdef inline Vec3 times(Mat3 matrix, Vec3 a):
    return Vec3(dot(matrix.x, a), dot(matrix.y, a), dot(matrix.z, a))


cdef inline Vec3 transpose_times(Mat3 matrix, Vec3 a):
    return plus(plus(scaled(a.x, matrix.x), scaled(a.y, matrix.y)), scaled(a.z, matrix.z))


cdef inline Mat3 transpose(Mat3 m):
    return Mat3(Vec3(m.x.x, m.y.x, m.z.x), Vec3(m.x.y, m.y.y, m.z.y), Vec3(m.x.z, m.y.z, m.z.z))


cdef inline Mat3 product(Mat3 a, Mat3 b):
    return Mat3(transpose_times(b, a.x), transpose_times(b, a.y), transpose_times(b, a.z))


cdef inline Vec3 get_row(const double[:, :] table, Py_ssize_t row):
    """The first three numbers of a row."""
    return Vec3(table[row, 0], table[row, 1], table[row, 2])


cdef inline Vec3 get_vector(const double[:, :, :] stack, Py_ssize_t index, Py_ssize_t row):
    return Vec3(stack[index, row, 0], stack[index, row, 1], stack[index, row, 2])


cdef inline Mat3 get_matrix(const double[:, :, :] stack, Py_ssize_t index):
    return Mat3(
        get_vector(stack, index, 0), get_vector(stack, index, 1), get_vector(stack, index, 2)
    )


cdef inline void put(double* first, Vec3 a):
    """Into three adjacent numbers."""
    first[0], first[1], first[2] = a.x, a.y, a.z


cdef inline void put_matrix(double* first, Mat3 matrix):
    put(first, matrix.x)
    put(first + 3, matrix.y)
    put(first + 6, matrix.z)

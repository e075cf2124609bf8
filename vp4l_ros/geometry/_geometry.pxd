from vp4l_ros.geometry._spatial cimport Mat3, Vec3


cdef struct Point:
    double x, y


cdef Vec3 as_vector(array) except *
cdef Mat3 as_matrix(array) except *
cdef object new_array(const void* data, shape, dtype=*)


cdef class Lens:
    cdef tuple arguments
    cdef double radial[4]
    cdef double divisor[3]
    cdef double tangential[2]
    cdef double prism[4]
    cdef bint is_fisheye
    cdef double ray_reach, plane_reach
    cdef Mat3 to_pixel, to_plane, rectification

    cdef Vec3 ray(self, double x, double y)
    cdef Point pixel(self, Vec3 point)

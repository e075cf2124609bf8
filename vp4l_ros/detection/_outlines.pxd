from vp4l_ros.geometry._geometry cimport Lens, Point
from vp4l_ros.geometry._spatial cimport Mat3, Vec3

ctypedef const unsigned char[:, :] Image


cdef struct Vertex:
    float x, y  # As OpenCV has them.


cdef struct Moments:
    double area, x, y
    double length, width, heading  # Of the rectangle with the same second moments.


cdef inline double clamp(double value, double least, double most):
    return min(max(value, least), most)


cdef class Polygon:
    cdef Vertex* points
    cdef Py_ssize_t count

    cdef int allocate(self, Py_ssize_t count) except -1
    cdef Moments moments(self)
    cdef double signed_distance(self, double x, double y)
    cpdef double perimeter(self)
    cpdef Polygon convex_hull(self)


cdef Polygon new_polygon(Py_ssize_t count)


cdef class Blob:
    cdef double* falls  # Grey levels across the outline at each point; 0 at the image's border.
    cdef Vertex seed  # One of its pixels, in its patch.
    cdef double x, y
    cdef readonly object region
    cdef readonly Polygon outline, hull
    cdef readonly int scale
    cdef readonly bint is_cut, is_solid
    cdef readonly double level, triangularity, squareness, solidity, roughness, merit
    cdef public double step, peak, spread, best_merit, area, length, width, aspect, heading
    cdef public int tubes
    cdef public bint is_remnant

    cdef int allocate(self, Py_ssize_t count) except -1
    cdef int measure(self) except -1


cdef class View:
    cdef Image pixels
    cdef Lens lens
    cdef readonly object image
    cdef readonly bint transposed
    cdef public int regions

    cdef Vec3 ray(self, double x, double y)
    cdef Point pixel(self, Vec3 ray)


cdef class FacedOutline:
    cdef readonly Polygon polygon
    cdef Polygon unmodelled  # The pixels that were left out.
    cdef bytearray on_edge  # For each point: whether it is the light's own, and not the border's.
    cdef Mat3 axes

    cdef Vec3 ray(self, double u, double v)

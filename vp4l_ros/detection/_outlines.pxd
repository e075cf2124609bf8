ctypedef const unsigned char[:, :] Image
ctypedef const float[:, :] Polygon  # (n, 2) pixels, as OpenCV has them.


cdef struct Swing:
    double depth  # About 0 for a plain light, and 1 for on-off stripes.
    Py_ssize_t darkest_run  # The most unlit rows on end.


cdef Swing stripe_swing(const double[:] levels)

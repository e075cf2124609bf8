# cython: boundscheck=True
"""Sightings as tables of rays, and the luminaires that rays point at."""

import numpy as np

from libc.math cimport acos, sqrt

from vp4l_ros.geometry._geometry cimport as_vector
from vp4l_ros.geometry._spatial cimport Vec3, dot, get_row, get_vector, minus, put


def ray_table(edge_rays, edge_rows, pixel_angles, edge_sigmas):
    """(8, 5), from a sighting's (4, 2, 3) rays and their (4, 2) properties."""
    cdef const double[:, :, :] rays = np.asarray(edge_rays, float)
    cdef const double[:, :] rows = np.asarray(edge_rows, float)
    cdef const double[:, :] angles = np.asarray(pixel_angles, float)
    cdef const double[:, :] sigmas = np.asarray(edge_sigmas, float)
    result = np.zeros((8, 5))
    cdef double[:, ::1] table = result
    cdef int slot, edge, end
    for slot in range(8):
        edge, end = slot // 2, slot % 2
        if sigmas[edge, 0] < 1e300:
            put(&table[slot, 0], get_vector(rays, edge, end))
            table[slot, ROW] = rows[edge, end]
            table[slot, PIXEL_ANGLE] = angles[edge, end]
    return result


def ray_covariance(const double[:, :] table, edge_sigmas, shift_sigmas, double growth_sigma):
    """(8, 8), in radians²: each ray's own error, its edge's shift, and the growth of all edges.

    The (4, 2) `edge_sigmas` are in radians. The (4,) shifts and the growth are in pixels.
    """
    cdef const double[:, :] sigmas = np.asarray(edge_sigmas, float)
    cdef const double[:] shifts = np.asarray(shift_sigmas, float)
    result = np.empty((8, 8))
    cdef double[:, ::1] covariance = result
    cdef double sigma, shift, shared
    cdef int one, other, angle = PIXEL_ANGLE
    for one in range(8):
        sigma, shift = sigmas[one // 2, one % 2], shifts[one // 2]
        for other in range(8):
            shared = growth_sigma * growth_sigma
            if shift > 0 and one // 2 == other // 2:
                shared += shift * shift
            covariance[one, other] = shared * table[one, angle] * table[other, angle]
        covariance[one, one] += sigma * sigma if sigma < 1 else 1.0
    return result


def nearest_to_rays(origin, rays, centers, radii, Py_ssize_t count, double metres, double radians):
    """(n, count): for each unit ray from `origin`, the spheres at the least angles from it.

    One that the ray misses by more than `metres` and `radians` together is -1.
    """
    cdef const double[:, :] directions = np.asarray(rays, float)
    cdef const double[:, :] places = np.asarray(centers, float)
    cdef const double[:] sizes = np.asarray(radii, float)
    cdef Py_ssize_t best, spheres = places.shape[0]
    cdef double[::1] cosines = np.empty(spheres), ranges = np.empty(spheres)
    cdef Vec3 start = as_vector(origin)
    cdef double miss
    result = np.full((directions.shape[0], count), -1, np.intp)
    cdef Py_ssize_t[:, ::1] nearest = result
    for ray in range(directions.shape[0]):
        for sphere in range(spheres):
            offset = minus(get_row(places, sphere), start)
            ranges[sphere] = sqrt(dot(offset, offset)) + 1e-9
            cosines[sphere] = dot(offset, get_row(directions, ray)) / ranges[sphere]
        for rank in range(min(count, spheres)):
            best = 0
            for sphere in range(spheres):
                if cosines[sphere] > cosines[best]:
                    best = sphere
            if cosines[best] >= -1:
                miss = (acos(min(cosines[best], 1.0)) - radians) * ranges[best] - sizes[best]
                nearest[ray, rank], cosines[best] = best if miss < metres else -1, -2
    return result

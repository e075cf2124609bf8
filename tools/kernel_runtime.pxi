# cython: language_level=3, wraparound=False, boundscheck=False, cdivision=True
# cython: auto_pickle=False, binding=False
# What compiled kernels have in place of kernels/arrays.py. Cython's own memory views take longer to
# make than most kernels take to run, so an array is a bare pointer with its shape.
from cpython.buffer cimport PyBUF_FORMAT, PyBUF_STRIDES
from cpython.buffer cimport PyBuffer_Release, PyObject_CheckBuffer, PyObject_GetBuffer
from libc.math cimport M_PI as pi
from libc.math cimport NAN as nan
from libc.math cimport acos, asin, atan2, ceil, cos, exp, floor, hypot, log, sin, sqrt, tan, tanh
from libc.stdlib cimport calloc, free

import numpy

cdef struct Array:
    char* data
    Py_ssize_t size0, size1, size2
    Py_ssize_t stride0, stride1  # In bytes. Elements along the last axis are adjacent.

cdef struct Scratch:
    Scratch* earlier
    double first_element

cdef Scratch* _latest_scratch = NULL


cdef class Call:
    """Holds a kernel's arguments, and the arrays that it makes, until it returns."""
    cdef Py_buffer buffers[24]
    cdef int count

    def __dealloc__(self):
        global _latest_scratch
        cdef Scratch* scratch
        for index in range(self.count):
            PyBuffer_Release(&self.buffers[index])
        # A kernel never lets go of the interpreter, so no other can be running now.
        while _latest_scratch != NULL:
            scratch, _latest_scratch = _latest_scratch, _latest_scratch.earlier
            free(scratch)

    cdef Array take(self, given, char element, int axes, bint is_filled) except *:
        """An array that the kernel only reads is converted, if it must be."""
        cdef Py_buffer* view = &self.buffers[self.count]
        cdef Array array
        if not self.borrow(given, element, axes):
            if is_filled or not self.borrow(numpy.array(given, chr(element), order="C"), element, axes):
                raise TypeError(f"a kernel needs an array of type {chr(element)} with {axes} axes")
        if is_filled and view.readonly:
            raise TypeError("a kernel cannot fill an array that is read-only")
        array.data, array.size0, array.stride0 = <char*>view.buf, view.shape[0], view.strides[0]
        array.size1 = view.shape[1] if axes > 1 else 1
        array.stride1 = view.strides[1] if axes > 1 else 0
        array.size2 = view.shape[2] if axes > 2 else 1
        return array

    cdef bint borrow(self, given, char element, int axes) except -1:
        cdef Py_buffer* view = &self.buffers[self.count]
        if not PyObject_CheckBuffer(given):
            return False
        PyObject_GetBuffer(given, view, PyBUF_FORMAT | PyBUF_STRIDES)
        if view.ndim == axes and view.format[0] == element and (
            view.strides[axes - 1] == view.itemsize or view.shape[axes - 1] < 2
        ):
            self.count += 1
            return True
        PyBuffer_Release(view)
        return False


cdef Array new_table(Py_ssize_t rows, Py_ssize_t columns) except *:
    global _latest_scratch
    cdef Array array
    cdef Scratch* scratch = NULL
    if rows >= 0 and columns >= 0:
        scratch = <Scratch*>calloc(1, sizeof(Scratch) + rows * columns * sizeof(double))
    if scratch == NULL:
        raise MemoryError(f"a kernel cannot make an array of {rows} by {columns}")
    scratch.earlier, _latest_scratch = _latest_scratch, scratch
    array.data, array.stride0, array.stride1 = <char*>&scratch.first_element, 8 * columns, 8
    array.size0, array.size1, array.size2 = rows, columns, 1
    return array


cdef inline Array new_vector(Py_ssize_t size) except *:
    return new_table(size, 1)


cdef int out_of_bounds() except -1:
    raise IndexError("a kernel's index is out of bounds")


cdef inline Py_ssize_t checked(Py_ssize_t index, Py_ssize_t size) except -1:
    if <size_t>index < <size_t>size:
        return index
    out_of_bounds()
    return -1

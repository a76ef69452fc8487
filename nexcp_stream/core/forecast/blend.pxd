cimport cython

from .. cimport c
from ..adaptive cimport average
from .rows cimport Rows

cdef double DECAY, DOUBT, FAR, TINY

@cython.final
cdef class Blend:
    cdef Py_ssize_t horizon
    cdef Rows origins
    cdef object owner
    cdef double* agreement
    cdef double* spread

    cdef void mix(self, Py_ssize_t steps, double* given, double* points) noexcept
    cdef void issue(self, Py_ssize_t steps, double* given, double* points)
    cdef double own(self) noexcept
    cdef void score(self, Py_ssize_t step, double value, double size) noexcept
    cdef dict state(self)
    cdef void restore(self, state)

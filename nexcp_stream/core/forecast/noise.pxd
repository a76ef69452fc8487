cimport cython

from . cimport rows
from ..adaptive cimport average
from .rows cimport Rows

cdef Py_ssize_t NEAR, OVERALL
cdef double RATE, MOST_RATIO, NEIGHBOURS

@cython.final
cdef class Noise:
    cdef Py_ssize_t period
    cdef Rows rows
    cdef double age

    @cython.locals(known=bint)
    cdef void advance(self)
    cdef double latest(self, Py_ssize_t column) noexcept
    cdef void renew(self, double near, double overall) noexcept
    @cython.locals(same=Py_ssize_t, after=Py_ssize_t)
    cdef double ratio(self, Py_ssize_t column, Py_ssize_t lag, Py_ssize_t ahead) noexcept
    cdef dict state(self)
    cdef void restore(self, state)

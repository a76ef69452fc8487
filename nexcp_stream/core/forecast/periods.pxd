cimport cython
from libc cimport math

from . cimport rows
from .. cimport c
from ..adaptive cimport average
from ..adaptive.seasons cimport Seasons
from .rows cimport Rows

cdef Py_ssize_t LONGEST
cdef double KEPT, EXPECTED, UNEXPECTED, FAVOUR, PART, MOST_CHANGE, SIZE_RATE

@cython.final
cdef class Search:
    cdef Py_ssize_t size
    cdef Rows values
    cdef object owner
    cdef double* changes
    cdef double* surprises
    cdef double* known
    cdef double* sums
    cdef double* counts

    cdef tuple periods(self, tuple current)
    cdef void _read(self) noexcept
    cdef void _whiten(self) noexcept
    cdef double _smooth(self, double rate) noexcept
    @cython.locals(period=Py_ssize_t, best=Py_ssize_t)
    cdef Py_ssize_t _best(self, tuple current, list found) except -1
    @cython.locals(finder=Seasons, best=Py_ssize_t)
    cdef Py_ssize_t _proposed(self) except -1
    cdef double _strength(self, Py_ssize_t period, double needed) noexcept
    @cython.locals(index=Py_ssize_t)
    cdef void _fold(self, double* series, Py_ssize_t period) noexcept
    cdef void _remove(self, double* series, Py_ssize_t period) noexcept

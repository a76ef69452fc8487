cimport cython
from libc cimport math

from . cimport centre
from .. cimport c
from ..adaptive cimport average
from ..adaptive.seasons cimport Seasons
from .rows cimport Rows

cdef Py_ssize_t LONGEST
cdef double KEPT, EXPECTED, UNEXPECTED, FAVOUR, MOST_SURPRISE, SIZE_RATE

@cython.final
cdef class Search:
    cdef Py_ssize_t size
    cdef Rows values
    cdef object owner
    cdef double* surprises
    cdef double* known
    cdef double* sums
    cdef double* counts

    cdef tuple periods(self, tuple current)
    cdef double _smooth(self, double rate) noexcept
    @cython.locals(period=Py_ssize_t, best=Py_ssize_t)
    cdef Py_ssize_t _best(self, tuple current, list found) except -1
    @cython.locals(finder=Seasons, shortest=Py_ssize_t)
    cdef tuple _proposed(self)
    cdef double _strength(self, Py_ssize_t period) noexcept
    @cython.locals(index=Py_ssize_t)
    cdef void _fold(self, Py_ssize_t period) noexcept
    cdef void _remove(self, Py_ssize_t period) noexcept

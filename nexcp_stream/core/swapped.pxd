cimport cython
from libc cimport math
from libc.stdint cimport uint64_t

from . cimport c, moments, swap, window
from .features cimport Features
from .least_squares cimport LeastSquares
from .moments cimport Moments
from .search cimport FullSearch, JackknifeSearch, Search
from .window cimport Window

cdef tuple SPARE

cdef class SwappedLeastSquares(LeastSquares):
    cdef tuple settings
    cdef bint tags_by_arrival
    cdef uint64_t seed, count
    cdef double scale, guess
    cdef Window points
    cdef Moments exchanged
    cdef double* partner
    cdef object partner_owner

    cpdef Py_ssize_t swap_lag(self, double elapsed) except -1
    @cython.locals(wider=SwappedLeastSquares)
    cpdef tuple interval(self, x, double level, double elapsed, bint jackknife)

    @cython.locals(point=double, slot=Py_ssize_t, spare=list, search=Search)
    cdef tuple _interval(self, double level, double elapsed, bint jackknife)
    cdef Py_ssize_t _lag(self, double elapsed) noexcept
    cdef double _for_tags(self, double elapsed) noexcept
    cdef double _predict(self, double elapsed) noexcept
    cdef void _learn(self, x, double y, double w, double elapsed)
    cdef void _widen(self, Features features)
    cdef void _adopt(self, Features features, Moments learned)
    cdef dict _export(self)
    cdef void _import(self, state, Features features)

cimport cython
from libc cimport math
from libc.stdint cimport uint64_t

from .. cimport c
from ..linear cimport moments
from . cimport draw
from ..store cimport window
from ..linear.features cimport Features, Table
from ..linear.least_squares cimport LeastSquares
from ..linear.moments cimport Moments
from .ends cimport Ends
from ..store.sample cimport Sample
from ..store.window cimport Window

cdef dict SPARE
cdef double UNEVEN

cdef class SwappedLeastSquares(LeastSquares):
    cdef tuple settings
    cdef bint tags_by_arrival
    cdef uint64_t seed, count
    cdef Py_ssize_t target
    cdef double tag_unit, guess, scale, first_scale, tags
    cdef Window points
    cdef Moments exchanged

    cpdef learn(self, x, double y, double w, double elapsed)
    cpdef add(self, x, double y, double w, double elapsed, double scale)
    cpdef Py_ssize_t swap_lag(self, double elapsed) except -1
    cpdef tuple interval(self, x, double level, double elapsed, method, double scale=*)
    @cython.locals(kernel=SwappedLeastSquares, point=double)
    cpdef tuple sample(self, x, double elapsed, method, double scale=*)
    cpdef Py_ssize_t sweep(
        self, double level, method, Table table, targets, ends, Py_ssize_t start, Py_ssize_t stop
    ) except -1

    cdef double _precision(self, double inverse_scale) noexcept
    @cython.locals(wider=SwappedLeastSquares)
    cdef SwappedLeastSquares _widened(self, x)
    @cython.locals(point=double)
    cdef tuple _interval(self, double level, double elapsed, method)
    @cython.locals(slot=Py_ssize_t, search=Ends)
    cdef Ends _exchange_tags(self, double elapsed, method)
    cdef Py_ssize_t _lag(self, double elapsed) noexcept
    cdef double _for_tags(self, double elapsed) noexcept
    cdef double _predict(self, double elapsed) except? -1
    cdef void _learn(self, x, double y, double w, double elapsed)
    cdef void _backfill(self, Py_ssize_t column, double value) noexcept
    cdef void _widen(self, Features features)
    cdef void _adopt(self, Features features, Moments learned)
    cdef dict _export(self)
    cdef void _import(self, state, Features features)

cdef double _mean(double weight, double tags) noexcept

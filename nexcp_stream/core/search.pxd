from libc cimport math
from libc.stdint cimport int64_t

from . cimport c
from .fit cimport Fit
from .tail cimport Tail
from .window cimport Window

cdef Py_ssize_t BLOCK
cdef double EXACT, INF

cdef class Search:
    cdef Tail low, high
    cdef Py_ssize_t features
    cdef int64_t need
    cdef double lower, upper, base, shift
    cdef double* lows
    cdef double* highs
    cdef double* residuals
    cdef double* slopes
    cdef double* leverages
    cdef double* whitened
    cdef double* direction
    cdef double* coefficients
    cdef object owner

    cdef bint _begin(self, Window points, Fit fit, int64_t reach) except -1
    cdef void _scan(self, Window points, Fit fit)
    cdef void _project(self, Window points, Fit fit, Py_ssize_t start, Py_ssize_t count) noexcept
    cdef void _rate(self, Window points, Fit fit, Py_ssize_t start, Py_ssize_t count)

cdef class FullSearch(Search):
    cdef bint steep
    cdef double low_limit, high_limit

    cdef void run(self, Window points, Fit fit, int64_t reach, double* row, double tag)
    cdef void _rate(self, Window points, Fit fit, Py_ssize_t start, Py_ssize_t count)

cdef class JackknifeSearch(Search):
    cdef double scale
    cdef Py_ssize_t swapped

    cdef void run(
        self, Window points, Fit fit, int64_t reach, double* row, double scale, Py_ssize_t swapped
    )
    cdef void _rate(self, Window points, Fit fit, Py_ssize_t start, Py_ssize_t count)
    cdef void _measure_leverages(self, Window points, Fit fit, Py_ssize_t start, Py_ssize_t count) noexcept

cdef bint _backs(double size, double slope, double limit) noexcept

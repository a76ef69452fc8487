cimport cython
from libc cimport math
from libc.stdint cimport int64_t

from .. cimport c
from ..linear.fit cimport Fit
from ..linear.moments cimport Moments
from ..store.weighted_quantile cimport WeightedQuantile
from ..store.sample cimport Sample
from ..store.window cimport Window

cdef Py_ssize_t BLOCK
cdef double INF, LEVEL_ERROR, REACH_ERROR

cdef class Ends:
    cdef WeightedQuantile low, high
    cdef Py_ssize_t features, block, k
    cdef int64_t need
    cdef bint bounded, steep
    cdef double lower, upper, base, shift, guess, tag, tag_unit, scale
    cdef double* lows
    cdef double* highs
    cdef double* residuals
    cdef double* slopes
    cdef double* leverages
    cdef double* whitened
    cdef double* direction
    cdef double* coefficients
    cdef int64_t* masses
    cdef object owner, masses_owner

    cdef void start(self, Fit fit, Moments moments, double* row, double tag, double tag_unit, Py_ssize_t k)
    cdef void run(self, Window points, Fit fit, double* row, int64_t reach)
    @cython.locals(size=Py_ssize_t, done=Py_ssize_t, count=Py_ssize_t)
    cdef Sample sample(self, Window points, Fit fit, double* row, double test)
    cdef bint _closed_form(self, Fit fit, Moments moments, double* row) except -1
    cdef void _sign(self, Window points, Fit fit, Py_ssize_t start, Py_ssize_t count)
    cdef void _ends(self, Window points, Fit fit, double* row)
    cdef void _weighted_quantiles(self, Window points, Fit fit)
    cdef void _scan(self, Window points, Fit fit, double floor)
    cdef void _project(self, Window points, Fit fit, Py_ssize_t start, Py_ssize_t count) noexcept
    cdef Py_ssize_t _rate(self, Window points, Fit fit, Py_ssize_t start, Py_ssize_t count) except -1

cdef void _round(double* values, Py_ssize_t size, double sign, double point, double mean) noexcept

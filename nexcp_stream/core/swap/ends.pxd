cimport cython
from libc cimport math
from libc.stdint cimport int64_t

from .. cimport c
from ..linear.fit cimport Fit
from ..store.tail cimport Tail
from ..store.sample cimport Sample
from ..store.window cimport Window

cdef Py_ssize_t BLOCK
cdef double EXACT, INF, LEVEL_ERROR, NAN, REACH_ERROR

cdef class Ends:
    cdef Tail low, high
    cdef Py_ssize_t features, k
    cdef int64_t need
    cdef bint bounded, steep
    cdef double lower, upper, base, shift, guess, tag, scale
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

    cdef void start(self, Fit fit, double* row, double tag, double scale, Py_ssize_t k)
    cdef void run(self, Window points, Fit fit, double* row, int64_t reach)
    @cython.locals(size=Py_ssize_t, done=Py_ssize_t, count=Py_ssize_t)
    cdef Sample sample(self, Window points, Fit fit, double* row, double test)
    cdef bint _prepare(self, Fit fit, double* row) except -1
    cdef void _sign(self, Window points, Fit fit, Py_ssize_t start, Py_ssize_t count)
    cdef void _ends(self, Window points, Fit fit, double* row)
    cdef void _find(self, Window points, Fit fit)
    cdef void _scan(self, Window points, Fit fit, double floor)
    cdef void _project(self, Window points, Fit fit, Py_ssize_t start, Py_ssize_t count) noexcept
    cdef Py_ssize_t _rate(self, Window points, Fit fit, Py_ssize_t start, Py_ssize_t count) except -1

cdef class FullEnds(Ends):
    cdef double low_limit, high_limit, residual, slope

    cdef bint _prepare(self, Fit fit, double* row) except -1
    @cython.locals(falling=double)
    cdef void _sign(self, Window points, Fit fit, Py_ssize_t start, Py_ssize_t count)
    cdef void _ends(self, Window points, Fit fit, double* row)
    @cython.locals(rated=Py_ssize_t, index=Py_ssize_t)
    cdef Py_ssize_t _rate(self, Window points, Fit fit, Py_ssize_t start, Py_ssize_t count) except -1

cdef class JackknifeEnds(Ends):
    cdef double moved

    cdef bint _prepare(self, Fit fit, double* row) except -1
    cdef void _sign(self, Window points, Fit fit, Py_ssize_t start, Py_ssize_t count)
    cdef void _ends(self, Window points, Fit fit, double* row)
    cdef Py_ssize_t _rate(self, Window points, Fit fit, Py_ssize_t start, Py_ssize_t count) except -1
    cdef void _measure_leverages(self, Window points, Fit fit, Py_ssize_t start, Py_ssize_t count) noexcept

cdef void _round(double* values, Py_ssize_t size, double sign, double point, double mean) noexcept
cdef double _crossing(double size, double slope, double limit) noexcept

cimport cython
from libc cimport math

from .. cimport c
from . cimport factor, moments
from .fit cimport Fit
from .moments cimport Moments

cdef Py_ssize_t MOST_ITERATIONS, MOST_ROWS
cdef double FADED, HALFWAY, MOST_LEVERAGE, TOLERANCE

@cython.final
cdef class Refinement:
    cdef Py_ssize_t features, count, followed
    cdef double scale
    cdef bint usable
    cdef Moments anchor
    cdef double* rows
    cdef double* corrections
    cdef double* residual
    cdef double* step
    cdef double* direction
    cdef double* image
    cdef double* old
    cdef double* change
    cdef object inverse, multiply, owner, residual_array, step_array

    cdef void note(self, Moments learned, double keep, bint rank_one) noexcept
    cdef bint solve(self, Fit fit, Moments learned, double keep) except -1
    cdef void _descend(self, double* beta, double error, double accepted)
    cdef void _measure(self, Fit fit, Moments learned, double keep, double unit) noexcept
    cdef double _precondition(self) except? -1
    cdef bint _follow(self, Fit fit) except -1
    cdef bint _invert(self, Fit fit) except -1
    cdef dict state(self)
    cdef void restore(self, state)

cimport cython
from libc cimport math

from .. cimport c
from ..adaptive cimport average

cdef Py_ssize_t HALF, BINS, WIDTH, CURVES
cdef double BEND, OUTGROWN, CURVE, CURVE_WIDTH, CURVE_POWER, CURVE_TAIL, NARROWING
cdef double* MASSES

@cython.final
cdef class Shapes:
    cdef Py_ssize_t knots
    cdef double decay
    cdef bint paths
    cdef object owner
    cdef double* counts

    cdef double errors(self) noexcept
    cdef void fade(self, Py_ssize_t knot) noexcept
    @cython.locals(depth=Py_ssize_t)
    cdef void add(self, Py_ssize_t knot, double score, double weight) noexcept
    @cython.locals(here=Py_ssize_t)
    cdef double reach(self, Py_ssize_t knot, Py_ssize_t ahead, double tail, bint upward) noexcept
    cdef object state(self)
    cdef void restore(self, state)

cdef double _score(double depth) noexcept

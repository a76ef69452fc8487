cimport cython
from libc cimport math

from . cimport interpolation, noise
from .. cimport c
from ..adaptive cimport average
from .noise cimport Noise
from .rows cimport Rows

cdef Py_ssize_t FAST, MEDIUM, SLOW, ALL, MEDIUM_SHARE, SLOW_SHARE, NEAR_SEASON, SEASON, LONG_SEASON
cdef Py_ssize_t GUESSES
cdef double* PRIORS
cdef double FAST_RATE, MEDIUM_RATE, SLOW_RATE
cdef double LEARNING, RETURN, MOST_SURPRISE, MOST_RATIO, FLOOR, TINY

@cython.final
cdef class Scale:
    cdef Py_ssize_t horizon, cells
    cdef Noise shorter, longer
    cdef double count
    cdef Rows origins
    cdef object owner
    cdef double* means
    cdef double* weights
    cdef double* guesses

    cdef void follow(self, Py_ssize_t shorter, Py_ssize_t longer)
    cdef Noise _noise(self, Py_ssize_t period)
    cdef void units(self, Py_ssize_t steps, double* points, double* out) noexcept
    cdef void issue(self)
    cdef void judge(self, Py_ssize_t knot, double point, double error) noexcept
    cdef void learn(self, double near, double overall, double point)
    cdef void skip(self)
    cdef void shift(self, double jump) noexcept
    cdef void slip(self, Py_ssize_t steps)
    cdef double usual(self) noexcept
    cdef void _add(self, Py_ssize_t index, double value, double least) noexcept
    cdef void _guess(self, double* means, Py_ssize_t lag, Py_ssize_t ahead, double point) noexcept
    cdef double _mean(self, Py_ssize_t knot) noexcept
    cdef dict state(self)
    cdef void restore(self, state)

cdef double _relative(double size, double usual) noexcept

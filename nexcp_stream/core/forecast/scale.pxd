cimport cython
from libc cimport math

from . cimport ladder, profile
from .. cimport c
from ..adaptive cimport average
from .rows cimport Rows

cdef Py_ssize_t FAST, MEDIUM, SLOW, ALL, MEDIUM_SHARE, SLOW_SHARE, NEAR_SEASON, SEASON, LONG_SEASON
cdef Py_ssize_t GUESSES, MEANS
cdef double FAST_RATE, MEDIUM_RATE, SLOW_RATE, ALL_RATE, SEASON_RATE
cdef double SCALE_RECENCY, SEASON_DOUBT, NEIGHBOURS
cdef double P_FAST, P_MEDIUM, P_SLOW, P_ALL, P_MEDIUM_SHARE, P_SLOW_SHARE, P_NEAR_SEASON, P_SEASON, P_LONG_SEASON
cdef double LEARNING, LEARNING_FADING, RETURN, MOST_SURPRISE, MOST_RATIO, TINY

@cython.final
cdef class Scale:
    cdef Py_ssize_t horizon, cells, shorter, longer
    cdef double count, age
    cdef Rows origins, ratios
    cdef object owner
    cdef double* means
    cdef double* weights
    cdef double* guesses

    cdef void follow(self, Py_ssize_t shorter, Py_ssize_t longer)
    cdef void units(self, Py_ssize_t steps, double* points, double* out) noexcept
    cdef void issue(self)
    cdef void judge(self, Py_ssize_t rung, double point, double error) noexcept
    cdef void learn(self, double near, double overall, double point)
    cdef void skip(self)
    cdef void forget(self, double most) noexcept
    cdef double usual(self) noexcept
    cdef void _add(self, Py_ssize_t index, double value, double least) noexcept
    cdef double* _next_ratios(self) except NULL
    cdef void _renew(self, double* row, Py_ssize_t column, double ratio, Py_ssize_t period) noexcept
    @cython.locals(same=Py_ssize_t, after=Py_ssize_t)
    cdef double _ratio(self, Py_ssize_t column, Py_ssize_t lag, Py_ssize_t ahead, Py_ssize_t period) noexcept
    cdef void _guess(self, double* means, Py_ssize_t lag, Py_ssize_t ahead, double point) noexcept
    cdef double _mean(self, Py_ssize_t rung) noexcept
    cdef dict state(self)
    cdef void restore(self, state)

cdef double _relative(double point, double usual) noexcept
cdef double _prior(Py_ssize_t index) noexcept

cimport cython
from libc cimport math

from . cimport rows
from .. cimport c
from ..adaptive cimport average
from .rows cimport Rows

cdef Py_ssize_t STEADY, STEADY_FACTOR, QUICK, QUICK_FACTOR, LATEST, VERSIONS
cdef double STEADY_RATE, QUICK_RATE, LEAST_FACTOR, MOST_FACTOR, SPIKE_SHARE, SPIKE

@cython.final
cdef class Profile:
    cdef Py_ssize_t period
    cdef Profile inner
    cdef Rows values, rows
    cdef double age, mean, first_mean, size

    cdef void start(self)
    cdef double season(self, Py_ssize_t version, Py_ssize_t lag, Py_ssize_t ahead) noexcept
    cdef void seasons(self, Py_ssize_t lag, Py_ssize_t ahead, double* out) noexcept
    cdef double* row(self, Py_ssize_t lag, Py_ssize_t ahead) noexcept
    cdef void learn(self, bint known)
    cdef void shift(self, double jump) noexcept
    cdef double _seen(self, Py_ssize_t version, Py_ssize_t lag) noexcept
    cdef void _remove_trend(self, double* row) noexcept
    cdef void _add_up(self) noexcept
    cdef dict state(self)
    cdef void restore(self, state)

cdef double _factor(double value, double usual) noexcept

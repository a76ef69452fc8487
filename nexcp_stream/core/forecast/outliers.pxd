cimport cython
from libc cimport math

from . cimport rows
from ..adaptive cimport average
from .rows cimport Rows

cdef double STRAY, OVER_PEAK, PEAK_DECAY, RAISE, RUN, LARGE, RETURNED

@cython.final
cdef class Outliers:
    cdef double peak, last, streak, run, smallest, jump, limit

    cdef void judge(self, double error, double usual) noexcept
    cdef void resume(self, double error, double usual) noexcept
    cdef double _lasting(self, double error, double usual) noexcept
    cdef list state(self)
    cdef void restore(self, state)

@cython.locals(oldest=Py_ssize_t, stray=Py_ssize_t, before=Py_ssize_t, after=Py_ssize_t, lag=Py_ssize_t)
cdef bint mend_start(Rows values, Py_ssize_t first) noexcept
cdef double _apart(Rows values, Py_ssize_t one, Py_ssize_t other) noexcept

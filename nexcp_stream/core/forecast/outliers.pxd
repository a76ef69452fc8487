cimport cython
from libc cimport math

from ..adaptive cimport average

cdef double STRAY, OVER_PEAK, PEAK_DECAY, RAISE, RUN, LARGE

@cython.final
cdef class Outliers:
    cdef double peak, last, streak, run, smallest, jump, limit

    cdef void judge(self, double error, double usual) noexcept
    cdef double _lasting(self, double error, double usual) noexcept
    cdef list state(self)
    cdef void restore(self, state)

cimport cython
from libc cimport math

from . cimport average

cdef double TRIM_STEP, LEAST_TRIM, MOST_TRIM, STRAINED, OVERDRAWN, WIDENING_PER_MISS

@cython.final
cdef class Feedback:
    cdef double rate, trim, debt, guard

    cdef double trimmed(self) noexcept
    cdef double stretch(self, double patience) noexcept
    cdef bint overdrawn(self, double patience) noexcept
    cdef void steer(self, bint missed, double w, double patience) noexcept
    cdef void account(self, bint missed, double residual, double w, double patience) noexcept
    cdef dict state(self)
    cdef void restore(self, state)

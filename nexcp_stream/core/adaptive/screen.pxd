cimport cython
from libc cimport math
from libc.stdint cimport int64_t

from . cimport average
from .average cimport Average

cdef double WILD, SAMPLED, BATCHES
cdef Py_ssize_t SETTLED, WARY, FLOORED
cdef double BATCHED, ECHO_LABELS, ECHO_DELAYS

@cython.final
cdef class Screen:
    cdef double suspect, sign, credit
    cdef Py_ssize_t calm, positives
    cdef Average echo

    cdef bint is_wild(self, double error, double spread, int64_t count) noexcept
    cdef bint rejects(self, double y) noexcept
    cdef void follow(self, double y, bint wild, bint rejected) noexcept
    cdef double floor(self) noexcept
    cdef double stride(self) noexcept
    cdef bint has_few_batches(self, int64_t count) noexcept
    cdef bint samples(self, double error, double delay) noexcept
    cdef dict state(self)
    cdef void restore(self, state)

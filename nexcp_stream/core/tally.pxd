from libc.stdint cimport int64_t

from .kernel cimport Kernel

cdef double INF

cpdef double interval_score(double y, double lower, double upper, double level) noexcept

cdef class Tally(Kernel):
    cdef readonly int64_t infinite
    cdef int64_t _count
    cdef double _weight, _total, _lost

    cpdef void add(self, double value, double w=*, int sign=*) noexcept

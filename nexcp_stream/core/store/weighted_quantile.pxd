cimport cython
from libc.stdint cimport int64_t

from .. cimport c

cdef double INF

@cython.final
cdef class WeightedQuantile:
    cdef Py_ssize_t size, capacity
    cdef int64_t need, held
    cdef double floor, ceiling
    cdef double* values
    cdef int64_t* masses
    cdef tuple arrays

    cdef void start(self, int64_t need, Py_ssize_t capacity, double floor)
    cdef void offer(self, double* values, int64_t* masses, Py_ssize_t count, int64_t to_come) noexcept
    @cython.locals(above=int64_t, at_least=int64_t)
    cdef bint _narrow(self, int64_t to_come) noexcept
    cdef double _pivot(self) noexcept
    @cython.locals(size=Py_ssize_t, above_floor=int64_t, above_ceiling=int64_t)
    cdef void _hold(self, double* values, int64_t* masses, Py_ssize_t count) noexcept

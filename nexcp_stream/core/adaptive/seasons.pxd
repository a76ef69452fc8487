cimport cython

from . cimport average
from .. cimport c

cdef double BETTER, NEARLY

@cython.final
cdef class Seasons:
    cdef Py_ssize_t longest, first, second, size, capacity
    cdef double decay
    cdef double* recent
    cdef double* sums
    cdef object owner

    cdef void learn(self, double surprise)
    cdef void skip(self, Py_ssize_t steps)
    cdef double correlation(self, Py_ssize_t lag) noexcept
    cdef void review(self, Py_ssize_t shortest) noexcept
    @cython.locals(best=Py_ssize_t)
    cdef Py_ssize_t _strongest(self, Py_ssize_t current, Py_ssize_t taken, Py_ssize_t shortest) noexcept
    cdef Py_ssize_t _fundamental(self, Py_ssize_t lag, Py_ssize_t shortest) noexcept
    cdef void _reserve(self, Py_ssize_t capacity)
    cdef dict state(self)
    cdef void restore(self, state)

cimport cython
from libc cimport math

from . cimport average
from .. cimport c

cdef double TINY, HUGE

@cython.final
cdef class TrackingFit:
    cdef double decay, ridge, count
    cdef Py_ssize_t size
    cdef double* coefficients
    cdef double* slopes
    cdef double* row
    cdef double* products
    cdef object owner

    cdef void clear(self, Py_ssize_t size)
    cdef void widen(self, Py_ssize_t size)
    cdef double predict(self, double* row, Py_ssize_t size) noexcept
    cdef void learn(self, double* row, Py_ssize_t size, double target, double weight)
    cdef void _descend(self, Py_ssize_t i, double weighted, double ridge) noexcept
    cdef void drop(self, Py_ssize_t i) noexcept
    cdef dict state(self)
    cdef void restore(self, state, Py_ssize_t least=*)

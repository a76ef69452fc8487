cimport cython
from libc cimport math

from .. cimport c
from .moments cimport Moments

cdef double COLLINEAR, EMPTY

@cython.final
cdef class Fit:
    cdef Py_ssize_t features
    cdef double l2, inverse_weight
    cdef bint intercept
    cdef double* centre
    cdef double* coefficients
    cdef double* omitted
    cdef double* factor
    cdef object owner

    cdef double* row(self, Py_ssize_t index) noexcept
    cdef void solve(self, Moments moments, double keep) noexcept
    cdef double deviation(self, Moments moments) noexcept
    cdef double predict(self, double* x) noexcept
    cdef double along(self, double* x, double* direction) noexcept
    cdef void influence(self, double* x, double* out) noexcept
    cdef void divide(self, double* vector) noexcept
    cdef void _forward(self, double* vector, Py_ssize_t size) noexcept

cdef double dot(double* a, double* b, Py_ssize_t size) noexcept

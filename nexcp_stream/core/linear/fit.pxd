cimport cython
from libc cimport math

from .. cimport c
from . cimport factor, penalty
from .factor cimport Factor
from .moments cimport Moments

@cython.final
cdef class Fit:
    cdef Py_ssize_t features
    cdef double l2, inverse_weight
    cdef bint intercept
    cdef Factor factor
    cdef double* centre
    cdef double* coefficients
    cdef double* penalties
    cdef double* omitted
    cdef object owner

    cdef void pose(self, Moments moments, double keep, double left_out) noexcept
    cdef void solve(self, Moments moments, double keep, double left_out)
    cdef void _write(self, Moments moments, double keep) noexcept
    cdef double deviation(self, Moments moments) noexcept
    @cython.locals(i=Py_ssize_t, j=Py_ssize_t, most=double, jump=double, share=double)
    cdef tuple clumps(self, Moments moments)
    cdef double predict(self, double* x) noexcept
    cdef double along(self, double* x, double* direction) noexcept
    cdef void influence(self, double* x, double* out) noexcept

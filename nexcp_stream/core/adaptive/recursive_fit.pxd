cimport cython

from .. cimport c

cdef double PENALTY

@cython.final
cdef class RecursiveFit:
    cdef Py_ssize_t size
    cdef double* coefficients
    cdef double* gains
    cdef double* inverse
    cdef object owner

    cdef double predict(self, double* row) noexcept
    cdef void learn(self, double* row, double target, double weight) noexcept

cimport cython
from libc cimport math

from .. cimport c

cdef double COLLINEAR, EMPTY

@cython.final
cdef class Factor:
    cdef Py_ssize_t size
    cdef bint wide
    cdef double* entries
    cdef object matrix

    cdef double* row(self, Py_ssize_t index) noexcept
    cdef void factorise(self) noexcept
    cdef bint factorise_wide(self) except -1
    cdef void divide(self, double* vector) noexcept
    cdef void forward(self, double* vector, Py_ssize_t size) noexcept

cdef double dot(double* a, double* b, Py_ssize_t size) noexcept

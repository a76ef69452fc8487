cimport cython
from libc cimport math

from .. cimport c

cdef double TINY

cpdef double clip(double value, double limit) noexcept
cpdef double flush(double value) noexcept
@cython.locals(number=double)
cpdef double stored(value, double low, double high) except? -1
cdef void load(double* target, values, Py_ssize_t size)

@cython.final
cdef class Average:
    cdef double decay, value, weight

    cdef void add(self, double value, double weight) noexcept
    cdef list state(self)
    cdef void restore(self, state, double least)

cimport cython

from .. cimport c
from ..adaptive cimport average

cdef Py_ssize_t VALUE, KNOWN

@cython.final
cdef class Rows:
    cdef Py_ssize_t width, length, size, capacity, newest
    cdef double* cells
    cdef object owner

    cdef double* push(self) except NULL
    cdef double* back(self, Py_ssize_t lag) noexcept
    @cython.locals(_=Py_ssize_t)
    cdef void turn(self, Py_ssize_t period, Py_ssize_t steps)
    @cython.locals(lag=Py_ssize_t)
    cdef void slip(self, Py_ssize_t steps) noexcept
    cdef void _reserve(self, Py_ssize_t capacity)
    cdef object state(self)
    @cython.locals(size=Py_ssize_t)
    cdef void restore(self, values, Py_ssize_t least)

cdef Py_ssize_t to_same_phase(Py_ssize_t ahead, Py_ssize_t period) noexcept

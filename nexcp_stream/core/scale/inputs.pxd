cimport cython
from libc cimport math

from .. cimport c
from ..adaptive cimport average

cdef double FARTHEST, LARGEST, RATE, UNKNOWN, WILDEST
cdef Py_ssize_t MOST, MOST_VALUES

@cython.final
cdef class Inputs:
    cdef dict columns, texts
    cdef Py_ssize_t size
    cdef double rows
    cdef double* moments
    cdef double* values
    cdef object owner

    @cython.locals(place=Py_ssize_t, value=double, complete=bint)
    cdef bint read(self, x, double point) except -1
    cdef void widen(self, x)
    cdef void standardise(self, double* out) noexcept
    cdef double usual_prediction(self) noexcept
    cdef void learn(self) noexcept
    cdef dict state(self)
    cdef void restore(self, state)
    cdef void _add(self, name)
    cdef void _allocate(self, owner)

cdef double _number(given) except? -1

cimport cython
from libc cimport math

from . cimport average
from .. cimport c
from ..linear cimport moments
from ..linear.moments cimport Moments

cdef Py_ssize_t MOST
cdef double DECAY, FARTHEST, LARGEST, UNKNOWN

@cython.final
cdef class Covariates:
    cdef list names
    cdef Py_ssize_t size
    cdef Moments moments
    cdef double* levels
    cdef double* standard
    cdef double* changes
    cdef double* latest
    cdef object owner

    cdef double mean(self, Py_ssize_t column) noexcept
    cdef double deviation(self, Py_ssize_t column) noexcept
    @cython.locals(same=bint)
    cdef bint read(self, x) except -1
    cdef void learn(self, x, double y, double weight)
    cdef double _value(self, dict features, Py_ssize_t index) except? -1
    @cython.locals(known=Py_ssize_t)
    cdef bint _knows_all(self, dict features) except -1
    cdef void _admit(self, dict features)
    cdef void _adopt(self, list names, state, Py_ssize_t known)
    cdef dict state(self)
    cdef void restore(self, state)

cdef dict _as_dict(x)
@cython.locals(value=double)
cdef double _number(given) except? -1

cimport cython
from libc cimport math

from . cimport interpolation
from .. cimport c
from ..adaptive cimport average

cdef double GROWTH_RATE, GROWTH_RECENCY, MOST_ERROR, FIRST_DOUBT, DOUBT, USUAL_WEIGHT, LEAST_POWER

@cython.final
cdef class Growth:
    cdef Py_ssize_t horizon, leads
    cdef bint every_step
    cdef double power
    cdef object owner
    cdef double* counts
    cdef double* means
    cdef double* sizes

    cdef Py_ssize_t ahead(self, Py_ssize_t lead) noexcept
    cdef void add(self, Py_ssize_t lead, double error) noexcept
    cdef void update(self) noexcept
    cdef double overlap(self, Py_ssize_t ahead) noexcept
    cdef double _lasting(self, double growth, double span) noexcept
    @cython.locals(last=Py_ssize_t)
    cdef double widening(self, Py_ssize_t step, double gap) noexcept
    cdef object state(self)
    cdef void restore(self, state)

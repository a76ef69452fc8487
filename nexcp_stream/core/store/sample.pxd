cimport cython
from libc cimport math
from libc.stdint cimport int64_t

from .. cimport c
from . cimport window
from .weighted_quantile cimport WeightedQuantile

cdef double INF
cdef Py_ssize_t BLOCK

cpdef double outward(double point, double reach) noexcept

@cython.final
cdef class Sample:
    cdef readonly object highs, lows, masses
    cdef readonly double test, origin
    cdef Py_ssize_t size
    cdef int64_t total
    cdef double* _highs
    cdef double* _lows
    cdef int64_t* _masses

    cpdef double upper(self, double level) except? -1
    cpdef double lower(self, double level) except? -1
    @cython.locals(highs=int64_t, lows=int64_t)
    cpdef double cdf(self, double y) noexcept
    @cython.locals(above=int64_t, below=int64_t)
    cpdef double p_value(self, double y) noexcept
    @cython.locals(tail=WeightedQuantile, left=Py_ssize_t, count=Py_ssize_t, to_come=int64_t)
    cdef double _select(self, double* values, int64_t mass) except? -1

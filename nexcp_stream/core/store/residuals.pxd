from libc cimport math

from ..kernel cimport Kernel
from .tree cimport Tree
from .window cimport Window

cdef double INF

cdef class ResidualStore(Kernel):
    cdef readonly double decay
    cdef readonly object window
    cdef bint _timed
    cdef Window _arrivals
    cdef Tree _sorted

    cpdef _add(self, double score, double weight, double elapsed=*)
    cpdef double _quantile(self, double level, double elapsed=*) except? -1
    cpdef double _radius(self, double level, double point) except? -1
    cpdef double _lower_quantile(self, double level, double elapsed=*) except? -1

cdef double _checked_score(score) except? -1
cpdef double outward(double point, double reach) noexcept

cimport cython
from libc cimport math
from libc.stdint cimport int64_t

from .. cimport c
from ..kernel cimport Kernel
from .sample cimport Sample, outward
from .tree cimport Tree
from .window cimport Window

cdef double INF

@cython.final
cdef class Scores(Kernel):
    cdef readonly double decay
    cdef readonly object window
    cdef readonly bint timed, folded
    cdef Window arrivals
    cdef Tree _tree
    cdef Py_ssize_t _unsigned

    cpdef add(self, double score, double weight=*, double elapsed=*)
    cpdef double upper(self, double level, double elapsed=*) except? -1
    cpdef double lower(self, double level, double elapsed=*) except? -1
    cpdef double radius(self, double level, double point) except? -1
    cpdef double select(self, int64_t mass) except? -1
    cpdef double p_value(self, double score) except? -1
    cpdef Sample sample(self, double origin=*, double scale=*, double elapsed=*)
    cdef double _key(self, double score) noexcept
    @cython.locals(tree=Tree)
    cdef Tree _sorted(self)

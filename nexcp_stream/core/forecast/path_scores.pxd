cimport cython
from libc cimport math
from libc.stdint cimport int64_t

from .. cimport c, paths
from ..kernel cimport Kernel

cdef double INF, NAN
cdef Py_ssize_t GAP, TALLY, SIZES

cdef class PathScores(Kernel):
    cdef Py_ssize_t horizon
    cdef double decay, sign
    cdef int64_t gap
    cdef list stores
    cdef object paths, tallies, means

    @cython.locals(step=Py_ssize_t)
    cpdef learn(self, double y)
    @cython.locals(step=Py_ssize_t, kind=Py_ssize_t)
    cpdef list reaches(self, Py_ssize_t steps, double level, bint total, bint joint)
    cdef void _score(self, Py_ssize_t step, double error, double* row)
    cdef void _add_error(self, Py_ssize_t kind, Py_ssize_t step, double error)
    cdef void _add(self, Py_ssize_t kind, Py_ssize_t step, double score)
    cdef double _quantile(self, Py_ssize_t kind, Py_ssize_t step, double level) except? -1

cdef double _widening(Py_ssize_t step, double gap) noexcept
cdef double _size(double* means, Py_ssize_t step) noexcept

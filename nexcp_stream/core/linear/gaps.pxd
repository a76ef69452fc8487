cimport cython
from libc cimport math
from libc.stdint cimport int64_t

from .. cimport c
from . cimport factor, moments, penalty
from .factor cimport Factor
from .fit cimport Fit
from .moments cimport Moments

cdef double LARGEST, SURPRISE

@cython.final
cdef class Gaps:
    cdef Py_ssize_t size, known
    cdef double weight
    cdef Factor factor
    cdef int64_t* order
    cdef double* whitened
    cdef double* penalties
    cdef double* unknown
    cdef tuple owners

    cdef void fill(self, double* row, Moments learned, Fit fit) noexcept
    cdef void add_variance(self, Moments learned, double tag, double precision) noexcept
    cdef void scatter(self, double* row, double* noise) noexcept
    cdef double* _open(self, Py_ssize_t index) noexcept
    @cython.locals(first=Py_ssize_t, last=Py_ssize_t)
    cdef void _arrange(self, double* row) noexcept

cdef Py_ssize_t _place(Py_ssize_t i, Py_ssize_t j) noexcept
cdef double _within(double value, double limit) noexcept

cimport cython
from libc cimport math
from libc.stdint cimport int64_t

from ..adaptive cimport average

cdef Py_ssize_t NEVER_NEGATIVE
cdef double SPARSE, REACH

@cython.final
cdef class Support:
    cdef double least, least_positive, filled
    cdef bint whole

    cdef void learn(self, double y) noexcept
    cdef double slack(self, double y) noexcept
    @cython.locals(floored=bint, step=Py_ssize_t)
    cdef bint is_floored(self, int64_t count, Py_ssize_t steps, double* points, double* sizes) noexcept
    cdef void floor(self, Py_ssize_t steps, bint total, double* lower, double* upper) noexcept
    @cython.locals(step=Py_ssize_t)
    cdef void round(self, Py_ssize_t steps, double* points, double* lower, double* upper) noexcept
    cdef double _near_zero(self) noexcept
    cdef list state(self)
    cdef void restore(self, state)

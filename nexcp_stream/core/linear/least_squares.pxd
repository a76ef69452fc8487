cimport cython
from libc cimport math

from .. cimport c
from . cimport moments
from ..store cimport window
from .features cimport Features
from .fit cimport Fit
from ..kernel cimport Kernel
from .moments cimport Moments

cdef class LeastSquares(Kernel):
    cdef double tag_decay, slow_decay, l2, fitted_keep
    cdef bint intercept, lacking
    cdef Features features
    cdef Moments moments
    cdef Fit fit
    cdef double* row
    cdef object row_owner

    cpdef learn(self, x, double y, double w, double elapsed)
    cpdef double predict(self, x, double elapsed) except? -1
    cpdef tuple predict_with_deviations(self, x)

    cdef void _learn(self, x, double y, double w, double elapsed)
    cdef double _predict(self, double elapsed) noexcept
    cdef bint _read(self, x) except -1
    @cython.locals(unknown=bint)
    cdef bint _query(self, x) except -1
    cdef void _omit(self, Py_ssize_t feature, bint omitted) noexcept
    cdef void _omit_nothing(self) noexcept
    cdef void _widen(self, Features features)
    cdef void _adopt(self, Features features, Moments learned)
    cdef dict _export(self)
    cdef void _import(self, state, Features features)

cimport cython
from libc cimport math

from .. cimport c
from ..kernel cimport Kernel
from ..store cimport window
from . cimport moments, penalty
from .features cimport Features
from .fit cimport Fit
from .gaps cimport Gaps
from .moments cimport Moments
from .refinement cimport Refinement

cdef class LeastSquares(Kernel):
    cdef double tag_decay, slow_decay, fitted_keep
    cdef bint intercept, lacking
    cdef tuple unseen
    cdef Features features
    cdef Moments moments
    cdef Fit fit
    cdef Refinement refinement
    cdef double* row
    cdef object l2, row_owner

    cpdef learn(self, x, double y, double w, double elapsed)
    cpdef double predict(self, x, double elapsed) except? -1
    cpdef tuple predict_with_deviations(self, x)

    @cython.locals(gaps=Gaps)
    cdef Gaps _absorb(self, x, double y, double w, double elapsed, double precision)
    @cython.locals(column=Py_ssize_t)
    cdef void _see(self)
    cdef void _backfill(self, Py_ssize_t column, double value) noexcept
    cdef double _predict(self, double elapsed) except? -1
    @cython.locals(unknown=bint, column=Py_ssize_t)
    cdef bint _query(self, x) except -1
    cdef void _omit(self, Py_ssize_t feature, bint omitted) noexcept
    cdef void _omit_nothing(self) noexcept
    cdef void _widen(self, Features features)
    @cython.locals(l2=double)
    cdef void _adopt(self, Features features, Moments learned)
    cdef dict _export(self)
    cdef void _import(self, state, Features features)

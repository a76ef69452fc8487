cimport cython
from libc cimport math

from .. cimport c
from ..linear.fit cimport Fit
from ..store.window cimport Window
from ..linear.moments cimport Moments
from .ends cimport Ends

cdef double EXACT, INF

cdef class FullEnds(Ends):
    cdef double low_limit, high_limit, residual, slope

    cdef bint _closed_form(self, Fit fit, Moments moments, double* row) except -1
    @cython.locals(falling=double)
    cdef void _sign(self, Window points, Fit fit, Py_ssize_t start, Py_ssize_t count)
    cdef void _ends(self, Window points, Fit fit, double* row)
    @cython.locals(rated=Py_ssize_t, index=Py_ssize_t)
    cdef Py_ssize_t _rate(self, Window points, Fit fit, Py_ssize_t start, Py_ssize_t count) except -1

cdef double _crossing(double size, double slope, double limit) noexcept

from libc cimport math

from .. cimport c
from ..linear.fit cimport Fit
from ..store.window cimport Window
from ..linear.moments cimport Moments
from .ends cimport Ends

cdef double EXACT, INF, NAN

cdef class JackknifeEnds(Ends):
    cdef double moved

    cdef bint _closed_form(self, Fit fit, Moments moments, double* row) except -1
    cdef void _sign(self, Window points, Fit fit, Py_ssize_t start, Py_ssize_t count)
    cdef void _ends(self, Window points, Fit fit, double* row)
    cdef Py_ssize_t _rate(self, Window points, Fit fit, Py_ssize_t start, Py_ssize_t count) except -1
    cdef void _leave_out(self, Window points, Fit fit, Py_ssize_t start, Py_ssize_t count) noexcept

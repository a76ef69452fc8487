cimport cython
from libc cimport math

from . cimport basis, blend, centre
from .. cimport c
from ..store.sample cimport Sample
from ..ties cimport Ties
from .blend cimport Blend
from .feedback cimport Feedback
from .screen cimport Screen

cdef Py_ssize_t WHOLE
cdef double REACH

@cython.final
cdef class Ends:
    cdef Blend experts
    cdef Feedback feedback
    cdef Screen screen
    cdef Ties ties

    cdef void write(self, double* notes, double patience, double tolerance)
    cdef void _write_shifts(self, double* notes, double tolerance)
    cdef void _tidy(self, double* ends) noexcept
    cdef double _snapped(self, double* notes, Py_ssize_t side, double end) noexcept
    cdef double median(self, double* notes, double patience) except? -1
    cdef double end(self, double* notes, Py_ssize_t side, double share, double median, double patience) except? -1
    @cython.locals(parts=Py_ssize_t, reached=Py_ssize_t, share=double)
    cdef Sample sample(self, double* notes, double patience)
    cdef double _nested(self, double* notes, Py_ssize_t side, double share, double patience) except? -1
    @cython.locals(added=double)
    cdef double _blended(self, double* notes, Py_ssize_t side, double share) except? -1

cdef double _stretched(double end, double middle, Py_ssize_t side, double stretch) noexcept

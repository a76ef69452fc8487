cimport cython
from libc cimport math

from . cimport interpolation
from .. cimport c
from ..adaptive cimport average
from ..adaptive cimport feedback as stages
from ..adaptive.feedback cimport Feedback
from .growth cimport Growth
from .rows cimport Rows
from .shapes cimport Shapes

cdef Py_ssize_t SIZE, BELOW, ABOVE, KEPT
cdef double MISSES, PRIOR_ERRORS, SETTLED, TINY

@cython.final
cdef class Calibration:
    cdef Growth growth
    cdef Shapes shapes
    cdef Rows origins
    cdef list feedback
    cdef double level
    cdef Py_ssize_t sign, leads, horizon
    cdef object owner
    cdef double* reaches

    @cython.locals(feedback=Feedback, end=Py_ssize_t)
    cdef void arms(self, Py_ssize_t leads, double level, double* units, double* out)
    cdef void issue(self, Py_ssize_t leads, double* units)
    cdef double* issued(self, Py_ssize_t lead) noexcept
    @cython.locals(feedback=Feedback, steps=Py_ssize_t)
    cdef void score(self, Py_ssize_t lead, double error, double unit, double slack)
    cdef void finish(self) noexcept
    cdef bint _missed(self, double error, double* row, double factor) noexcept
    cdef void _find_reaches(self, Py_ssize_t knots, double level) noexcept
    @cython.locals(feedback=Feedback)
    cdef dict state(self)
    @cython.locals(feedback=Feedback)
    cdef void restore(self, state)

cdef double _patience(Py_ssize_t ahead) noexcept

cimport cython
from libc cimport math

from . cimport feature, innovations, regression, rows
from .. cimport c
from ..adaptive cimport average
from .feature cimport Feature
from .innovations cimport Innovations
from .regression cimport Regression
from .rows cimport Rows

cdef Py_ssize_t YOUTH, MOST_CURVED, SETTLED, SHOWN, CUES
cdef double OFFSET, SIZE_RATE, PRIOR_ODDS, EVIDENCE, MOST_VALUES, FARTHEST, DOUBT, RECENCY, UNKNOWN_SPREADS, TINY, NAN

@cython.final
cdef class Effects:
    cdef list features, sources, smoothers, youth
    cdef Innovations plain, logged
    cdef Regression adding, scaling
    cdef double count, values, size, weight, shift, gain, doubt
    cdef bint negative, complete
    cdef Py_ssize_t width
    cdef object owner
    cdef double* columns
    cdef double* news
    cdef double* levels
    cdef double* ranges
    cdef double* unknown
    cdef double* cues

    @cython.locals(width=Py_ssize_t)
    cdef void _lay_out(self)
    @cython.locals(own=Feature, stray=Py_ssize_t)
    cdef Py_ssize_t admit(self, row) except -2
    @cython.locals(own=Feature)
    cdef void describe(self, row, Py_ssize_t ahead)
    @cython.locals(own=Feature, smoother=Innovations, known=bint, index=Py_ssize_t, news=double)
    cdef void learn(self, double y, row, Py_ssize_t shorter, Py_ssize_t longer)
    cdef void revise(self, Rows values)
    cdef double _limited(self, Regression fit, double innovation) noexcept
    cdef double _doubt(self, Regression fit, double beyond) noexcept
    @cython.locals(own=Feature, smoother=Innovations, source=Py_ssize_t, straight=Py_ssize_t)
    cdef void _read_columns(self, Py_ssize_t ahead)
    @cython.locals(smoother=Innovations, young=bint)
    cdef void _solve(self)
    @cython.locals(own=Feature)
    cdef void _curve(self)
    @cython.locals(own=Feature)
    cdef void _add_columns(self, Py_ssize_t source, Py_ssize_t count)
    @cython.locals(own=Feature, smoother=Innovations)
    cdef dict state(self)
    @cython.locals(own=Feature, smoother=Innovations)
    cdef void restore(self, state)

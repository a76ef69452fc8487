cimport cython
from libc cimport math
from libc.stdint cimport int64_t

from ..store.sample cimport outward
from ..store.scores cimport Scores
from .combination cimport Combination, losses_of, snapped
from .history cimport History, Origin, of_age
from .scale cimport Scale

cdef double INF, LARGEST, CLEARLY_NARROWER, SAMPLED, GOLDEN

cdef class Panel:
    cdef readonly bint given, ageless, folded
    cdef double level, decay, lowest
    cdef int64_t may_leave_from, must_leave_from, window, least
    cdef list stores
    cdef Combination combination
    cdef Scale scale

    cpdef origin(self, History history, double point, double steps)
    cpdef bint may_leave(self, History history, int64_t every=*) except -1
    cpdef bint wants_path(self, History history) except -1
    cpdef bint must_leave(self, History history, double own_width, double pooled_width) except -1
    cpdef double floor(self, History history, double centre) except? -1
    @cython.locals(scores=Scores)
    cpdef bint reaches(self, double level, Py_ssize_t span=*) except -1
    @cython.locals(scores=Scores, low=double, high=double)
    cpdef tuple bounds(self, Origin origin, double level, Py_ssize_t span)
    @cython.locals(scores=Scores, stores=dict, error=double, index=Py_ssize_t)
    cdef add(self, Origin origin, Py_ssize_t span, errors, double w)
    @cython.locals(residual=double)
    cpdef learn(self, History history, Origin origin, double y, double w, bint shared)
    cdef tuple _quantiles(self, Scores scores, double level)
    cdef Py_ssize_t _category(self, Origin origin) except -1
    cdef Py_ssize_t _nearest(self, Origin origin, Py_ssize_t span) except -1
    @cython.locals(scores=Scores)
    cdef double _spread(self, Py_ssize_t category) except? -1

cpdef tuple around(double centre, double low, double high, double floor)

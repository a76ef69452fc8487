cimport cython
from libc cimport math
from libc.stdint cimport int64_t

from . cimport average
from .. cimport c
from ..store.window cimport Window
from .average cimport Average
from .seasons cimport Seasons

cdef Py_ssize_t LABEL, TRUST, POINT, ERROR, MISS, CHANGE
cdef Py_ssize_t USUAL_LABEL, USUAL_ERROR, USUAL_CHANGE, FEATURES
cdef Py_ssize_t SHORTEST, LONGEST, REVIEW
cdef double DECAY, DELAY_DECAY, RENEWAL

@cython.final
cdef class History:
    cdef int64_t count
    cdef Average delay
    cdef Seasons seasons, volatility
    cdef Window rows

    cdef double past(self, Py_ssize_t column, Py_ssize_t lag) noexcept
    cdef double seasonal(self, Py_ssize_t column, Py_ssize_t period) noexcept
    cdef Py_ssize_t lateness(self) noexcept
    @cython.locals(lag=Py_ssize_t, steps=Py_ssize_t)
    cdef double usual_move(self, Py_ssize_t column) noexcept
    @cython.locals(step=Py_ssize_t)
    cdef double bridge(self, int64_t steps, double y) except? -1
    cdef void skip(self, double tilt)
    cdef void add(self, double label, double trust, double point, double error, double miss, double change)
    cdef void follow(self, double surprise, double magnitude)
    cdef void tick(self) noexcept
    cdef void put(self, Py_ssize_t slot, double value, Py_ssize_t steps)
    cdef dict state(self)
    cdef void restore(self, state, Py_ssize_t covariates)

cimport cython
from libc cimport math
from libc.stdint cimport int64_t

from . cimport interpolation, smoothers
from .. cimport c
from ..adaptive cimport average
from .layer cimport Layer
from .profile cimport Profile
from .rows cimport Rows

cdef double LOSS_RATE, LOSS_RECENCY, CHANGE_RATE, TINY, INF
cdef double NEAR_EVIDENCE, FAR_EVIDENCE
cdef Py_ssize_t YOUTH

@cython.final
cdef class Mixture:
    cdef Py_ssize_t horizon, knots
    cdef object periods, owner
    cdef Rows values
    cdef list layers
    cdef int64_t count
    cdef double change, zeros
    cdef double* scored
    cdef double* totals
    cdef double* reaches

    @cython.locals(layer=Layer)
    cdef void forecast(self, Py_ssize_t steps, int64_t* slips, double* out)
    @cython.locals(layer=Layer)
    cdef void slip(self, Py_ssize_t steps)
    @cython.locals(layer=Layer, grows=bint)
    cdef void learn(self, bint known)
    @cython.locals(layer=Layer)
    cdef void shift(self, double jump)
    @cython.locals(plain=Layer, seasonal=Layer)
    cdef double seasonal_loss(self) except? -1
    @cython.locals(layer=Layer)
    cdef Layer _add_layer(self)
    cdef void _start_layer(self, double value)
    @cython.locals(layer=Layer)
    cdef void _score(self, double value)
    @cython.locals(layer=Layer)
    cdef void _weigh(self, Py_ssize_t knot)
    @cython.locals(layer=Layer)
    cdef double _evidence(self, Py_ssize_t knot) except? -1
    @cython.locals(layer=Layer)
    cdef dict state(self)
    cdef void restore(self, state)

cimport cython
from libc cimport math
from libc.stdint cimport int64_t

from . cimport rows
from .. cimport c
from ..adaptive cimport average
from ..adaptive.tracking_fit cimport TrackingFit
from .mixture cimport Mixture
from .rows cimport Rows

cdef Py_ssize_t ISSUED, ERROR, ERRORS, LEVEL, RISE, FORECASTS
cdef Py_ssize_t ADULT, NEAR, INPUTS, SEASONAL_INPUTS
cdef double ERRORS_RATE, LEVEL_RATE, RISE_RATE, FIT_DECAY, RIDGE, YOUNG_RIDGE, HUBER
cdef double TRUST_RATE, TRUST_DOUBT, SIZE_RATE, PRIOR, MOST, SETTLED, THINNED, GOLDEN, TINY

@cython.final
cdef class Centre:
    cdef Py_ssize_t horizon, seasons, shorter, longer, width
    cdef object periods, owner, no_slips
    cdef Rows values, origins
    cdef Mixture mixture
    cdef list fits
    cdef double agreement, spread
    cdef double* latest
    cdef double* sizes
    cdef double* inputs

    cdef void forecast(self, Py_ssize_t steps, int64_t* slips, double* out)
    cdef void slip(self, Py_ssize_t steps)
    cdef void issue(self, bint wanted, double* out)
    cdef void learn(self, double value, bint known)
    cdef void shift(self, double jump)
    @cython.locals(centre=Centre, known=bint)
    cdef Centre again(self, periods, Py_ssize_t keep)
    cdef double _trust(self) noexcept
    @cython.locals(fit=TrackingFit)
    cdef double _correction(self, Py_ssize_t step, Py_ssize_t slip, double point) except? -1
    @cython.locals(fit=TrackingFit)
    cdef TrackingFit _new_fit(self)
    @cython.locals(fit=TrackingFit, turn=double)
    cdef void _fit(self, double value)
    @cython.locals(same=Py_ssize_t)
    cdef void _read_inputs(self, double* origin, Py_ssize_t lag, Py_ssize_t ahead, double point) noexcept
    @cython.locals(fit=TrackingFit)
    cdef dict state(self)
    @cython.locals(fit=TrackingFit)
    cdef void restore(self, state)

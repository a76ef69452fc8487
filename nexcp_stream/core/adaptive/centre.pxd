cimport cython
from libc cimport math

from . cimport average, covariates, history
from .. cimport c
from .average cimport Average
from .covariates cimport Covariates
from .tracking_fit cimport TrackingFit
from .history cimport History

cdef Py_ssize_t POINT, LATEST, QUICK, STEADY, CENTRE, ROW, QUICK_INPUTS, INPUTS
cdef double OUTLYING, LEVERAGED, SHARPNESS, WORST
cdef double QUICK_DECAY, QUICK_RIDGE, DECAY, RIDGE, BIAS_DECAY, GATE_DECAY, FARTHEST

cpdef Py_ssize_t note_size(Py_ssize_t slots) noexcept
cdef double surprise(double* note, double residual) noexcept

@cython.final
cdef class Centre:
    cdef History past
    cdef Covariates features
    cdef TrackingFit quick, steady
    cdef Average plain_error, quick_error, steady_error, bias
    cdef double latest, residual, residual_before

    cdef void write(self, double* note, double point, double unit) noexcept
    cdef void _write_inputs(self, double* row, double point, double unit) noexcept
    cdef void learn(self, double* note, Py_ssize_t slots, double y, double scale, double w)
    cdef void follow(self, double y, double residual, double w) noexcept
    cdef void forget(self, Py_ssize_t slot) noexcept
    cdef dict state(self)
    cdef void restore(self, state)

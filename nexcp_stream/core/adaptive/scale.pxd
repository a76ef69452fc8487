cimport cython
from libc cimport math

from . cimport average, covariates, history
from .. cimport c
from .average cimport Average
from .covariates cimport Covariates
from .tracking_fit cimport TrackingFit
from .history cimport History

cdef Py_ssize_t UNIT, SCALE, ROW, INPUTS, LATEST, RECENT, USUAL
cdef double FARTHEST, WORST
cdef double DECAY, RIDGE, UNIT_DECAY, RECENT_DECAY, LATEST_DECAY, LARGEST, OFFSET, HIGHEST

cpdef Py_ssize_t note_size(Py_ssize_t slots) noexcept
cdef double _logged(double size, double unit) noexcept

@cython.final
cdef class Scale:
    cdef History past
    cdef Covariates features
    cdef TrackingFit fit
    cdef Average unit, recent, latest

    cdef void write(self, double* note, double centre, double latest_label) noexcept
    cdef void learn(self, double* note, Py_ssize_t slots, double error, double w)
    cdef void follow(self, double error, double w) noexcept
    cdef void forget(self, Py_ssize_t slot) noexcept
    cdef dict state(self)
    cdef void restore(self, state)

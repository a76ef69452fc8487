cimport cython
from libc cimport math

from . cimport average, history
from .. cimport c
from .average cimport Average
from .covariates cimport Covariates
from .tracking_fit cimport TrackingFit
from .history cimport History

cdef Py_ssize_t UNIT, SCALE, ROW, INPUTS
cdef double FARTHEST, WORST

cpdef Py_ssize_t note_size(Py_ssize_t covariates) noexcept
cdef double _logged(double size, double unit) noexcept

@cython.final
cdef class Scale:
    cdef History past
    cdef Covariates covariates
    cdef TrackingFit fit
    cdef Average unit, recent, latest

    cdef void write(self, double* note, double centre, double latest_label) noexcept
    cdef void learn(self, double* note, Py_ssize_t covariates, double error, double w)
    cdef dict state(self)
    cdef void restore(self, state)

cimport cython
from libc cimport math

from . cimport average, centre, covariates, history, network, scale
from .. cimport c
from .covariates cimport Covariates
from .history cimport History
from .network cimport Network

cdef Py_ssize_t MIDDLE, BELOW, ABOVE, ROW, INPUTS, START
cdef double TARGET_UNIT, LEVEL_UNIT, CHANGE_UNIT
cdef double FINE, WIDEST, WIDEST_RATIO, LEAST_SHARE, MOST_SHARE

cpdef Py_ssize_t note_size(Py_ssize_t slots) noexcept

@cython.final
cdef class Shape:
    cdef History past
    cdef Covariates features
    cdef double share
    cdef Network network

    cdef void write(self, double* note, double* centred, double* scaled) noexcept
    cdef void _write_series(self, double* row, double* centred, double* scaled) noexcept
    cdef void _write_features(self, double* row) noexcept
    cdef void learn(self, double* note, Py_ssize_t slots, double* scaled, double error, double w)
    cdef void forget(self, Py_ssize_t slot)
    cdef state(self)
    cdef void restore(self, state)

cdef double _squashed(double value, double unit) noexcept

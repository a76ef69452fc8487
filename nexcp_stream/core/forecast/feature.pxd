cimport cython
from libc cimport math

from ..adaptive cimport average

cdef Py_ssize_t CURVES
cdef double STRAIGHT, STRAY_RANGES, STRAY_SIZES, MEAN_RATE, MOST_RANGES

@cython.final
cdef class Feature:
    cdef double low, high, latest, mean, recent, spread, centre, unit, stray, value, before, after

    cdef bint rejects(self, double value) noexcept
    cdef void take(self, double value, Py_ssize_t ahead, double rate) noexcept
    cdef void learn(self, double count) noexcept
    cdef bint curve(self) noexcept
    cdef double straight(self) noexcept
    cdef void curves(self, double* out) noexcept
    cdef double beyond(self) noexcept
    cdef double _scaled(self, double value) noexcept
    cdef list state(self)
    cdef void restore(self, state)

cdef double _square(double value) noexcept

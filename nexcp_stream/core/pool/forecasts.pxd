cimport cython
from libc cimport math

from .. cimport c, paths
from .history cimport History, Origin
from .panel cimport Panel, around

cdef double BAND_POWER, INF

cdef class Forecast:
    cdef readonly Origin origin
    cdef readonly object centres, tally
    cdef readonly Py_ssize_t step

cdef class Forecasts:
    cdef double level, sign
    cdef list waiting
    cdef Py_ssize_t gap

    @cython.locals(forecast=Forecast, error=double, step=Py_ssize_t)
    cpdef learn(self, Panel panel, History history, double y, bint shared)
    cpdef issue(self, Panel panel, History history, points)
    @cython.locals(origin=Origin, low=double, high=double, step=Py_ssize_t, growth=double)
    cpdef ends(self, Panel panel, History history, points, double level, Py_ssize_t kind)
    @cython.locals(origin=Origin, step=Py_ssize_t)
    cpdef list medians(self, Panel panel, History history, points)
    cdef Py_ssize_t _farthest(self, Panel panel, Py_ssize_t kind, Py_ssize_t step) except -1
    cdef double _of_one_end(self, double level, Py_ssize_t kind) noexcept

cdef Py_ssize_t _span(Py_ssize_t kind, Py_ssize_t step) noexcept
cdef double _band(Py_ssize_t step, bint total) noexcept

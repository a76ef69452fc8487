cimport cython
from libc cimport math

from . cimport calibration, interpolation
from .. cimport c, paths
from ..adaptive cimport average
from .calibration cimport Calibration
from .growth cimport Growth
from .rows cimport Rows

cdef Py_ssize_t STEPS, SQUARES, GATHERED
cdef double TOTAL_POWER, PATH_POWER, TOTALS_POWER, MOST_SCORE, TINY

@cython.final
cdef class Wholes:
    cdef Py_ssize_t horizon, sign, knots
    cdef Calibration totals, paths, total_paths
    cdef tuple kinds
    cdef Rows origins
    cdef object owner
    cdef double* ones
    cdef double* arms

    @cython.locals(kind=Calibration)
    cdef void issue(self, bint wanted)
    cdef void score(self, Py_ssize_t step, double error, double size)
    @cython.locals(kind=Calibration)
    cdef void finish(self)
    cdef void add_up(self, Py_ssize_t steps, double level, double* sizes, double* arms)
    @cython.locals(kind=Calibration)
    cdef void join(self, Py_ssize_t steps, double level, bint total, double* sizes, double* arms)
    cdef double _arm(self, Py_ssize_t ahead, Py_ssize_t end) noexcept
    @cython.locals(kind=Calibration)
    cdef dict state(self)
    @cython.locals(kind=Calibration)
    cdef void restore(self, state)

cdef double _unit(double squares, double steps) noexcept
cdef void _score(Calibration kind, Py_ssize_t knot, double score)

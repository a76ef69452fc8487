cimport cython
from libc cimport math
from libc.stdint cimport int64_t

from . cimport context, network, rows
from .. cimport c
from ..adaptive cimport average
from .centre cimport Centre
from .context cimport Context
from .growth cimport Growth
from .network cimport Network
from .rows cimport Rows

cdef Py_ssize_t LEVEL, SLOW_LEVEL, SPREAD, QUICK_SIZE, SIZE, SLOW_SIZE, SUMMARY
cdef Py_ssize_t PHASES, CUES, ADULT, FRESH, SHORTEST_CYCLE
cdef double QUICK_RATE, SLOW_RATE, MOST_WEIGHT, GOLDEN, TURN, TINY

@cython.final
cdef class Refinement:
    cdef Py_ssize_t horizon
    cdef Context context
    cdef Centre centre
    cdef Growth growth
    cdef Network network
    cdef Rows origins
    cdef int64_t position
    cdef double count, shift, below, above, unit, near

    @cython.locals(season=Py_ssize_t, period=Py_ssize_t, angle=double)
    cdef void aim(self, Py_ssize_t skipped) noexcept
    cdef void refine(self, Py_ssize_t lag, Py_ssize_t ahead, Py_ssize_t slip, double point, double size) noexcept
    cdef double mean_factor(self) noexcept
    cdef void judge(self, double error) noexcept
    cdef Py_ssize_t draws(self) noexcept
    @cython.locals(place=double)
    cdef Py_ssize_t drawn(self, Py_ssize_t draw) noexcept
    cdef void learn(self, Py_ssize_t draw, double point, double scale, double usual, double value)
    cdef void finish(self, double value, bint known, double overall)
    cdef void raise_by(self, double jump) noexcept
    @cython.locals(cycle=Py_ssize_t, same=Py_ssize_t, period=Py_ssize_t)
    cdef void _read(self, double* row, Py_ssize_t lag, Py_ssize_t ahead, Py_ssize_t slip, double point, double size) noexcept
    cdef dict state(self)
    cdef void restore(self, state)

cdef void _move(double* row, Py_ssize_t index, double rate, double value) noexcept
cdef double _squashed(double value) noexcept
cdef double _ratio(double size, double usual) noexcept

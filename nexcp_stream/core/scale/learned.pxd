cimport cython
from libc cimport math

from .. cimport c
from ..adaptive cimport average
from ..kernel cimport Kernel
from . cimport network
from .inputs cimport Inputs
from .network cimport Network

cdef double FIRST, HIGHEST, LOWEST, LARGEST, LATEST_RATE, LEASH, PRIOR, RECENT_RATE, ROUNDING, SMALLEST
cdef double CURVATURE, LEAST_IN_FIT, MOST, NOTHING, STACK_DECAY, TYPICAL_RATE, WILDEST
cdef Py_ssize_t COLUMNS, CONSTANT, LATEST, MAGNITUDE, MOVE, RECENT

cdef double size_of(double error, double point) noexcept

@cython.final
cdef class Level:
    cdef list first
    cdef readonly double typical
    cdef double count, recent, latest, previous, before

    @cython.locals(middle=double)
    cpdef add(self, double error, double point, double expected, double weight)
    cpdef dict state(self)

@cython.final
cdef class LearnedScale(Kernel):
    cdef Level level
    cdef Inputs inputs
    cdef Network network
    cdef double last_point, a, b, a_curvature, b_curvature
    cdef double* z
    cdef object owner

    cpdef tuple issue(self, x, double point)
    @cython.locals(late=bint, place=Py_ssize_t)
    cpdef tuple learn(self, x, double point, double error, double w, issued)
    cdef void _recall(self, double point) noexcept
    cdef void _describe(self, double point) noexcept
    cdef double _scale(self, double output) noexcept
    cdef void _train(self, double output, double scale, double size, double w)
    cdef void _adopt(self, Level level, Inputs inputs, Network learned)

@cython.locals(scale=double, typical=double)
cpdef double for_fit(basis) except? -1
cpdef double in_units(double error, double scale) noexcept
cdef double _logarithm(double size, double usual, double floor) noexcept

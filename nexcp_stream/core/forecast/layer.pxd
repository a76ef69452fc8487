cimport cython
from libc cimport math
from libc.stdint cimport int64_t

from . cimport interpolation, profile, smoothers
from .. cimport c
from ..adaptive cimport average
from .profile cimport Profile
from .rows cimport Rows

cdef double DIM, HANDICAP, STEADY_PRIOR, QUICK_PRIOR, LATEST_PRIOR, NEGLIGIBLE

@cython.final
cdef class Layer:
    cdef Profile season
    cdef Py_ssize_t horizon, sets, size
    cdef Rows states
    cdef double count
    cdef object owner
    cdef double* losses
    cdef double* weights
    cdef double* seasons
    cdef double* sums

    cdef void start(self, double level, double count)
    cdef void learn(self, double value, bint known)
    cdef void shift(self, double jump) noexcept
    cdef void score(self, Py_ssize_t knot, double value, double* reach, double keep, double unit, double square) noexcept
    cdef void inherit(self, Py_ssize_t knot, Layer inner) noexcept
    cdef double least_loss(self, Py_ssize_t knot) noexcept
    cdef double least_penalty(self, Py_ssize_t knot, double near, double far) noexcept
    @cython.locals(cell=Py_ssize_t)
    cdef double weigh(self, Py_ssize_t knot, double near, double far, double least) noexcept
    @cython.locals(ahead=Py_ssize_t, width=Py_ssize_t)
    cdef void add_path(self, Py_ssize_t steps, int64_t* slips, double* reaches, double* totals, double* out) noexcept
    cdef void _sum(self, Py_ssize_t knot, double scale, double* out) noexcept
    cdef double _point(self, double* all_sums, double* reach) noexcept
    cdef void _read_seasons(self, Py_ssize_t lag, Py_ssize_t ahead) noexcept
    cdef dict state(self)
    cdef void restore(self, state)

cdef double _prior(Py_ssize_t version) noexcept

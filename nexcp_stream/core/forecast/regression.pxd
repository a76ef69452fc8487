cimport cython
from libc cimport math

from .. cimport c
from ..adaptive cimport average

cdef Py_ssize_t TARGET, SLOPE, VARIANCE, USED, KEPT, SWEEPS
cdef double DECAY, SIZE_RATE, LOSS_RATE, HUBER, PRIOR, NO_EFFECT, TINY

@cython.final
cdef class Regression:
    cdef Py_ssize_t width
    cdef double offset, size, loss, sign, echo
    cdef object owner
    cdef double* cells

    cdef void widen(self, Py_ssize_t width)
    cdef double* column(self, Py_ssize_t index) noexcept
    @cython.locals(j=Py_ssize_t)
    cdef void learn(self, double* row, double target, double stretch, double count) noexcept
    @cython.locals(_=Py_ssize_t)
    cdef void solve(self, double* ranges, bint young) noexcept
    cdef void use(self, double share, double* levels) noexcept
    cdef double effect(self, double* row) noexcept
    cdef double variance(self, double* row) noexcept
    cdef dict state(self)
    cdef void restore(self, state)

cdef Py_ssize_t _start(Py_ssize_t index) noexcept

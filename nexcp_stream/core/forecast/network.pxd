cimport cython
from libc cimport math
from libc.stdint cimport int64_t

from .. cimport c
from ..adaptive cimport average

cdef Py_ssize_t UNITS, CENTRE, BELOW, ABOVE, OUTPUTS, KEPT, REPLAYS, PACE
cdef double TAIL, NORMAL_ARM, INNER_RATE, OUTER_RATE, CENTRE_LOSS, SHRINKAGE, SMOOTHING
cdef double FARTHEST, STEEPEST, FINENESS, GOLDEN, FIRST_TRUST, TRUST_RATE

# Compiled, a bytearray that is assigned to this gives a pointer to its bytes.
ctypedef unsigned char* Bytes

@cython.final
cdef class Network:
    cdef int64_t count, kept
    cdef Py_ssize_t inputs, delay, size, edition, learned
    cdef double* weights
    cdef double* averages
    cdef double* editions
    cdef double* row
    cdef double* hidden
    cdef double* slopes
    cdef double* outputs
    cdef double* raw
    cdef double* trust
    cdef double* steps
    cdef double huber
    cdef object owner
    cdef bytearray memory

    @cython.locals(number=int64_t)
    cdef double* predict(self, Py_ssize_t lag, double near) noexcept
    cdef void judge(self, double target, double near) noexcept
    @cython.locals(lower=double, upper=double)
    cdef void _find_slopes(self, double target, double weight) noexcept
    @cython.locals(codes=Bytes, start=Py_ssize_t, width=Py_ssize_t)
    cdef void keep(self, double target, double weight)
    @cython.locals(slope=double, unit=Py_ssize_t)
    cdef void learn(self, double target, double weight) noexcept
    @cython.locals(codes=Bytes, start=Py_ssize_t, width=Py_ssize_t, kept=Py_ssize_t, replay=Py_ssize_t, index=Py_ssize_t, number=int64_t, place=double, root=double)
    cdef void finish(self, bint known)
    @cython.locals(active=double, unit=Py_ssize_t, units=Py_ssize_t, quad=Py_ssize_t)
    cdef void _forward(self, double* weights) noexcept
    cdef dict state(self)
    cdef void restore(self, state)

cdef int _code(double value) noexcept

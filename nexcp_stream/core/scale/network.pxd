cimport cython
from libc cimport math
from libc.stdint cimport int64_t

from .. cimport c
from ..adaptive cimport average

cdef Py_ssize_t KEPT
cdef double DAMPING, FINENESS, GOLDEN, INNER_RATE, LINEAR_RATE, OLD, OUTER_RATE, SHARPNESS
cdef double SHRINKAGE, SMOOTHING, TAIL, YOUNG

# Compiled, a bytearray that is assigned to this gives a pointer to its bytes.
ctypedef unsigned char* Bytes

cdef double pull(double excess) noexcept
cdef Py_ssize_t units() noexcept

@cython.final
cdef class Network:
    cdef int64_t count
    cdef Py_ssize_t inputs, replays, size
    cdef double* weights
    cdef double* averages
    cdef double* hidden
    cdef double* row
    cdef object owner
    cdef bytearray memory

    cdef double predict(self, double* row) noexcept
    @cython.locals(codes=Bytes, start=Py_ssize_t, place=double)
    cdef void learn(self, double* row, Py_ssize_t inputs, double target, double weight)
    cdef dict state(self)
    cdef void restore(self, state, Py_ssize_t most)
    @cython.locals(unit=Py_ssize_t)
    cdef double _forward(self, double* weights, double* row) noexcept
    @cython.locals(codes=Bytes, unit=Py_ssize_t, length=double)
    cdef void _descend(self, Py_ssize_t kept, double rate)
    cdef void _lay_out(self, Py_ssize_t inputs)
    @cython.locals(index=Py_ssize_t)
    cdef void _widen(self, Py_ssize_t inputs)

cdef int _code(double value) noexcept

cimport cython
from libc cimport math
from libc.stdint cimport int64_t

from . cimport average
from .. cimport c

cdef Py_ssize_t UNITS, MEDIAN, BELOW, ABOVE, OUTPUTS, KEPT, REPLAYS
cdef double INNER_RATE, OUTER_RATE, MEDIAN_LOSS, SHRINKAGE, SMOOTHING, FARTHEST, STEEPEST
cdef double FINENESS, GOLDEN
cdef double LARGEST, FIRST_WEIGHT, NORMAL_SPREAD
cdef Py_ssize_t WARMING, GROWTH

# Compiled, a bytearray that is assigned to this gives a pointer to its bytes.
ctypedef unsigned char* Bytes

@cython.final
cdef class Network:
    cdef double share, arm
    cdef int64_t count
    cdef Py_ssize_t inputs, stride, size
    cdef double* weights
    cdef double* averages
    cdef double* row
    cdef double* hidden
    cdef double* outputs
    cdef int64_t* active
    cdef object owner, scratch
    cdef bytearray memory

    cdef void _lay_out(self, Py_ssize_t inputs)
    cdef void widen(self, Py_ssize_t inputs)
    cdef void forget(self, Py_ssize_t index)
    cdef double* predict(self, double* row) noexcept
    @cython.locals(codes=Bytes, start=Py_ssize_t, place=double)
    cdef void learn(self, double* row, Py_ssize_t size, double target, double weight)
    cdef inline double* _unit(self, double* weights, Py_ssize_t unit) noexcept
    @cython.locals(active=double)
    cdef void _forward(self, double* weights, double* row) noexcept
    @cython.locals(codes=Bytes, count=Py_ssize_t, unit=Py_ssize_t, place=Py_ssize_t)
    cdef void _descend(self, Py_ssize_t kept)
    cdef dict state(self)
    cdef void restore(self, state, Py_ssize_t most)

cdef double _first_weight(Py_ssize_t unit, Py_ssize_t index) noexcept
cdef int _code(double value) noexcept
cdef double _dot(double* left, double* right, Py_ssize_t size) noexcept

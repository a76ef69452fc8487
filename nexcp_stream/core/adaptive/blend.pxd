cimport cython
from libc cimport math

from . cimport average
from .. cimport c
from ..store cimport window
from ..store.residuals cimport ResidualStore

cdef Py_ssize_t EXPERTS, PLAIN, ORIGINS, SCALE, ENDS, NOTE_SIZE, LOWER, UPPER
cdef double SHARPNESS, CUTOFF, FARTHEST_SCORE

@cython.final
cdef class Blend:
    cdef double share, loss_decay
    cdef list stores
    cdef double* losses
    cdef double* ends
    cdef object owner

    cdef bint reaches(self, double share) except -1
    cdef double write(self, double* note, Py_ssize_t side) except? -1
    cdef double end(self, double* note, Py_ssize_t side, double share) except? -1
    @cython.locals(best=Py_ssize_t)
    cdef double _blended(self, double* note, Py_ssize_t side, double share, double* ends) except? -1
    @cython.locals(store=ResidualStore)
    cdef void learn(self, double* note, double y, double w)
    @cython.locals(store=ResidualStore)
    cdef void learn_plainly(self, double residual, double w)
    cdef void _charge(self, double* ends, double y, double w) noexcept
    cdef dict state(self)
    cdef void restore(self, state)

cdef Py_ssize_t _size(ResidualStore store) noexcept
cdef double _quantile(ResidualStore store, Py_ssize_t side, double share) noexcept

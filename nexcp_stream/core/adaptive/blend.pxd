cimport cython
from libc cimport math

from . cimport average
from .. cimport c
from ..store cimport window
from ..store.scores cimport Scores

cdef Py_ssize_t LEARNED, PLAIN, LABELS, LATEST, EXPERTS, ORIGINS, SCALES, ENDS, NOTE_SIZE, LOWER, UPPER
cdef double SHARPNESS, CUTOFF, FARTHEST_SCORE
cdef double LOSS_MEMORY, SCORE_MEMORY, HIGHEST_RATE

cpdef window_for(double level, Py_ssize_t expert)

@cython.final
cdef class Blend:
    cdef double level, share, rate
    cdef list stores
    cdef double* losses
    cdef double* weights
    cdef object owner

    cdef Scores _new_store(self, Py_ssize_t expert, Py_ssize_t least)
    cdef Py_ssize_t size(self) except -1
    cdef bint reaches(self, double share) except -1
    cdef void write(self, double* note, Py_ssize_t side)
    @cython.locals(own=bint, low=double, high=double)
    cdef double end(self, double* note, Py_ssize_t side, double share) except? -1
    cdef Py_ssize_t leader(self) noexcept
    @cython.locals(store=Scores, plain=Scores)
    cdef double expert_end(self, double* note, Py_ssize_t expert, Py_ssize_t side, double share) except? -1
    @cython.locals(store=Scores)
    cdef void learn(self, double* note, double y, double w, double stride)
    @cython.locals(store=Scores)
    cdef void learn_plainly(self, double residual, double w)
    cdef void _charge(self, double* ends, double y, double w, double decay) noexcept
    cdef void _weigh(self) noexcept
    cdef dict state(self)
    cdef void restore(self, state)

cdef Py_ssize_t _size(Scores store) noexcept
cdef double _quantile(Scores store, Py_ssize_t side, double share) except? -1

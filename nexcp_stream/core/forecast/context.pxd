cimport cython
from libc cimport math

from . cimport feature_effects, special_days
from .. cimport c
from ..adaptive cimport average
from .feature_effects cimport Effects
from .rows cimport Rows
from .special_days cimport SpecialDays

cdef Py_ssize_t CUES
cdef double DAY, LATEST, NORMAL_SIZE, TINY

@cython.final
cdef class Context:
    cdef Py_ssize_t horizon
    cdef bint dated
    cdef Effects effects
    cdef SpecialDays days
    cdef object holiday, walls, owner
    cdef double seconds, gain, shift, special, doubt
    cdef double* cues

    cdef void clear(self) noexcept
    cdef Py_ssize_t tick(self, walls, double seconds, Py_ssize_t period) except? -1
    cdef Py_ssize_t slip(self, Py_ssize_t ahead, Py_ssize_t period) except? -1
    @cython.locals(stray=Py_ssize_t)
    cdef Py_ssize_t begin(self, features) except -2
    cdef void describe(self, features, Py_ssize_t ahead)
    cdef double learn(self, double y, features, Py_ssize_t shorter, Py_ssize_t longer) except? -1
    cdef void revise(self, Rows values)
    cdef double widening(self, double size) noexcept
    cdef void _describe(self, features, Py_ssize_t ahead, Py_ssize_t place)
    cdef double _wall(self, Py_ssize_t ahead) except? -1
    cdef Py_ssize_t _slip(self, double wall, Py_ssize_t ahead, Py_ssize_t period) except? -1
    cdef dict state(self)
    cdef void restore(self, state)

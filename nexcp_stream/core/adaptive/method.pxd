cimport cython
from libc cimport math

from . cimport average, blend, centre, scale
from .. cimport c
from .blend cimport Blend
from .centre cimport Centre
from .covariates cimport Covariates
from .feedback cimport Feedback
from .history cimport History
from ..kernel cimport Kernel
from .scale cimport Scale

cdef Py_ssize_t ISSUED, BOUNDED, BLENDED, TRIMMED, GIVEN, BLEND, CENTRE
cdef double MATURE, LARGEST
cdef object ZERO

cdef Py_ssize_t _basis_size(Py_ssize_t covariates) noexcept

@cython.final
cdef class Adaptive(Kernel):
    cdef double level, freshest, kept_point
    cdef object side, kept
    cdef bint has_lower, has_upper
    cdef History past
    cdef Covariates covariates
    cdef Centre centre
    cdef Scale scale
    cdef Blend blend
    cdef Feedback feedback

    cpdef tuple predict(self, x, double point, double level)
    cpdef basis(self, x, double point)
    cdef _issue(self, x, double point)
    cdef void _write_notes(self, double* basis, double point)
    cdef void _write_ends(self, double* basis)
    cdef (double, double) _other_ends(self, double* basis, double level)
    cdef (double, double) _stretched(self, double* basis, double lower, double upper, double stretch) noexcept
    @cython.locals(usable=bint)
    cpdef checked(self, basis)
    cpdef learn(self, x, double y, double w, owner)
    cpdef skip(self, Py_ssize_t steps)
    cdef void _start(self, double point, double y, double w)
    cdef void _score(self, double* basis, Py_ssize_t known, double y, double w)
    cdef bint _misses(self, double* ends, double y) noexcept
    cdef double _share(self, double level) noexcept
    cdef double _patience(self) noexcept
    cdef Py_ssize_t _covariates_in(self, Py_ssize_t size) noexcept

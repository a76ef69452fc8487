cimport cython
from libc cimport math

from . cimport average
from .. cimport c
from ..linear.features cimport Row

cdef Py_ssize_t SLOTS, WATCHED, WEIGHT, MEAN, VARIANCE, LATEST, MERITS, ENTRY
cdef Py_ssize_t VALUE, LEVEL, STANDARD, CHANGE, MISSING, READING
cdef double DECAY, FARTHEST, BETTER, CHANCE, LARGEST, UNKNOWN
cdef double NORMAL_SIZE, NORMAL_SIZE_SPREAD

@cython.final
cdef class Covariates:
    cdef list names, slots
    cdef Py_ssize_t size, missing
    cdef double* entries
    cdef double* readings
    cdef object owner, scratch

    cdef void _lay_out(self)
    cdef double target_mean(self) noexcept
    cdef double target_deviation(self) noexcept
    @cython.locals(index=Py_ssize_t)
    cdef double* entry(self, Py_ssize_t slot) noexcept
    cdef double* reading(self, Py_ssize_t slot) noexcept
    @cython.locals(same=bint, missing=bint)
    cdef bint read(self, x) except -1
    cdef void suppose(self, Py_ssize_t slot, double value) noexcept
    @cython.locals(crowded=bint)
    cdef void learn(self, x, double y, double residual, double size, double w)
    @cython.locals(far=bint)
    cdef without(self, x, double value, double deviations)
    @cython.locals(best=Py_ssize_t, worst=Py_ssize_t)
    cdef Py_ssize_t review(self) except -2
    @cython.locals(known=Py_ssize_t)
    cdef bint _knows_all(self, dict features) except -1
    cdef void _admit(self, dict features)
    cdef dict state(self)
    cdef void restore(self, state)

cdef void _absorb(double* entry, double value, double w) noexcept
cdef void _credit(double* entry, double residual, double size, double w) noexcept
cdef double _merit(double* entry) noexcept
cdef dict _as_dict(x)
@cython.locals(value=double)
cdef double _number(given) except? -1

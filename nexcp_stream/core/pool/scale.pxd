cimport cython
from libc cimport math
from libc.stdint cimport int64_t

from .history cimport Origin

cdef double OWN_SCALE_FROM, PRIOR_ERRORS, STEADY_ERRORS, LUCK, FEEDBACK_FROM, FIRST_STEP, LAST_STEP, LIMIT
cdef double LAW_DECAY, RIDGE, FACTOR_ERRORS, POWER_ERRORS

cdef class TaylorLaw:
    cdef readonly double at_zero, count, error, product, size, square, zeros

    cdef double error_at(self, double size) noexcept
    cdef TaylorLaw as_prior(self)
    cdef double z_score(self, double size) noexcept
    cdef void learn(self, double size, double error) noexcept

cdef class Scale:
    cdef bint steady
    cdef dict laws
    cdef int64_t count
    cdef list logs

    cdef bint is_known(self) except -1
    @cython.locals(age=double, scale=double, small=double, middle=double, large=double)
    cdef double of(self, Origin origin, Py_ssize_t category) except -1
    cdef learn(self, Origin origin, Py_ssize_t category, double error)
    cdef bint corrects(self, Origin origin) except -1
    cdef correct(self, Origin origin, Py_ssize_t category, double surplus)
    cdef TaylorLaw _law(self, Py_ssize_t category)

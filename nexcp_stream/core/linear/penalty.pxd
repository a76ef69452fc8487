cimport cython
from libc cimport math

from .. cimport c
from .moments cimport Moments

cdef double DEFAULT, EXACTLY, FLAG, LEAST, NEARLY, ORDINARY, SPIKY

@cython.locals(varying=Py_ssize_t, novelty=double, factor=double)
cdef void write(Moments moments, double l2, double weight, double* omitted, double* out) noexcept
cdef double for_few_rows(Py_ssize_t features, double weight) noexcept
cdef bint is_flag(Moments moments, Py_ssize_t column) noexcept
cdef double _for_spikes(Moments moments, Py_ssize_t column) noexcept
cdef double _novelty(Moments moments, Py_ssize_t column) noexcept
cdef double _rows(Moments moments, Py_ssize_t column) noexcept
cdef double _beyond_two_values(Moments moments, Py_ssize_t column, double variance) noexcept

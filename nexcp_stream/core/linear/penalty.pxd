cimport cython

from .. cimport c
from .moments cimport Moments

cdef double DEFAULT, LEAST, ORDINARY, SPIKY

@cython.locals(varying=Py_ssize_t)
cdef void write(Moments moments, double l2, double weight, double* omitted, double* out) noexcept
cdef double for_few_rows(Py_ssize_t features, double weight) noexcept
cdef double _for_spikes(Moments moments, Py_ssize_t column) noexcept

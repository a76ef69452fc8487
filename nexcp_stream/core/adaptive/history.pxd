cimport cython
from libc cimport math
from libc.stdint cimport int64_t

from . cimport average
from .. cimport c
from .average cimport Average
from ..store.window cimport Window

cdef Py_ssize_t SURPRISE, ERROR, CHANGE, USUAL_ERROR, USUAL_CHANGE, COLUMNS
cdef Py_ssize_t SHORTEST, LONGEST, REVIEW
cdef double DECAY, RENEWAL, BETTER

@cython.final
cdef class History:
    cdef int64_t count
    cdef Average delay
    cdef Py_ssize_t first, second
    cdef Window rows
    cdef double* correlations
    cdef object owner

    cdef double past(self, Py_ssize_t column, Py_ssize_t lag) noexcept
    cdef double seasonal(self, Py_ssize_t column, Py_ssize_t period) noexcept
    cdef double usual(self, Py_ssize_t column) noexcept
    cdef void learn(self, double surprise, double error, double change)
    cdef void skip(self, Py_ssize_t steps)
    cdef Py_ssize_t _lateness(self) noexcept
    cdef void _correlate(self, double surprise) noexcept
    cdef Py_ssize_t _strongest(self, Py_ssize_t current, Py_ssize_t taken) noexcept
    cdef dict state(self)
    cdef void restore(self, state)

cimport cython

from . cimport rows
from ..adaptive cimport average
from .rows cimport Rows

cdef double CYCLES, LEAST_MEMORY, MOST_MEMORY, SEASON_RATE, LONG, MOST_ZEROS

@cython.final
cdef class Innovations:
    cdef double level, age
    cdef Rows shorter, longer

    cdef void follow(self, Py_ssize_t shorter, Py_ssize_t longer)
    cdef double expected(self, Py_ssize_t ahead) noexcept
    cdef void learn(self, double innovation, double count)
    cdef dict state(self)
    cdef void restore(self, state)

cdef double memory(Py_ssize_t period, double count) noexcept
cdef double _season(Rows terms, Py_ssize_t ahead) noexcept
cdef void _renew(Rows terms, double innovation, double age)

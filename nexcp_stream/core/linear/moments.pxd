cimport cython
from libc cimport math

from .. cimport c

cdef double SLOW, TINY

cpdef Py_ssize_t triangle(Py_ssize_t size) noexcept
cpdef double slow(double tag) noexcept

@cython.final
cdef class Means:
    cdef Py_ssize_t size
    cdef double weight
    cdef double* rounded
    cdef double* errors
    cdef double* deviations
    cdef object owner

    cdef double absorb(self, Means source, double keep, double* row, double weight) noexcept
    cdef void copy(self, Means source) noexcept
    cdef dict state(self)
    cdef void restore(self, state, Py_ssize_t size)

@cython.final
cdef class Moments:
    cdef Py_ssize_t size
    cdef bint shaped
    cdef double gain, precision
    cdef Means means, slow_means
    cdef double* products
    cdef double* slow_squares
    cdef double* thirds
    cdef double* fourths
    cdef object owner

    cdef void absorb(self, Moments source, double keep, double* row, double tag) noexcept
    cdef void absorb_slowly(self, Moments source, double keep, double* row, double weight) noexcept
    cdef double variance(self, Py_ssize_t column) noexcept
    cdef void copy(self, Moments source) noexcept
    cdef dict state(self)
    cdef void restore(self, state, Py_ssize_t size)

cdef void load(double* target, stored, Py_ssize_t size)

cimport cython
from libc cimport math
from libc.stdint cimport int64_t

from .. cimport c

cdef double NEGLIGIBLE, ROOM, SLACK
cdef int REBASED_BITS

cpdef double fade(double decay, double elapsed) noexcept
cpdef int64_t shifted(int64_t mass, int bits) noexcept
cpdef int64_t reach(double level, int64_t total, double test) noexcept

@cython.final
@cython.no_gc
cdef class Window:
    cdef double decay, unit
    cdef bint drops_by_weight
    cdef Py_ssize_t length, size, first, capacity, width, weightless
    cdef int64_t total
    cdef int64_t* masses
    cdef double* values
    cdef tuple arrays

    cdef Py_ssize_t slot(self, Py_ssize_t index) noexcept
    cdef double* column(self, Py_ssize_t column) noexcept
    cdef int age(self, double elapsed) noexcept
    cdef Py_ssize_t push(self, double weight, double elapsed) except -1
    cdef bint overflows(self) noexcept
    cdef void pop(self) noexcept
    cdef double test_mass(self, double elapsed) noexcept
    cdef int64_t reach(self, double level, double elapsed) noexcept
    cdef void reshape(self, Py_ssize_t capacity, Py_ssize_t width)
    cdef void export(self, int64_t* masses, double* values, Py_ssize_t stride) noexcept
    cdef dict state(self)
    cdef Window restored(self, state, Py_ssize_t width)

@cython.locals(total=int64_t)
cdef int64_t _checked_total(int64_t* masses, Py_ssize_t size) except -1
cdef bint _has_nan(double* values, Py_ssize_t count) noexcept

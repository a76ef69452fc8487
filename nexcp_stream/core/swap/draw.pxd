cimport cython
from libc cimport math
from libc.stdint cimport uint64_t

from .. cimport c
from ..store.window cimport Window

cdef uint64_t MASK, STEP, FIRST, SECOND

cpdef double uniform(uint64_t seed, uint64_t n) noexcept
cpdef double normal(uint64_t seed, uint64_t n) noexcept
@cython.locals(steps=Py_ssize_t)
cpdef Py_ssize_t draw_k(Window points, double elapsed, double draw) noexcept
cdef uint64_t _mixed(uint64_t bits) noexcept

cimport cython
from libc cimport math

from . cimport c

cdef Py_ssize_t VALUE, EQUAL, BELOW, SEEN, ENTRY, CANDIDATES, FIRST, AGAIN
cdef double DECAY, LEAST_SHARE, LEAST_WEIGHT

@cython.final
cdef class Ties:
    cdef Py_ssize_t wanted
    cdef double* entries
    cdef object owner

    @cython.locals(known=bint)
    cpdef void add(self, double y, double w) noexcept
    cpdef add_many(self, targets)
    cpdef bint are_whole(self) noexcept
    cpdef list atoms(self)
    cdef double rounded(self, double value) noexcept
    @cython.locals(limit=double, moved=double)
    cdef double snapped(self, double end, double reach) noexcept
    cpdef dict state(self)
    cpdef restore(self, state)

cdef bint _is_atom(double* entry) noexcept

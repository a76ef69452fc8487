cimport cython
from libc cimport math
from libc.stdint cimport int64_t

from .. cimport c

cdef double LARGEST, UNKNOWN

cdef class Row

@cython.final
cdef class Table:
    cdef readonly tuple names
    cdef dict columns
    cdef Py_ssize_t height, width
    cdef double* cells
    cdef object owner

    @cython.locals(row=Row)
    cdef Row row(self, Py_ssize_t index)

@cython.final
cdef class Row:
    cdef Table table
    cdef double* cells

    @cython.locals(column=Py_ssize_t)
    cpdef dict copy(self)

@cython.final
cdef class Features:
    cdef dict columns
    cdef tuple layout
    cdef int64_t* places
    cdef object places_owner

    cpdef list names(self)
    cpdef Features including(self, x)
    @cython.locals(index=Py_ssize_t, position=Py_ssize_t, place=Py_ssize_t, value=double)
    cdef bint read(self, x, double* values) except -1
    cdef void _lay_out(self, tuple names)
    cdef bint _read_row(self, Row row, double* values) except -1

cdef double _converted(name, given) except? -1

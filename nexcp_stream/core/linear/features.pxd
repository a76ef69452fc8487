cimport cython
from libc cimport math

from .. cimport c

cdef double LARGEST, UNKNOWN

@cython.final
cdef class Features:
    cdef dict columns

    cpdef list names(self)
    cpdef Features including(self, x)
    @cython.locals(index=Py_ssize_t, value=double)
    cdef bint read(self, x, double* values) except -1

cdef double _converted(name, given) except? -1

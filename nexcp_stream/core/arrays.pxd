cimport cython

from . cimport c
from .fit cimport Fit
from .moments cimport Moments
from .search cimport FullSearch, JackknifeSearch
from .window cimport Window

@cython.final
cdef class _Problem:
    cdef Window points
    cdef Moments moments
    cdef Fit fit
    cdef double tag
    cdef double* row
    cdef object owner

cimport cython

from .. cimport c
from ..linear.fit cimport Fit
from ..linear.moments cimport Moments
from .ends cimport FullEnds, JackknifeEnds
from ..store.window cimport Window

@cython.final
cdef class _Problem:
    cdef Window points
    cdef Moments moments
    cdef Fit fit
    cdef double tag
    cdef double* row
    cdef object owner

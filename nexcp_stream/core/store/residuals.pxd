from libc cimport math

from ..kernel cimport Kernel
from .scores cimport Scores

cdef class ResidualStore(Kernel):
    cdef readonly double decay
    cdef readonly object window
    cdef Scores _scores

    cdef Scores _built(self)

cdef double _checked_score(score) except? -1

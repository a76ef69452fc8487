cimport cython
from libc cimport math

from .kernel cimport Kernel
from .store.scores cimport Scores
from .ties cimport Ties

cdef double INF, LARGEST

@cython.final
cdef class Wrapper(Kernel):
    cdef object _model, _checked, _point
    cdef type _interval
    cdef Scores _scores
    cdef Ties _ties
    cdef dict _runs, _row

    @cython.locals(point=double, radius=double, kind=type)
    cpdef interval(self, x, double level)
    @cython.locals(target=double, point=double)
    cpdef bint learn(self, x, y, bint frozen) except -1
    cpdef forget(self)
    cdef _predict(self, x)

@cython.locals(row=dict)
cdef dict _plain_copy(x)
@cython.locals(row=dict)
cdef bint _is_same(x, dict copy) except -1

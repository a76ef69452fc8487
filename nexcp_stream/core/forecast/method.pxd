cimport cython
from libc cimport math
from libc.stdint cimport int64_t

from . cimport calibration, engine, outliers, rows
from .. cimport c
from ..adaptive cimport average
from ..kernel cimport Kernel
from .centre cimport Centre
from .context cimport Context
from .engine cimport Engine
from .periods cimport Search
from .support cimport Support

cdef Py_ssize_t KEPT, SEARCHED, FIRST_REVIEW, SOONEST, LATEST, PROOF, UNREPEATED
cdef double INF, PROVEN

cdef class Method(Kernel):
    cdef Py_ssize_t horizon, sign, keep
    cdef double level
    cdef object given_periods, holiday
    cdef bint wraps
    cdef int64_t review
    cdef Support support
    cdef Context context
    cdef Engine engine

    cdef Engine _new_engine(self, tuple periods)
    @cython.locals(known=bint)
    cpdef Py_ssize_t learn(self, double y, features=*, walls=*, double seconds=*) except -2
    @cython.locals(floored=bint, bounded=Py_ssize_t, step=Py_ssize_t)
    cpdef tuple forecast(self, Py_ssize_t steps, double level, bint total, bint joint, given, features)
    cdef void _adjust(self, Py_ssize_t step, Py_ssize_t slip, double* points, double* sizes, double* arms) noexcept
    cdef void _revise(self)
    @cython.locals(search=Search)
    cdef void _review(self)
    @cython.locals(lag=Py_ssize_t, mended=bint)
    cdef void _look_back(self)
    @cython.locals(known=bint)
    cdef void _start_again(self, int64_t unscored)
    @cython.locals(twin=Method)
    cdef void _fill(self, state)

cdef object _bounded(points)

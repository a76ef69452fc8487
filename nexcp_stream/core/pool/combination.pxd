cimport cython
from libc cimport math

from .history cimport History, Origin, of_age

cdef double PRIOR_LOSSES, MARGIN, ROUNDING

cdef class Combination:
    cdef double decay
    cdef list losses

    @cython.locals(of_model=double, of_mean=double, of_trend=double, centre=double, step=Py_ssize_t)
    cdef list centres(self, History history, points, double first)
    cdef learn(self, double age, losses)
    cdef tuple _weights(self, History history)

cpdef list losses_of(Origin origin, double y, double scale)
cpdef double snapped(double point, double value) noexcept

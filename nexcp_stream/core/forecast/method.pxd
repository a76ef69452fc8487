cimport cython
from libc cimport math
from libc.stdint cimport int64_t

from . cimport calibration, ladder, outliers, rows
from .. cimport c
from ..adaptive cimport average
from ..kernel cimport Kernel
from .blend cimport Blend
from .calibration cimport Calibration
from .centre cimport Centre
from .growth cimport Growth
from .outliers cimport Outliers
from .periods cimport Search
from .rows cimport Rows
from .scale cimport Scale
from .wholes cimport Wholes

cdef Py_ssize_t ISSUED, TYPICAL, WIDENING, POINTS, CALIBRATED, BOUNDED, KEPT, SEARCHED
cdef Py_ssize_t FIRST_REVIEW, SOONEST, LATEST, NEVER_NEGATIVE, PROOF, UNREPEATED
cdef double INF, POWER, PROVEN, ROUNDING

cdef class Method(Kernel):
    cdef Py_ssize_t horizon, sign, keep
    cdef double level, least, least_positive
    cdef object given_periods, given
    cdef bint wraps
    cdef int64_t count, errors, gap, review, unscored
    cdef Centre centre
    cdef Scale scale
    cdef Growth growth
    cdef Outliers outliers
    cdef Rows origins
    cdef Blend blend
    cdef Calibration steps
    cdef Wholes wholes

    cdef void _clear(self, tuple periods)
    @cython.locals(known=bint)
    cpdef learn(self, double y, double effect)
    cpdef tuple forecast(self, Py_ssize_t steps, double level, bint total, bint joint, given, effects)
    @cython.locals(floored=bint, bounded=Py_ssize_t)
    cdef void _ends(self, Py_ssize_t steps, double level, bint total, bint joint, double* points, double* units, double* lower, double* upper)
    cdef void _units(self, Py_ssize_t steps, double* points, double* out) noexcept
    cdef void _step(self, double value, bint known, double slack)
    cdef void _issue(self, bint wanted)
    cdef void _finish(self, double value, bint known)
    cdef void _start_calibrations(self)
    cdef void _calibrate(self, double value, double slack)
    cdef double _near_zero(self) noexcept
    cdef double _measure(self, double value, double near) noexcept
    @cython.locals(search=Search)
    cdef void _review(self)
    @cython.locals(lag=Py_ssize_t, mended=bint)
    cdef void _look_back(self)
    @cython.locals(known=bint)
    cdef void _start_again(self, int64_t unscored)

cdef object _bounded(points)

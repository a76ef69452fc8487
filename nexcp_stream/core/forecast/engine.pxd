cimport cython
from libc cimport math
from libc.stdint cimport int64_t

from . cimport calibration, interpolation
from .. cimport c
from ..adaptive cimport average
from .blend cimport Blend
from .calibration cimport Calibration
from .centre cimport Centre
from .context cimport Context
from .growth cimport Growth
from .outliers cimport Outliers
from .refinement cimport Refinement
from .rows cimport Rows
from .scale cimport Scale
from .wholes cimport Wholes

cdef Py_ssize_t ISSUED, TYPICAL, WIDENING, POINTS, CALIBRATED, BOUNDED, LONG_GAP
cdef double POWER, ROUNDING, SURPRISING, SURPRISE_FADE

@cython.final
cdef class Engine:
    cdef Py_ssize_t horizon, sign
    cdef double level, surprise
    cdef int64_t count, errors, gap, unscored
    cdef object given
    cdef Context context
    cdef Centre centre
    cdef Scale scale
    cdef Growth growth
    cdef Refinement refinement
    cdef Outliers outliers
    cdef Rows origins
    cdef Blend blend
    cdef Calibration steps
    cdef Wholes wholes

    cdef void follow(self, Centre centre)
    cdef void slip(self, Py_ssize_t steps)
    cdef void learn(self, double value, bint known, double slack)
    cdef void forecast(self, Py_ssize_t steps, int64_t* slips, given, double* points, double* units)
    cdef Py_ssize_t bounded(self, Py_ssize_t steps, double level) noexcept
    cdef void _units(self, Py_ssize_t steps, double* points, double* out) noexcept
    cdef void _issue(self, bint wanted)
    cdef void _calibrate(self, double value, double slack)
    cdef void _finish(self, double value)
    cdef double _judge(self, double error, double doubt) except? -1
    cdef double _measure(self, double value, double near) noexcept
    cdef void _start_calibrations(self)
    cdef dict state(self)
    cdef void restore(self, state)

from libc.stdint cimport int64_t

from .. cimport c

cdef Py_ssize_t FLAT, DRIFT, GROWTH, LOCAL, SWIFT, TRENDS, SMOOTHERS, NAIVE, HALF
cdef Py_ssize_t RATE_OF_GROWTH, WIDTH
cdef double DRIFT_RATE, GROWTH_RATE, LOCAL_RATE, SWIFT_RATE, TREND_DOUBT
cdef double DRIFT_DAMPING, LOCAL_DAMPING, SWIFT_DAMPING, MOST_GROWTH
cdef int64_t* TREND_OF
cdef double* RATES
cdef double* PRIORS

cdef void start(double* state, double level) noexcept
cdef void learn(double* state, double value, double count) noexcept
cdef void coast(double* state) noexcept
cdef double damping(Py_ssize_t trend) noexcept

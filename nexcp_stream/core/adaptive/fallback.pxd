cimport cython
from libc cimport math

from . cimport average, covariates, history
from .. cimport c
from .average cimport Average
from .covariates cimport Covariates
from .history cimport History
from .recursive_fit cimport RecursiveFit
from .seasons cimport Seasons

cdef Py_ssize_t WEIGHT, TARGET, ROW, INPUTS
cdef double HORIZON, DECAY, UNLIKE, LEAST
cdef double LEAST_SHARE, MOST_SHARE, WEIGHTY, CLEAR, OVERLAP, NORMAL_SPREAD, NORMAL_95, LARGEST_VARIANCE
cdef Py_ssize_t MEMORY

@cython.final
cdef class Errors:
    cdef Average sizes, squares
    cdef list weighty

    cdef void add(self, double error, double weight)
    cdef double excess_over(self, Errors other) except? -1
    cdef double variance_over(self, Errors other) noexcept
    cdef double ninth_decile(self) except? -1
    cdef double reach(self, double sign, double share) except? -1

@cython.final
cdef class Fallback:
    cdef History past
    cdef Covariates features
    cdef double point, centre, excess
    cdef Py_ssize_t width, first, second, forecast_steps
    cdef Errors usual, errors
    cdef double* table
    cdef object owner

    cdef tuple excesses(self, double share)
    cdef Py_ssize_t _if_clear(self, Py_ssize_t period) noexcept
    @cython.locals(seasons=Seasons, lag=Py_ssize_t)
    cdef Py_ssize_t _find_period(self) except -1
    @cython.locals(furthest=Py_ssize_t, near=Py_ssize_t, lag=Py_ssize_t)
    cdef void _forecast(self, double steps)
    @cython.locals(low=Py_ssize_t)
    cdef double _growth(self, Py_ssize_t steps, Py_ssize_t late) except? -1
    @cython.locals(lag=Py_ssize_t, fit=RecursiveFit, errors=Errors)
    cdef double _run(self, Py_ssize_t steps) except? -1
    cdef double _maturity(self, Py_ssize_t lag) noexcept
    @cython.locals(lag=Py_ssize_t, start=Py_ssize_t, column=Py_ssize_t)
    cdef void _tabulate(self, Py_ssize_t steps) noexcept
    @cython.locals(place=Py_ssize_t)
    cdef void _write_inputs(self, double* row, Py_ssize_t lag, Py_ssize_t start) noexcept
    cdef void _write_season(self, double* row, Py_ssize_t column, Py_ssize_t period, Py_ssize_t lag, Py_ssize_t start) noexcept
    cdef double _change(self, Py_ssize_t column, Py_ssize_t period, Py_ssize_t lag, Py_ssize_t start) noexcept
    cdef Py_ssize_t _span(self, Py_ssize_t period, Py_ssize_t lag, Py_ssize_t start) noexcept
    cdef double _label(self, Py_ssize_t lag, double otherwise) noexcept

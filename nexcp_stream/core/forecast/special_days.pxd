cimport cython
from libc cimport math
from libc.stdint cimport int64_t

from .. cimport c
from ..adaptive cimport average

cdef Py_ssize_t DELAY, DAYS, COUNT, VALUE, ADDED, BIN, NUMBER, WEIGHT, SUM, SQUARES, CELL
cdef Py_ssize_t FROM_START, FROM_END, DATES, WEEKDAYS, ROLES, NAMED, MOST_NAMES, CUES
cdef Py_ssize_t HOLIDAY, BEFORE, AFTER, BRIDGE, NO_ROLE
cdef double DAY, TURN, GARROTE, BETTER, FADE, SUNDAY_PRIOR, SHAPE_PRIOR, CLEAR, DOUBT, FLOOR, YEARLY_FADE, TINY

@cython.final
cdef class SpecialDays:
    cdef double step, noise, days, size, values, toward, apart, found
    cdef double departure, regular, doubt, hint, special, variance
    cdef int64_t today, described
    cdef Py_ssize_t bins, role, monthly, dated, nth, named
    cdef object holiday, name, owner, table
    cdef list names
    cdef double* kept
    cdef double* shapes
    cdef double* work
    cdef double* cells

    cdef void _grow(self)
    cdef void describe(self, double wall, double* cues)
    @cython.locals(passed=int64_t, index=Py_ssize_t)
    cdef void learn(self, double wall, double value, double special)
    cdef Py_ssize_t _hour(self, double wall) noexcept
    cdef double* _bin(self, int64_t day, Py_ssize_t hour) noexcept
    @cython.locals(latest=int64_t)
    cdef double _usual(self, int64_t day, Py_ssize_t hour) noexcept
    @cython.locals(found=Py_ssize_t, place=Py_ssize_t)
    cdef double _median(self, int64_t first, Py_ssize_t weeks, int64_t but, Py_ssize_t hour) noexcept
    cdef double _to_sunday(self, int64_t day, Py_ssize_t hour, double usual) noexcept
    cdef double _sunday_share(self) noexcept
    cdef double _shape(self, Py_ssize_t weekday, Py_ssize_t hour) noexcept
    @cython.locals(month=Py_ssize_t, number=Py_ssize_t, left=Py_ssize_t)
    cdef void _describe(self, int64_t day)
    @cython.locals(role=Py_ssize_t)
    cdef void _find_role(self, int64_t day)
    cdef double _estimate(self, Py_ssize_t cell) noexcept
    cdef double _variance(self, double* own) noexcept
    cdef double _unexplained(self, Py_ssize_t first, Py_ssize_t cells) noexcept
    cdef void _pool(self) noexcept
    cdef void _learn_day(self, int64_t day)
    cdef void _add(self, Py_ssize_t cell, double departure, double weight, double fade) noexcept
    cdef dict state(self)
    cdef void restore(self, state)

cdef double _within(double* cell) noexcept
cdef Py_ssize_t _weekday(int64_t day) noexcept

cimport cython
from libc cimport math
from libc.stdint cimport int64_t

from . cimport average, basis, blend, centre, covariates, fallback, history, scale, screen, shape
from .. cimport c
from ..kernel cimport Kernel
from ..store.sample cimport Sample
from ..ties cimport Ties
from .blend cimport Blend
from .centre cimport Centre
from .covariates cimport Covariates
from .ends cimport Ends
from .fallback cimport Fallback
from .feedback cimport Feedback
from .history cimport History
from .scale cimport Scale
from .screen cimport Screen
from .shape cimport Shape

cdef Py_ssize_t YOUNG, REVIEW, BRIDGED
cdef double MATURE, SLIGHT, LOUDEST, CLEARLY_WORSE, LEAST_TRUST, QUIETEST, LARGEST
cdef double WORST_SURPRISE, WORST_ERROR, WORST_RESIDUAL
cdef object ZERO

@cython.final
cdef class Adaptive(Kernel):
    cdef double level, freshest, replaced
    cdef object side, kept
    cdef (double, double, double) kept_query
    cdef bint has_lower, has_upper
    cdef History past
    cdef Covariates features
    cdef Screen screen
    cdef Centre centre
    cdef Scale scale
    cdef Shape shape
    cdef Blend experts
    cdef Feedback feedback
    cdef Ends ends
    cdef readonly Ties ties

    @cython.locals(same=bint)
    cpdef issue(self, x, double point, double steps, double doubt)
    cdef void _write_notes(self, double* notes, double point)
    @cython.locals(sound=bint, other=Fallback, move=double, growth=double, below=double, above=double)
    cdef double _fall_back(self, double* notes, double point, double steps, double doubt) except? -1
    cdef double _spread(self, double* notes) except? -1
    @cython.locals(quarter=double)
    cdef tuple _sensitivity(self, double* notes, double point)
    cpdef tuple interval(self, owner, double level)
    cpdef Sample sample(self, owner)
    @cython.locals(usable=bint)
    cpdef checked(self, numbers)
    cpdef bint rejects(self, double y, owner) except -1
    cpdef screened(self, x)
    cdef bint _is_wild(self, double y, double* notes) noexcept
    cpdef learn(self, x, double y, double w, owner, int64_t steps)
    cdef void _feed_back(self, double* notes, double y, double w) noexcept
    @cython.locals(new=bint, lag=Py_ssize_t)
    cdef void _absorb(self, x, double* notes, double y, double w, int64_t steps)
    cdef void _start(self, x, double point, double y, double w)
    cdef void _score(self, x, double* notes, double y, double w, double change, int64_t steps)
    @cython.locals(current=bint)
    cdef void _fit(self, double* notes, double y, double w)
    cdef void _tick(self)
    cdef bint _misses(self, double* ends, double y) noexcept
    cdef double _share(self, double level) noexcept
    cdef double _delay(self, double* notes) noexcept
    cdef double _patience(self) noexcept

cdef Py_ssize_t _slots(double* notes) noexcept
cdef double _size_of_error(double* notes) noexcept

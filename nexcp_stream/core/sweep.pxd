cimport cython
from libc cimport math

from . cimport c
from .linear.features cimport Row, Table
from .linear.least_squares cimport LeastSquares
from .store.sample cimport outward
from .store.scores cimport Scores

cdef double LARGEST

@cython.locals(index=Py_ssize_t, column=Py_ssize_t, row=Row)
cpdef Py_ssize_t prequential(
    LeastSquares fit, Scores scores, double level, Table table, targets, ends,
    Py_ssize_t start, Py_ssize_t stop,
) except -1

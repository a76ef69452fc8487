cimport cython

from .. cimport c
from ..linear.fit cimport Fit
from ..linear.moments cimport Moments
from ..store.window cimport Window
from .ends cimport Ends

@cython.locals(size=Py_ssize_t, width=Py_ssize_t, points=Window, moments=Moments, fit=Fit)
cpdef tuple exact_ends(Ends search, rows, y, weights, tags, double level)

cimport cython

cdef Py_ssize_t knots(Py_ssize_t horizon) noexcept
cdef Py_ssize_t step_of(Py_ssize_t knot, Py_ssize_t horizon) noexcept
@cython.locals(knot=Py_ssize_t)
cdef Py_ssize_t above(Py_ssize_t ahead) noexcept
@cython.locals(below=Py_ssize_t)
cdef double share(Py_ssize_t ahead, Py_ssize_t knot, Py_ssize_t horizon) noexcept
cdef double rate(double least, double count, double recency) noexcept

from . cimport blend, centre, scale, shape

cdef Py_ssize_t SEATS, ISSUED, BOUNDED, TRIMMED, GIVEN, MIDDLE, KIND, ADDED, TRUST, SHIFTS, BLEND
cdef Py_ssize_t CENTRE, ORDINARY, AHEAD, INCOMPLETE

cpdef Py_ssize_t scale_at(Py_ssize_t seats) noexcept
cpdef Py_ssize_t shape_at(Py_ssize_t seats) noexcept
cpdef Py_ssize_t size(Py_ssize_t seats) noexcept

from . cimport blend, centre, scale, shape

cdef Py_ssize_t SLOTS, ISSUED, BOUNDED, TRIMMED, GIVEN, MIDDLE, KIND, ADDED, TRUST, SHIFTS, BLEND
cdef Py_ssize_t CENTRE, ORDINARY, AHEAD, INCOMPLETE

cpdef Py_ssize_t scale_at(Py_ssize_t slots) noexcept
cpdef Py_ssize_t shape_at(Py_ssize_t slots) noexcept
cpdef Py_ssize_t size(Py_ssize_t slots) noexcept

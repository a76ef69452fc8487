from libc.stdint cimport int64_t

cdef double LEAST_RATE, LOSS_DECAY

cdef class Origin:
    cdef readonly tuple numbers
    cdef readonly double age, size, error, steps, centre
    cdef Py_ssize_t category

cdef class History:
    cdef readonly int64_t values, age
    cdef readonly double last, mean, change, size, error, lowest
    cdef object losses

    cpdef take_value(self, double y, double steps=*)
    cdef take_error(self, double error, losses)

cpdef Py_ssize_t of_age(double age) except -1
cdef double _rate(double count) noexcept

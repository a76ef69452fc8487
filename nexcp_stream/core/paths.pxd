from libc cimport math

cdef double INF
cdef Py_ssize_t STEP, TOTAL, PATH, PATH_OF_TOTALS, KINDS, SUM, WORST, WORST_TOTAL, TALLY

cdef void begin(double* tally) noexcept
cdef bint add(double* tally, double error, double size, double total_size, double sign) noexcept
cdef double towards(double sign, double error) noexcept

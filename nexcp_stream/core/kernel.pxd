cdef class Kernel:
    cdef bint _idle
    cdef void _enter(self)

from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int64_t
from libc.string cimport memmove

cdef extern from *:
    """
    #if defined(__GNUC__)
    #define nexcp_prefetch(pointer) __builtin_prefetch(pointer)
    #else
    #define nexcp_prefetch(pointer) ((void)0)
    #endif
    """
    void prefetch "nexcp_prefetch" (void* pointer) noexcept

cdef inline void* _start(owner) except? NULL:
    cdef Py_buffer view
    PyObject_GetBuffer(owner, &view, PyBUF_SIMPLE)
    cdef void* start = view.buf
    PyBuffer_Release(&view)
    return start

cdef inline double* doubles(owner) except? NULL:
    return <double*>_start(owner)

cdef inline int64_t* integers(owner) except? NULL:
    return <int64_t*>_start(owner)

cdef inline double* at(double* pointer, Py_ssize_t offset) noexcept:
    return pointer + offset

cdef inline int64_t* at_integer(int64_t* pointer, Py_ssize_t offset) noexcept:
    return pointer + offset

cdef inline void move(void* target, void* source, Py_ssize_t count) noexcept:
    memmove(target, source, 8 * count)

cdef inline int64_t truncate(double value) noexcept:
    return <int64_t>value

cimport cython
from libc.stdint cimport int64_t

from .. cimport c
from . cimport window

cdef Py_ssize_t WIDE, NARROW, CACHED
cdef double UNUSED

@cython.final
@cython.no_gc
cdef class Tree:
    cdef Py_ssize_t root, height, used, free
    cdef double* scores
    cdef int64_t* masses
    cdef int64_t* children
    cdef tuple arrays

    @cython.locals(node=Py_ssize_t, index=Py_ssize_t)
    cdef void insert(self, double score, int64_t mass)
    cdef void remove(self, double score, int64_t mass) noexcept
    cdef double select(self, int64_t mass, int64_t total) noexcept
    @cython.locals(mass=int64_t)
    cdef int64_t mass_below(self, double score) noexcept
    cdef void prefetch(self, double score) noexcept
    cdef void rebase(self, int bits) noexcept
    cdef list checked_entries(self, Py_ssize_t node, Py_ssize_t height)

    cdef void _remove(self, Py_ssize_t node, Py_ssize_t height, double score, int64_t mass) noexcept
    cdef int64_t _rebase(self, Py_ssize_t node, Py_ssize_t height, int bits) noexcept
    cdef void _split(self, Py_ssize_t node, Py_ssize_t index)
    cdef void _refill(self, Py_ssize_t node, Py_ssize_t index) noexcept
    cdef void _share(self, Py_ssize_t entry, Py_ssize_t count) noexcept
    cdef void _insert_entry(self, Py_ssize_t node, Py_ssize_t index, double score, int64_t mass) noexcept
    cdef void _remove_entry(self, Py_ssize_t node, Py_ssize_t index) noexcept
    cdef void _move(self, Py_ssize_t target, Py_ssize_t source, Py_ssize_t count) noexcept
    cdef void _move_entries(self, Py_ssize_t target, Py_ssize_t source, Py_ssize_t count) noexcept
    cdef void _move_children(self, Py_ssize_t target, Py_ssize_t source, Py_ssize_t count) noexcept
    cdef Py_ssize_t _size(self, Py_ssize_t node) noexcept
    @cython.locals(mass=int64_t)
    cdef int64_t _mass(self, Py_ssize_t node, Py_ssize_t count) noexcept
    cdef void _resize(self, Py_ssize_t node, Py_ssize_t size) noexcept
    @cython.locals(groups=Py_ssize_t, count=Py_ssize_t)
    cdef Py_ssize_t _rank(self, Py_ssize_t node, double score, bint ties) noexcept
    cdef Py_ssize_t _new_node(self) except -1
    cdef void _free_node(self, Py_ssize_t node) noexcept

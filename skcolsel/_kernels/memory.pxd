# Work space that grows without the GIL.

from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from libc.string cimport memcpy


cdef extern from * nogil:
    """
    #if defined(__linux__)
    #include <sys/mman.h>
    #endif
    #ifdef MADV_HUGEPAGE
    #define advise_huge_pages(address, size) madvise(address, size, MADV_HUGEPAGE)
    #else
    #define advise_huge_pages(address, size) ((void)0)
    #endif
    """
    void advise_huge_pages(void*, size_t)


cdef enum:
    CACHE_LINE = 64
    HUGE_PAGE = 1 << 21


cdef struct Space:
    void* raw
    char* data
    Py_ssize_t size


cdef inline int out_of_memory(Py_ssize_t size) except -1 with gil:
    raise MemoryError(f"Unable to allocate {size:,} bytes of work space.")


cdef inline int reserve(Space* space, Py_ssize_t size, Py_ssize_t kept) except -1 nogil:
    """Make room for `size` bytes, keeping the first `kept`. A zeroed `Space` is an empty one."""
    if size <= space.size:
        return 0
    # Faulting in half a huge page by small ones already takes longer than clearing a whole one.
    cdef Py_ssize_t alignment = HUGE_PAGE if size >= HUGE_PAGE // 2 else CACHE_LINE
    size = (size + alignment - 1) // alignment * alignment
    cdef char* raw = <char*>PyMem_RawMalloc(size + alignment)
    if raw == NULL:
        return out_of_memory(size)
    cdef char* data = raw + (alignment - <Py_ssize_t>(<size_t>raw % alignment))
    if alignment == HUGE_PAGE:
        advise_huge_pages(data, size)
    if kept:
        memcpy(data, space.data, kept)
    PyMem_RawFree(space.raw)
    space[0] = Space(raw, data, size)
    return 0


cdef inline void release(Space* space) noexcept nogil:
    PyMem_RawFree(space.raw)
    space[0] = Space(NULL, NULL, 0)

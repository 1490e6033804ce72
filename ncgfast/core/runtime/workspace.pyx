"""Memory laid out for the kernels."""

from cpython.mem cimport PyMem_RawCalloc, PyMem_RawFree

cdef extern from * nogil:
    """
    #ifdef __linux__
    #include <sys/mman.h>
    #define ncg_ask_huge_pages(start, bytes) madvise(start, bytes, MADV_HUGEPAGE)
    #else
    #define ncg_ask_huge_pages(start, bytes)
    #endif
    """
    void ncg_ask_huge_pages(void *start, size_t bytes)

cdef enum:
    HUGE_PAGE = 2097152


cdef class Workspace:
    cdef double *take(self, Py_ssize_t count) except NULL:
        # Each block starts with a link to the one before. The slack at its end keeps other
        # threads' data off its last cache line.
        cdef void **block = <void **>PyMem_RawCalloc(count + 24, sizeof(double))
        if block == NULL:
            raise MemoryError(f"no room for a workspace of {count} numbers")
        if count * sizeof(double) >= 2 * HUGE_PAGE:
            # Faults on small pages would cost as much as several iterations.
            ncg_ask_huge_pages(<void *>((<size_t>block + HUGE_PAGE) & ~<size_t>(HUGE_PAGE - 1)),
                               (count * sizeof(double) // HUGE_PAGE - 1) * HUGE_PAGE)
        block[0] = self.blocks
        self.blocks = block
        return <double *>((<size_t>block + 64) & ~<size_t>63)

    def __dealloc__(self):
        cdef void *block
        while self.blocks != NULL:
            block = self.blocks
            self.blocks = (<void **>block)[0]
            PyMem_RawFree(block)

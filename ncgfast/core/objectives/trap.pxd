cdef class Trap:
    # Within `with trap:`, it keeps an exception that a C callback on this thread could not raise.
    cdef object error
    cdef bint sprung
    cdef int reraise(self) except -1 nogil

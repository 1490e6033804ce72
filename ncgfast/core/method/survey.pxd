cimport cython

from ncgfast.core.method.balance cimport Balance
from ncgfast.core.method.preconditioner cimport Preconditioner
from ncgfast.core.method.probe cimport Probe


cdef struct Shape:
    # Over a step of some length: the linear and the quadratic term of f.
    double linear, bend


cdef class Units(Preconditioner):
    # The squares of the units, as a preconditioner.
    cdef double *lengths
    cdef int allocate(self) except -1


@cython.final
cdef class Survey(Probe):
    # Sets the state's units and depth.
    cdef Units units
    cdef Balance balance        # only for many variables
    cdef bint balances
    cdef Py_ssize_t turn        # the variables are visited twice: to measure, then to settle
    cdef double gain            # the most that one variable alone seems to offer
    cdef double influence       # the typical |g x| of a variable

    cdef int begin(self) except -1 nogil
    cdef bint resume(self) noexcept nogil       # True once it is done
    cdef int widen(self, Py_ssize_t i, double length) except -1 nogil       # one unit

    cdef int adopt_units(self) except -1 nogil
    cdef void guess_all(self) noexcept nogil
    cdef bint looks_even(self) noexcept nogil
    cdef double guess(self, Py_ssize_t i) noexcept nogil
    cdef Shape shape(self, Py_ssize_t i, double length) noexcept nogil
    cdef double measure(self, Py_ssize_t i) noexcept nogil
    cdef double settle(self, Py_ssize_t i, double root) noexcept nogil
    cdef void set_depth(self) noexcept nogil

cimport cython

from ncgfast.core.runtime.workspace cimport Workspace

# The inner loop of a ufunc: the addresses of its operands and its result, their length and strides.
ctypedef void (*Loop)(char **, const Py_ssize_t *, const Py_ssize_t *, void *) noexcept nogil


cdef struct Instruction:
    Loop loop, careful_loop
    void *data
    bint pads       # it runs on through the padding, as the kernels do
    int slots[4]
    Py_ssize_t strides[4]


@cython.final
cdef class Machine(Workspace):
    # One thread's copy of a `Program` of ncgfast.tracing.programs.
    cdef object program, constants
    cdef Instruction *code
    cdef int *ends
    cdef int *guards            # pairs of a slot and its truth
    cdef int guard_count, first_constant, first_register, output_count
    cdef double **slots
    cdef double *parameters
    cdef double **inputs        # the caller sets these, and the outputs; all are padded
    cdef double **outputs

    cdef bint prepare(self) noexcept nogil      # for the parameters; False if a guard fails
    # Make the first `count` outputs, for m points. Only a careful run lets 0 win over infinity and
    # NaN in the chain rule: it is for derivatives that have come out not finite.
    cdef void run(self, Py_ssize_t m, int count, bint is_careful) noexcept nogil
    # Go on from a run that made only the first output. False if its registers could not hold it.
    cdef bint complete(self, Py_ssize_t m, int count) noexcept nogil

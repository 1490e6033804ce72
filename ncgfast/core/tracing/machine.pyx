"""An interpreter over vectors. Its instructions are kernels, or inner loops of NumPy and SciPy."""

import numpy as np

cimport cython
cimport numpy as cnp

from ncgfast.core.kernels cimport PAD, active, padded

cnp.import_array()

cdef enum:
    CHUNK = 256     # points: so the registers stay in the fastest cache

# These have loops among the kernels, in this order.
OWN = ["add", "subtract", "multiply", "divide", "less", "less_equal", "equal", "times", "where",
       "positive", "sin", "cos", "exp"]


def with_padding(rows):
    """A copy, as a machine's inputs must be. The padding repeats the last point, so it is tame."""
    cdef Py_ssize_t m = rows.shape[rows.ndim - 1]
    out = np.empty((*rows.shape[:rows.ndim - 1], padded(m, PAD)))
    out[..., :m], out[..., m:] = rows, rows[..., max(m - 1, 0):]
    return out


cdef int choose_loop(Instruction *instruction, operation) except -1:
    cdef str name = operation.__name__
    cdef Py_ssize_t k
    instruction.pads = name in OWN
    if name in OWN:
        k = OWN.index("multiply" if name == "times" else name)
        instruction.loop = <Loop>active().loops[k]
        k = OWN.index(name)
        instruction.careful_loop = <Loop>active().loops[k]
    else:
        k = operation.types.index("d" * operation.nin + "->d")
        ufunc = <cnp.ufunc?>operation
        instruction.loop = instruction.careful_loop = <Loop><void *>ufunc.functions[k]
        instruction.data = NULL if ufunc.data == NULL else ufunc.data[k]
    return 0


@cython.final
cdef class Machine(Workspace):
    def __init__(self, program):
        cdef Py_ssize_t j, k, scalars = len(program.scalars)
        cdef Py_ssize_t first_input = scalars + len(program.constants)
        self.program, self.first_constant = program, scalars
        self.output_count, self.guard_count = len(program.ends) - 1, len(program.guards)
        self.first_register = first_input + program.inputs + self.output_count
        self.slots = <double **>self.take(self.first_register + program.registers)
        self.inputs = self.slots + first_input
        self.outputs = self.slots + self.first_register - self.output_count
        # NumPy's vector loops refuse operands that touch.
        cdef double *registers = self.take((CHUNK + 8) * program.registers + 1)
        for k in range(program.registers):
            self.slots[self.first_register + k] = registers + k * (CHUNK + 8)
        self.parameters = self.take(scalars + 1)
        for k in range(scalars):
            self.parameters[k], self.slots[k] = program.scalars[k], self.parameters + k
        self.constants = [with_padding(each) for each in program.constants]
        for k in range(scalars, first_input):
            self.slots[k] = <double *>cnp.PyArray_DATA(self.constants[k - scalars])
        self.ends = <int *>self.take(self.output_count + 1 + self.guard_count)
        self.guards = self.ends + self.output_count + 1
        for k, number in enumerate([*program.ends, *sum(program.guards, ())]):
            self.ends[k] = number
        self.code = <Instruction *>self.take(len(program.code) * sizeof(Instruction) // 8 + 1)
        for k, (operation, *slots) in enumerate(program.code):
            choose_loop(self.code + k, operation)
            for j in range(len(slots)):
                self.code[k].slots[j] = slots[j]
                self.code[k].strides[j] = 8 * (slots[j] >= scalars or j == len(slots) - 1)

    cdef bint prepare(self) noexcept nogil:
        cdef int k
        execute(self, 0, self.ends[0], 1, 1, True)
        for k in range(self.guard_count):
            if (self.parameters[self.guards[2 * k]] != 0) != self.guards[2 * k + 1]:
                return False
        return True

    cdef void run(self, Py_ssize_t m, int count, bint is_careful) noexcept nogil:
        cdef Py_ssize_t done = 0
        while m - done > CHUNK:
            execute(self, self.ends[0], self.ends[count], CHUNK, CHUNK, is_careful)
            advance(self, CHUNK)
            done += CHUNK
        execute(self, self.ends[0], self.ends[count], m - done, padded(m - done, PAD), is_careful)
        if done:
            advance(self, -done)

    cdef bint complete(self, Py_ssize_t m, int count) noexcept nogil:
        if m <= CHUNK:
            execute(self, self.ends[1], self.ends[count], m, padded(m, PAD), False)
        return m <= CHUNK

    def evaluate(self, const double[:, ::1] parameters, const double[:, :, ::1] inputs,
                 Py_ssize_t m, int count):
        """For each row of parameters and of padded inputs: the first `count` outputs, padded with
        zeros; and whether a guard fails."""
        cdef Py_ssize_t i, k, rows = self.program.inputs
        cdef double[:, :, ::1] outputs = np.empty((len(parameters), count, padded(m, PAD)))
        cdef double[:, ::1] spare = np.empty((self.output_count, padded(m, PAD)))
        cdef unsigned char[::1] fails = np.zeros(len(parameters), np.uint8)
        with nogil:
            for i in range(parameters.shape[0]):
                for k in range(parameters.shape[1]):
                    self.parameters[k] = parameters[i, k]
                for k in range(rows):
                    self.inputs[k] = <double *>&inputs[i, k, 0]
                for k in range(self.output_count):
                    self.outputs[k] = &outputs[i, k, 0] if k < count else &spare[k, 0]
                fails[i] = not self.prepare()
                self.run(m, count, True)
                for k in range(count):
                    active().clear_padding(m, self.outputs[k])
        return outputs.base, fails.base.view(bool)


cdef inline void execute(Machine self, int first, int end, Py_ssize_t count, Py_ssize_t room,
                         bint is_careful) noexcept nogil:
    cdef const Instruction *step
    cdef char *operands[4]
    cdef Py_ssize_t[2] counts = [count, room]
    cdef int j, k
    for k in range(first, end):
        step = self.code + k
        for j in range(4):
            operands[j] = <char *>self.slots[step.slots[j]]
        (step.careful_loop if is_careful else step.loop)(
            operands, counts + step.pads, step.strides, step.data)


cdef inline void advance(Machine self, Py_ssize_t points) noexcept nogil:
    cdef int k
    for k in range(self.first_constant, self.first_register):
        self.slots[k] += points

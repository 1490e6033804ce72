"""The interface between the loop and an objective."""

from ncgfast.core.kernels cimport PAD, active, padded


cdef class Evaluator(Workspace):
    def __init__(self, Py_ssize_t n, Watch watch not None):
        self.kernels = active()
        self.watch = watch
        self.n = n
        self.size = padded(n, PAD)
        self.x = self.take(2 * self.size)
        self.direction = self.x + self.size

    cdef void load(self, Py_ssize_t index) noexcept nogil:
        pass

    cdef double place(self) except? -1 nogil:
        raise NotImplementedError

    cdef int differentiate(self) except -1 nogil:
        raise NotImplementedError

    cdef void prepare(self) noexcept nogil:
        pass

    cdef double value(self, double step) except? -1 nogil:
        raise NotImplementedError

    cdef double slope(self) except? -1 nogil:
        raise NotImplementedError

    cdef double newton_step(self, double slope) noexcept nogil:
        return 0

    cdef bint moves(self, double step) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            if self.x[i] + step * self.direction[i] != self.x[i]:
                return True
        return False

    cdef int accept(self, double step) except -1 nogil:
        raise NotImplementedError

    cdef void abandon(self) noexcept nogil:
        pass

    cdef void return_to_best(self) noexcept nogil:
        pass

    cdef bint is_flat(self) noexcept nogil:
        return False

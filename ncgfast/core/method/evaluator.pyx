"""The interface between the method and an objective. See ``evaluator.pxd``."""

from libc.float cimport DBL_EPSILON

from ncgfast.core.kernels cimport LINE, PAD, active, fetch_bytes, padded


cdef class Evaluator(Workspace):
    def __init__(self, Py_ssize_t n):
        cdef State *state = &self.state
        self.kernels = active()
        state.n, state.size = n, padded(n, PAD)
        state.x = self.take(4 * state.size)
        state.direction = state.x + state.size
        state.gradient = state.direction + state.size
        state.previous = state.gradient + state.size

    cdef bint place(self, bint with_gradient) noexcept nogil:
        pass

    cdef bint suggest(self) noexcept nogil:
        self.trial.step = 0
        return True

    cdef bint value(self, double step) noexcept nogil:
        pass

    cdef bint slope(self) noexcept nogil:
        return True

    cdef bint move(self, double step) noexcept nogil:
        pass

    cdef void load(self, Py_ssize_t index, const char *start, Py_ssize_t stride) noexcept nogil:
        cdef State *state = &self.state
        cdef Py_ssize_t i
        for i in range(state.n):
            state.x[i], state.direction[i] = (<const double *>(start + i * stride))[0], 0
        # An instance that overflowed may have left NaN in the padding.
        for i in range(state.n, state.size):
            state.x[i] = state.direction[i] = state.gradient[i] = state.previous[i] = 0
        state.units, state.depth, state.noise, state.precision = NULL, 0, 0, DBL_EPSILON
        self.index, self.nfev, self.njev = index, 0, 0
        self.is_probing = self.forgives = False

    cdef void aim(self, double step, double shrink) noexcept nogil:
        pass

    cdef bint moves(self, double step) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.state.n):
            if self.state.x[i] + step * self.state.direction[i] != self.state.x[i]:
                return True
        return False

    cdef void recall(self) noexcept nogil:
        pass

    cdef void go_back(self, const double *x) noexcept nogil:
        pass

    cdef bint sharpen(self) noexcept nogil:
        return False

    cdef void abandon(self) noexcept nogil:
        pass

    cdef void return_to_best(self, bint hurries) noexcept nogil:
        pass

    cdef double lowest(self) noexcept nogil:
        return self.state.f

    cdef const double *whole_gradient(self) noexcept nogil:
        return self.state.gradient

    cdef bint is_flat(self) noexcept nogil:
        return False

    cdef void fetch(self) noexcept nogil:
        fetch_bytes(self.state.x, 4 * LINE)


cdef class Server(Workspace):
    """It serves only within a `with` block."""

    def __enter__(self):
        return self

    def __exit__(self, kind, error, traceback):
        pass

    def evaluator(self):
        """A new evaluator, for one run at a time."""
        raise NotImplementedError

    cdef bint admit(self, Evaluator evaluator) noexcept nogil:
        return True

    cdef int serve(self, void **evaluators, Py_ssize_t count) except -1 nogil:
        return 0

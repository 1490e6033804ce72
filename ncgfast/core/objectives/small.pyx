"""A regression on a packed A. It has nothing to share, so it answers at once."""

cimport cython

from ncgfast.core.kernels cimport LOSS_PAD, Descent, Loss, padded, prefetch
from ncgfast.core.method.evaluator cimport swap_gradients
from ncgfast.core.method.state cimport State
from ncgfast.core.objectives.matrix cimport PackedMatrix
from ncgfast.core.objectives.regression cimport (
    Regression, RegressionServer, newton_step, sum_bends, sum_loss, take_sums,
)
from ncgfast.core.objectives.traced cimport TracedLoss

cdef enum:
    LINE_BYTES = 64
    FETCHED_LINES = 16      # of the next instance, in each iteration
    PAUSE_EVERY = 1024      # evaluations; the server then looks for Ctrl-C


cdef class SmallServer(RegressionServer):
    def evaluator(self):
        return SmallRegression(self)

    cdef int serve(self, void **evaluators, Py_ssize_t count) except -1 nogil:
        return self.watch.look()


@cython.final
cdef class SmallRegression(Regression):
    cdef PackedMatrix A
    cdef Descent descent
    cdef Py_ssize_t m
    cdef size_t asked

    def __init__(self, RegressionServer server):
        Regression.__init__(self, server)
        self.A, self.m = server.matrix, server.matrix.m
        self.descent = Descent(
            self.A.columns, self.state.direction, self.state.x, self.residual, self.shift,
            self.take(padded(self.m, LOSS_PAD)), self.m, self.A.n, self.A.tall, self.factor,
            self.inverse_width)

    cdef void retune(self, const Loss *loss, double width) noexcept nogil:
        Regression.retune(self, loss, width)
        self.descent.factor, self.descent.inverse_width = self.factor, self.inverse_width

    cdef inline bint should_pause(self) noexcept nogil:
        self.asked += 1
        return self.asked % PAUSE_EVERY == 0

    cdef inline void multiply(self, const double *vector) noexcept nogil:
        self.kernels.packed(self.descent.columns, self.descent.n, self.descent.tall, vector,
                            self.shift)

    cdef inline void try_step(self, double step, bint with_gradient) noexcept nogil:
        take_sums(self, step, sum_loss(
            self, self.traced, 0, self.m, step, with_gradient, self.descent.influence))

    cdef bint place(self, bint with_gradient) noexcept nogil:
        cdef State *s = &self.state
        if self.should_pause():
            return False
        self.multiply(s.x)
        self.subtract_b(0, self.m)
        self.try_step(0, with_gradient)
        s.f, self.fresh = self.trial.value, True
        self.nfev += 1
        if with_gradient:
            self.kernels.packed_dots(
                self.A.columns, s.n, self.A.tall, self.descent.influence, self.factor, s.gradient)
            s.products.gg = self.kernels.dot(s.size, s.gradient, s.gradient)
            self.njev += 1
        return True

    cdef void aim(self, double step, double shrink) noexcept nogil:
        cdef int line
        if self.A.fetched < self.A.fetch_end:
            for line in range(FETCHED_LINES):
                prefetch(self.A.fetched + LINE_BYTES * line)
            self.A.fetched += LINE_BYTES * FETCHED_LINES
        self.multiply(self.state.direction)

    cdef bint suggest(self) noexcept nogil:
        self.trial.step = newton_step(self, sum_bends(self, self.traced, 0, self.m))
        return True

    cdef bint value(self, double step) noexcept nogil:
        if self.should_pause():
            return False
        self.try_step(step, False)
        self.nfev += 1
        return True

    cdef bint move(self, double step) noexcept nogil:
        cdef State *s = &self.state
        if step != self.trial.step or self.traced != NULL and not self.wants_slopes and not (
                <TracedLoss>self.traced).complete(&self.line, self.m, self.descent.influence):
            self.try_step(step, True)
        swap_gradients(s)
        self.kernels.advance(&self.descent, step, s.previous, s.gradient, &s.products)
        s.f, self.fresh = self.trial.value, False
        self.njev += 1
        return True

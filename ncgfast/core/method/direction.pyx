"""Search directions: plain, preconditioned, or from limited memory."""

from ncgfast.core.kernels cimport LINE, Sums, fetch_bytes
from ncgfast.core.method.memory cimport Memory


cdef Sums trim(State *s) noexcept nogil:
    """Leave alone each variable that a bound holds, or would stop at once."""
    cdef Sums sums = Sums(0, 0)
    cdef double *d = s.direction
    cdef Py_ssize_t i
    for i in range(s.n):
        if (s.x[i] == s.low[i] or s.x[i] == s.high[i]) and not s.gradient[i] * d[i] < 0:
            d[i] = 0
        sums.first += s.gradient[i] * d[i]
        sums.second += d[i] * d[i]
    return sums


cdef void measure_in(State *s, const double *diagonal) noexcept nogil:
    """Take the metric from a diagonal M."""
    cdef double gg = 0, dd = 0
    cdef Py_ssize_t i
    for i in range(s.n):
        gg += s.gradient[i] * diagonal[i] * s.gradient[i]
        dd += s.direction[i] / diagonal[i] * s.direction[i]
    s.metric_gg, s.metric_dd = gg, dd


cdef inline void combine(Direction self, const double *z, double beta,
                         const double *old) noexcept nogil:
    """d = -z + beta old, measured in the Euclidean metric."""
    cdef State *s = self.state
    cdef Sums sums = self.kernels.turn(s.n, beta, old, z, s.gradient, s.direction)
    if s.low != NULL:
        sums = trim(s)
    s.slope, s.square = sums.first, sums.second
    s.metric_gg, s.metric_dd = s.products.gg, s.square


cdef class Direction(Workspace):
    def __init__(self, Settings settings, Evaluator evaluator, Preconditioner preconditioner):
        self.kernels, self.settings, self.state = evaluator.kernels, settings, &evaluator.state
        self.preconditioner = preconditioner

    cdef void reset(self) noexcept nogil:
        self.preconditioner.reset()
        self.steepest = True

    cdef int update(self) except -1 nogil:
        cdef State *s = self.state
        s.previous_gz = s.gz
        s.gz, s.zy, s.yMy = s.products.gg, s.products.gy, s.products.yy
        combine(self, s.gradient, self.settings.beta.of(s), s.direction)
        self.steepest = not self.settings.conjugate
        return 0

    cdef int restart(self) except -1 nogil:
        cdef State *s = self.state
        combine(self, s.gradient, 0, s.gradient)    # the old direction may hold NaN
        s.gz = -s.slope
        self.steepest, self.scaled = True, False
        return 0

    cdef int revise(self) except -1 nogil:
        self.state.slope = self.kernels.dot(
            self.state.size, self.state.gradient, self.state.direction)
        return 0

    cdef int make_room(self) except -1:
        return 0

    cdef void fetch(self) noexcept nogil:
        pass


cdef class Preconditioned(Direction):
    cdef double *z

    def __init__(self, Settings settings, Evaluator evaluator, Preconditioner preconditioner):
        Direction.__init__(self, settings, evaluator, preconditioner)
        if not settings.conjugate:
            self.z = self.state.direction   # the old direction is not needed
        elif settings.memory or not preconditioner.provisional:
            self.z = self.take(self.state.size)

    cdef void reset(self) noexcept nogil:
        Direction.reset(self)
        clear_padding(self)

    cdef int make_room(self) except -1:
        if self.z == NULL:
            self.z = self.take(self.state.size)
        return 0

    cdef int precondition(self) except -1 nogil:
        return self.preconditioner.apply(self.state.gradient, self.z)

    cdef void measure_z(self) noexcept nogil:
        cdef State *s = self.state
        s.previous_gz = s.gz
        s.gz = self.kernels.dot(s.size, s.gradient, self.z)
        s.zy = s.gz - self.kernels.dot(s.size, s.previous, self.z)

    cdef int update(self) except -1 nogil:
        if not self.preconditioner.ready:
            return Direction.update(self)
        cdef State *s = self.state
        Preconditioned.precondition(self)
        Preconditioned.measure_z(self)
        s.yMy = 2 * s.zy - s.gz + s.previous_gz     # as M is symmetric
        cdef double beta = self.settings.beta.of(s)
        cdef double dd = s.gz - 2 * beta * (s.slope + s.products.dy) + beta * beta * s.metric_dd
        combine(self, self.z, beta, s.direction)
        if self.preconditioner.diagonal != NULL:
            measure_in(s, self.preconditioner.diagonal)
        elif self.preconditioner.definite:
            s.metric_gg, s.metric_dd = s.gz, dd
        self.steepest = False
        return 0

    cdef int restart(self) except -1 nogil:
        cdef State *s = self.state
        if not self.preconditioner.ready:
            return Direction.restart(self)
        Preconditioned.precondition(self)
        combine(self, self.z, 0, self.z)
        s.gz = -s.slope
        if self.preconditioner.definite:
            s.metric_gg = s.metric_dd = s.gz
        if self.settings.restart_test.fires(s):
            return Direction.restart(self)
        self.steepest, self.scaled = True, False
        return 0


cdef void clear_padding(Preconditioned self) noexcept nogil:
    """An M that overflowed leaves NaN there."""
    cdef Py_ssize_t i
    for i in range(self.state.n, 0 if self.z == NULL else self.state.size):
        self.z[i] = 0


cdef class QuasiNewton(Preconditioned):
    """M is the limited-memory BFGS matrix, built on the preconditioner."""

    cdef readonly Memory memory

    def __init__(self, Settings settings, Evaluator evaluator, Preconditioner preconditioner):
        Preconditioned.__init__(self, settings, evaluator, preconditioner)
        self.memory = Memory(preconditioner, settings.memory, self.state.low != NULL)

    cdef void reset(self) noexcept nogil:
        Preconditioned.reset(self)
        self.memory.count = self.memory.kept = 0

    cdef int update(self) except -1 nogil:
        cdef State *s = self.state
        self.memory.add(s)
        self.scaled = self.memory.count > 0
        if not self.scaled:
            return Preconditioned.update(self)
        self.memory.apply(s.gradient, self.z)
        if self.settings.conjugate:
            Preconditioned.measure_z(self)
            s.yMy = s.step * s.products.dy / self.memory.stretch    # by the secant equation
        self.follow(self.settings.beta.of(s))
        return 0

    cdef int revise(self) except -1 nogil:
        if not self.scaled:
            return self.restart()
        self.memory.apply(self.state.gradient, self.z)
        self.follow(0)
        return 0

    cdef void fetch(self) noexcept nogil:
        fetch_bytes(self.z, LINE)
        fetch_bytes(<void *>self.preconditioner, LINE)
        self.memory.fetch()

    cdef void follow(self, double beta) noexcept nogil:
        combine(self, self.z, beta, self.state.direction)
        if self.preconditioner.ready and self.preconditioner.diagonal != NULL:
            measure_in(self.state, self.preconditioner.diagonal)
        self.steepest = False

    cdef int restart(self) except -1 nogil:
        self.memory.count = 0
        clear_padding(self)
        return Preconditioned.restart(self)


cdef Direction make_direction(Settings settings, Evaluator evaluator,
                              Preconditioner preconditioner):
    kind = QuasiNewton if settings.memory else Preconditioned if preconditioner else Direction
    if preconditioner is None:
        preconditioner = Preconditioner(evaluator.state.n)
        preconditioner.provisional = True
    return kind(settings, evaluator, preconditioner)

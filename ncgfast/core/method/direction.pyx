"""Search directions: plain, preconditioned, or from limited memory."""

from ncgfast.core.kernels cimport Sums
from ncgfast.core.method.memory cimport Memory


cdef inline void combine(Direction self, const double *z, double beta,
                         const double *old) noexcept nogil:
    """d = -z + beta old, measured in the Euclidean metric."""
    cdef State *s = self.state
    cdef Sums sums = self.kernels.turn(s.n, beta, old, z, s.gradient, s.direction)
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


cdef class Preconditioned(Direction):
    cdef double *z

    def __init__(self, Settings settings, Evaluator evaluator, Preconditioner preconditioner):
        Direction.__init__(self, settings, evaluator, preconditioner)
        # Without a beta, the old direction is not needed.
        self.z = self.take(self.state.size) if settings.conjugate else self.state.direction

    cdef void reset(self) noexcept nogil:
        Direction.reset(self)
        clear_padding(self)

    cdef void measure_z(self) noexcept nogil:
        cdef State *s = self.state
        s.previous_gz = s.gz
        s.gz = self.kernels.dot(s.size, s.gradient, self.z)
        s.zy = s.gz - self.kernels.dot(s.size, s.previous, self.z)

    cdef int update(self) except -1 nogil:
        if not self.preconditioner.ready:
            return Direction.update(self)
        cdef State *s = self.state
        self.preconditioner.apply(s.gradient, self.z)
        Preconditioned.measure_z(self)
        s.yMy = 2 * s.zy - s.gz + s.previous_gz     # as M is symmetric
        cdef double beta = self.settings.beta.of(s)
        cdef double dd = s.gz - 2 * beta * (s.slope + s.products.dy) + beta * beta * s.metric_dd
        combine(self, self.z, beta, s.direction)
        if self.preconditioner.definite and not self.settings.memory:
            s.metric_gg, s.metric_dd = s.gz, dd
        self.steepest = False
        return 0

    cdef int restart(self) except -1 nogil:
        cdef State *s = self.state
        if not self.preconditioner.ready:
            return Direction.restart(self)
        self.preconditioner.apply(s.gradient, self.z)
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
    for i in range(self.state.n, self.state.size):
        self.z[i] = 0


cdef class QuasiNewton(Preconditioned):
    """M is the limited-memory BFGS matrix, built on the preconditioner."""

    cdef Memory memory

    def __init__(self, Settings settings, Evaluator evaluator, Preconditioner preconditioner):
        Preconditioned.__init__(self, settings, evaluator, preconditioner)
        self.memory = Memory(preconditioner, settings.memory)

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
        combine(self, self.z, self.settings.beta.of(s), s.direction)
        self.steepest = False
        return 0

    cdef int restart(self) except -1 nogil:
        self.memory.count = 0
        clear_padding(self)
        return Preconditioned.restart(self)


cdef Direction make_direction(Settings settings, Evaluator evaluator,
                              Preconditioner preconditioner):
    kind = QuasiNewton if settings.memory else Preconditioned if preconditioner else Direction
    return kind(settings, evaluator, preconditioner or Preconditioner(evaluator.state.n))

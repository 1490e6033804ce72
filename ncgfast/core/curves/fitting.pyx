"""One fit: the loop with Gauss-Newton steps, in stages, and the general method where they fail."""

from ncgfast.core.curves.damping import Damped

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.string cimport memcpy

from ncgfast.core.curves.plan cimport (
    BAD_START, CAUCHY, FITTED, NO_SIGNAL, NOT_CONVERGED, OUT_OF_CALLS, PLATEAU, RUNS_AWAY, T, TUKEY,
)
from ncgfast.core.method.loop cimport START
from ncgfast.core.method.state cimport State, inside
from ncgfast.core.method.stopping cimport (
    CONSTANT_F, MINIMUM, NOISE_FLOOR, NOT_FINITE, ON_PLATEAU, RUNAWAY, RUNNING, STALLED, UNBOUNDED,
)
from ncgfast.core.robust.s_scale cimport S_CONSTANT

# The last step is not tried first if it changes no parameter by more than this share of its size.
cdef double SMALL_STEP = 1e-3
cdef double SCALE_PRECISION = 1e-6


@cython.final
cdef class Fitting(Run):
    cdef int resume(self) except -1 nogil:
        while self.stage != DONE:
            if not (self.run_general() if self.stage == GENERAL else self.iterate()):
                self.stage = self.after_general() if self.stage == GENERAL else self.after_steps()
            elif self.curve.nfev < self.plan.most_calls:
                return True
            else:
                self.stage = self.finish(OUT_OF_CALLS)
        return False

    def __init__(self, settings, Curve curve not None, Errors errors not None, make_general):
        """`make_general(lows, highs)` gives a run of the general method, by differences."""
        cdef Py_ssize_t n = curve.state.n
        self.plan, self.curve, self.newton = curve.plan, curve, GaussNewton(curve)
        Run.__init__(self, settings, curve, self.newton, None, Convergence, Damped)
        self.convergence, self.errors, self.make_general = self.stopping, errors, make_general
        self.recovers, self.start = False, curve.take(3 * n)
        self.origin, self.first_x = self.start + n, self.start + 2 * n

    cdef void begin(self, Py_ssize_t index, const char *start, Py_ssize_t stride) noexcept nogil:
        Run.begin(self, index, start, stride)
        memcpy(self.start, self.state.x, self.state.n * sizeof(double))
        self.verdict, self.curve.scale = RUNNING, self.plan.f_scale or 1
        if self.curve.fault != FITTED:
            self.stage = self.finish(self.curve.fault)
        else:
            self.stage = self.enter(APPROACH if self.plan.finds_start else M_STEP)

    cdef Stage enter(self, Stage stage) except RAISED nogil:
        """A stage of Gauss-Newton steps, from x."""
        self.curve.renews_scale, self.curve.is_near = stage < M_STEP, False
        if stage == APPROACH:
            self.curve.loss, self.curve.constant = CAUCHY, T[12]
            self.convergence.aim(T[8] * self.curve.points.m, 50)
        elif stage == S_STEP:
            self.curve.loss, self.curve.constant = TUKEY, S_CONSTANT
            self.convergence.aim(T[9] * self.curve.points.m, 50)
        else:
            self.curve.loss, self.curve.constant = self.plan.loss, self.plan.constant
            self.convergence.aim(self.plan.ftol * self.curve.points.m / 2,
                                 <Py_ssize_t>T[5] if stage == M_STEP else 0)
        self.newton.reset()
        self.phase, self.ending = START, RUNNING
        if self.curve.fresh:
            self.curve.reweigh()
            self.phase = self.after_placing()
        return stage

    cdef Stage after_steps(self) except RAISED nogil:
        if self.ending == NOT_FINITE:
            return self.finish(BAD_START if self.state.nit == 0 else NOT_CONVERGED)
        if self.stage == APPROACH:
            return self.enter(S_STEP)
        if self.stage == S_STEP:
            self.curve.misfit.place(&self.curve.points)
            self.curve.scale = self.plan.f_scale or self.curve.misfit.s_scale(
                self.curve.free, self.curve.scale, SCALE_PRECISION, self.curve.least_scale())
            return self.enter(M_STEP)
        if self.ending not in (MINIMUM, RUNAWAY) and self.convergence.is_settled():
            self.ending = NOISE_FLOOR
        return self.judge()

    cdef Stage judge(self) except RAISED nogil:
        cdef bint is_level = self.ending in (MINIMUM, NOISE_FLOOR)
        self.errors.estimate(self.curve)
        if is_level and not self.errors.is_singular:
            if self.ending == MINIMUM:
                self.take_last_step()
            return self.finish(FITTED)
        if self.curve.jacobian.spread == INFINITY:
            return self.finish(NO_SIGNAL)
        if self.verdict == RUNNING and self.errors.has_pattern(self.curve):
            self.first_f, self.first_ending = self.state.f, self.ending
            memcpy(self.first_x, self.state.x, self.state.n * sizeof(double))
            if is_level or self.ending == RUNAWAY:
                return self.begin_general(self.start)
            return self.begin_general(self.first_x)
        if self.ending == RUNAWAY or self.verdict == RUNAWAY:
            return self.finish(RUNS_AWAY)
        if self.verdict in (ON_PLATEAU, CONSTANT_F):
            return self.finish(PLATEAU)
        if is_level or self.verdict in (MINIMUM, NOISE_FLOOR):
            return self.finish(FITTED)
        return self.finish(NOT_CONVERGED)

    cdef Stage begin_general(self, const double *x) except RAISED nogil:
        cdef State *s = self.state
        if self.general is None:
            with gil:
                if s.low == NULL:
                    self.general = self.make_general(None)
                else:
                    self.general = self.make_general(
                        (<double[:1, :s.n]>s.low, <double[:1, :s.n]>s.high))
                self.scalar = self.general.evaluator
        memcpy(self.origin, x, s.n * sizeof(double))
        self.general.begin(self.curve.index, <const char *>self.origin, sizeof(double))
        self.is_asking = False
        return GENERAL

    cdef int run_general(self) except -1 nogil:
        """It sees only f, and takes its own differences. True if the curve must be served."""
        if self.is_asking:
            self.scalar.receive_value(self.curve.cost())
        self.is_asking = self.general.resume()
        if self.is_asking:
            self.scalar.locate(self.curve.point)
            self.curve.ask_values()
        self.curve.forgives = self.is_asking and self.scalar.forgives
        return self.is_asking

    cdef Stage after_general(self) except RAISED nogil:
        cdef const State *s = self.general.state
        self.verdict = self.general.ending
        cdef double margin = 1e-3 * self.curve.variance + self.curve.rounding
        if not s.f <= self.first_f + margin:
            self.verdict = ON_PLATEAU
            if self.first_ending == RUNAWAY:
                self.verdict = RUNAWAY
            return self.go_to(self.first_x, RETURN)
        return self.go_to(s.x, M_STEP)

    cdef Stage go_to(self, const double *x, Stage stage) except RAISED nogil:
        memcpy(self.state.x, x, self.state.n * sizeof(double))
        self.curve.abandon()
        self.curve.fresh = False
        self.curve.jacobian.reset(self.curve.jacobian.spread)
        return self.enter(stage)

    cdef Stage finish(self, Outcome outcome) noexcept nogil:
        self.outcome = outcome
        return DONE

    cdef void take_last_step(self) noexcept nogil:
        """It is too small to be worth a call, but it gains digits."""
        cdef State *s = self.state
        cdef double fall = self.newton.fall_left()
        cdef Py_ssize_t j
        for j in range(s.n):
            if not fabs(self.newton.newton[j]) <= SMALL_STEP * self.curve.jacobian.columns[j].size:
                return
        for j in range(s.n):
            s.x[j] = inside(s, j, s.x[j] + self.newton.newton[j])
        s.f = max(s.f - fall, 0)

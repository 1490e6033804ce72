"""One fit: the loop with Gauss-Newton steps, in stages, and the general method where they fail.

`after_steps` says what follows each stage, and `judge` what follows the last.
"""

from ncgfast.core.curves.damping import Damped

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from ncgfast.core.curves.convergence cimport is_unbounded
from ncgfast.core.curves.plan cimport (
    BAD_START, CAUCHY, CONSTANT, FITTED, HUBER, NO_SIGNAL, NOT_CONVERGED, OUT_OF_CALLS, PLATEAU,
    RUNS_AWAY, SOFT_L1, SWAMPED, TUKEY, UNDETERMINED, Role,
)
from ncgfast.core.kernels cimport LINE, fetch_bytes
from ncgfast.core.method.loop cimport SEARCH, START
from ncgfast.core.method.state cimport State, inside
from ncgfast.core.method.stopping cimport (
    CONSTANT_F, MINIMUM, NOISE_FLOOR, NOT_FINITE, ON_PLATEAU, OUT_OF_EVALUATIONS, OUT_OF_ITERATIONS,
    RUNAWAY, RUNNING, STALLED,
)
from ncgfast.core.robust.s_scale cimport S_CONSTANT

cdef enum:
    # In steps. A fit is reviewed after each so many; a lone one, which can afford it, less often.
    REVIEW = 10
    LONE_REVIEW = 50
    SLOW = 100              # then the general method has its turn
    GENERAL_STEPS = 300     # for as many calls as these would take
    MOST_IDLE = 100         # after that turn: steps with no significant fall
    MOST_LOOKS = 2

# As shares of the cost: what the first stage, and the S step, may leave to gain.
cdef double APPROACH_FTOL = 6e-3, S_FTOL = 2e-3
# A second look has found another fit if it has brought the scale below this share.
cdef double LOWER_SCALE = 0.99
# In variances: two ends whose values of f lie so close are equally good.
cdef double TIE = 1e-3
# In variances: what is left to gain for a fit that is nearly done.
cdef double NEARLY = 0.02
# In variances: the most that may be promised where neither method can find a lower point.
cdef double KINK = 1
# While steps promise this share of f, there may be a signal that the fit has yet to reach.
cdef double HOPEFUL = 0.75
# In sizes of its start: a parameter that the data no longer determine has run off past this.
cdef double RUN_OFF = 30
# The last step is not tried first if it changes no parameter by more than this share of its size.
cdef double SMALL_STEP = 1e-3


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
        """`make_general(limits)` gives a run of the general method, by differences."""
        cdef Py_ssize_t n = curve.state.n
        self.plan, self.curve, self.newton = curve.plan, curve, GaussNewton(curve)
        Run.__init__(self, settings, curve, self.newton, None, Convergence, Damped)
        self.convergence, self.errors, self.make_general = self.stopping, errors, make_general
        self.recovers, self.start = False, curve.take(2 * n)
        self.review = LONE_REVIEW if self.plan.is_alone else REVIEW
        if self.plan.finds_start:
            self.leverage, self.best = Leverage(curve), self.start + n

    cdef void begin(self, Py_ssize_t index, const char *start, Py_ssize_t stride) noexcept nogil:
        Run.begin(self, index, start, stride)
        memcpy(self.start, self.state.x, self.state.n * sizeof(double))
        self.verdict, self.curve.scale = RUNNING, self.plan.f_scale or 1
        self.looks, self.least_scale = MOST_LOOKS * self.plan.finds_start, INFINITY
        if self.curve.fault != FITTED:
            self.stage = self.finish(self.curve.fault)
        else:
            self.stage = self.enter(APPROACH if self.plan.finds_start else M_STEP)

    cdef void fetch(self) noexcept nogil:
        fetch_bytes(<void *>self.curve, 10 * LINE)
        fetch_bytes(<void *>self.newton, 3 * LINE)
        fetch_bytes(<void *>self.search, 2 * LINE)
        fetch_bytes(<void *>self.stopping, 3 * LINE)
        fetch_bytes(<void *>self.direction, 2 * LINE)

    cdef Stage enter(self, Stage stage) except RAISED nogil:
        """A stage of Gauss-Newton steps, from x."""
        self.curve.renews_scale, self.curve.is_near = stage != M_STEP, False
        if stage == M_STEP:
            self.curve.loss, self.curve.constant = self.plan.loss, self.plan.constant
            self.convergence.aim(self.plan.ftol, self.review)
        elif stage == S_STEP:
            self.curve.loss, self.curve.constant = TUKEY, S_CONSTANT
            self.convergence.aim(S_FTOL, 2 * self.review)
        else:
            self.curve.loss, self.curve.constant = CAUCHY, 1
            self.convergence.aim(APPROACH_FTOL, 2 * self.review)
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
            return self.after_s_step()
        if self.stage == SECOND_LOOK:
            self.leverage.restore()
            self.curve.fresh = False
            return self.enter(APPROACH)
        self.errors.estimate(self.curve)
        if self.looks and self.errors.outliers and self.leverage.hide(self.errors.inverse):
            memcpy(self.best, self.state.x, self.state.n * sizeof(double))
            self.looks, self.curve.fresh = self.looks - 1, False
            return self.enter(SECOND_LOOK)
        return self.judge()

    cdef Stage after_s_step(self) except RAISED nogil:
        self.curve.misfit.place(&self.curve.points)
        cdef double scale = self.curve.s_scale(self.curve.free, False)
        if not scale >= LOWER_SCALE * self.least_scale:
            self.least_scale = scale
        else:
            memcpy(self.state.x, self.best, self.state.n * sizeof(double))
            self.looks, self.curve.fresh = 0, False
        self.curve.scale = self.plan.f_scale or self.least_scale
        return self.enter(M_STEP)

    cdef Stage judge(self) except RAISED nogil:
        cdef bint is_stuck = self.ending == STALLED or (
            self.ending == OUT_OF_ITERATIONS and self.state.nit >= SLOW)
        cdef bint is_level = self.ending == MINIMUM or is_stuck and self.convergence.is_settled()
        if self.plan.loss in (HUBER, SOFT_L1) and (
                DBL_EPSILON * self.state.f > TIE * self.curve.variance):
            return self.finish(SWAMPED)
        if is_level and self.curve.is_constant and (self.has_vanished() or self.errors.is_singular):
            return self.finish(CONSTANT)
        if is_level and not self.errors.is_singular:
            if self.ending == MINIMUM:
                self.take_last_step()
            return self.finish(FITTED)

        cdef bint has_pattern = self.errors.has_pattern(self.curve)
        cdef bint is_noise = not (has_pattern or self.errors.may_have_signal(self.curve)
                                  or self.newton.fall_left() > HOPEFUL * self.state.f)
        if self.ending == OUT_OF_ITERATIONS and not is_level and self.may_go_on(is_noise):
            self.convergence.last_nit += self.review
            self.ending, self.phase = RUNNING, SEARCH
            self.search.begin()
            return M_STEP
        if self.verdict == RUNNING and (self.plan.is_alone or has_pattern or not (
                is_noise or is_level or self.ending == RUNAWAY)):
            return self.begin_general()
        return self.finish(self.outcome_of(is_level, has_pattern, is_noise))

    cdef Outcome outcome_of(self, bint is_level, bint has_pattern, bint is_noise) noexcept nogil:
        """Of steps that have not found a regular minimum, when nothing is left to try."""
        if RUNAWAY in (self.ending, self.verdict) or (
                not is_noise and self.ends_far_and_undetermined()):
            return RUNS_AWAY
        # Alone, a model may just ignore a parameter: SciPy's users expect only a warning for that.
        if self.errors.is_flat and has_pattern and not (
                self.plan.is_alone and self.errors.may_have_signal(self.curve)):
            return PLATEAU
        # At a kink no step succeeds, though the slopes of one side promise a little.
        cdef bint is_close = self.newton.fall_left() < KINK * self.curve.variance
        if self.verdict in (MINIMUM, NOISE_FLOOR) and (is_close or not has_pattern):
            return FITTED
        if is_level:
            return PLATEAU if has_pattern or self.verdict in (ON_PLATEAU, CONSTANT_F) else FITTED
        if is_noise:
            return NO_SIGNAL
        if self.ending == STALLED and is_close:
            return FITTED
        return RUNS_AWAY if self.convergence.drifts_away() else NOT_CONVERGED

    cdef bint ends_far_and_undetermined(self) noexcept nogil:
        """A decay that meets a straight line runs down a valley, with f falling all the way, until
        the data no longer tell its parameters apart. `Convergence.grows_without_gain` may miss
        that. A redundant model was undetermined from the start."""
        cdef Py_ssize_t j, n = self.state.n
        cdef double x, variance
        for j in range(0 if self.newton.is_redundant else n):
            x, variance = self.state.x[j], self.errors.factor * self.errors.inverse[j * n + j]
            if fabs(x) > RUN_OFF * fabs(self.start[j]) > 0 and not self.newton.is_linear[j] and (
                    <Role>self.errors.roles[j] == UNDETERMINED or variance > x * x):
                return is_unbounded(self.state, j)
        return False

    cdef bint has_vanished(self) noexcept nogil:
        """All that made up the model is gone, as it must be for data that are all 0."""
        cdef Py_ssize_t j
        if self.curve.jacobian.magnitude ** 2 * DBL_EPSILON > self.convergence.least_fall:
            return False
        for j in range(self.state.n):
            self.errors.roles[j] = self.errors.roles[j] or UNDETERMINED
        return True

    cdef bint may_go_on(self, bint is_noise) noexcept nogil:
        if is_noise:    # a weak signal may be nearly fitted
            return self.state.nit < 3 * self.review and (
                self.newton.fall_left() < NEARLY * self.curve.variance)
        if self.verdict == RUNNING:
            return self.state.nit < SLOW
        return self.verdict == OUT_OF_EVALUATIONS and (
            self.state.nit - self.convergence.marked_nit < MOST_IDLE)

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

    cdef Stage finish(self, Outcome outcome) noexcept nogil:
        self.outcome = outcome
        return DONE

    # The general method's turn.

    cdef Stage begin_general(self) except RAISED nogil:
        """From the start again: a plateau or a narrow valley would hold it as well."""
        cdef State *s = self.state
        if self.general is None:
            with gil:
                self.general = self.make_general(view_of_bounds(s))
                self.scalar = self.general.evaluator
        self.looks, self.is_asking = 0, False
        self.last_call = self.curve.nfev + GENERAL_STEPS * (s.n + 1)
        self.general.begin(self.curve.index, <const char *>self.start, sizeof(double))
        return GENERAL

    cdef int run_general(self) except -1 nogil:
        """It sees only f, and takes its own differences. True if the curve must be served."""
        if self.is_asking:
            self.scalar.receive_value(self.curve.cost())
        self.is_asking = self.curve.nfev < self.last_call and self.general.resume()
        if self.is_asking:
            self.scalar.locate(self.curve.point)
            self.curve.ask_values()
        self.curve.forgives = self.is_asking and self.scalar.forgives
        return self.is_asking

    cdef Stage after_general(self) except RAISED nogil:
        """Steps go on from the better end. Its verdict counts only if that is its own."""
        cdef const State *s = self.general.state
        self.verdict = OUT_OF_EVALUATIONS
        if s.f <= self.state.f + TIE * self.curve.variance + self.curve.rounding:
            memcpy(self.state.x, s.x, s.n * sizeof(double))
            self.curve.start_afresh(s.noise)
            if self.curve.nfev < self.last_call:
                self.verdict = self.general.ending
        self.curve.abandon()
        return self.enter(M_STEP)


cdef tuple view_of_bounds(State *s):
    """It follows them from curve to curve."""
    if s.low == NULL:
        return None
    cdef double[:, ::1] low = <double[:1, :s.n]>s.low, high = <double[:1, :s.n]>s.high
    return low, high

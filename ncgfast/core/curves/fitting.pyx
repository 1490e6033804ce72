"""One fit: stages of Levenberg-Marquardt, a test of the Jacobian, and a fallback.

`after_steps` says what follows each stage, and `RULES` what follows the last.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.string cimport memcpy

from ncgfast.core.curves.convergence cimport (
    CONVERGED, DIVERGING, DUE, FAR, STUCK, UNDEFINED, Stop, is_unbounded,
)
from ncgfast.core.curves.fallback cimport FALLBACK_STEPS
from ncgfast.core.curves.plan cimport (
    BAD_START, CAUCHY, CONSTANT, FITTED, HUBER, NO_SIGNAL, NOT_CONVERGED, OUT_OF_CALLS, PLATEAU,
    ROUGH, RUNS_AWAY, SOFT_L1, SWAMPED, TUKEY, UNDETERMINED, Role,
)
from ncgfast.core.kernels cimport LINE, fetch_bytes
from ncgfast.core.method.state cimport State, inside
from ncgfast.core.method.stopping cimport (
    AT_LIMIT, CONSTANT_F, MINIMUM, NOISE_FLOOR, ON_PLATEAU, OUT_OF_EVALUATIONS, RUNAWAY, RUNNING,
    Ending,
)
from ncgfast.core.robust.s_scale cimport S_CONSTANT

cdef enum Finding:
    LEVEL = 1           # the steps promise no more
    MINIMAL = 2         # x is a minimum, by that or by other signs
    OVERWHELMED = 4     # one point's loss hides those of all others
    EMPTY = 8           # the data are constant, and leave parameters undetermined
    SUSPECT = 16        # nothing has borne the Jacobian out yet
    UNFINISHED = 32     # more steps are worth their calls
    IMPROVABLE = 64     # a better Jacobian might help, and is worth its calls
    FAILING = 128       # so might the fallback
    RUN_OFF = 256       # a parameter has gone far, and is no longer determined
    IDLE = 512          # one has no effect, though the residuals have a pattern
    NOISE = 1024        # the data look like noise about a constant
    DRIFTING = 2048     # a parameter is on its way out

cdef enum Action:
    END, TEST, GO_ON, REFINE, FALL_BACK

cdef struct Rule:
    int findings
    Action action
    int outcome

# The first rule whose findings all hold decides.
cdef Rule[13] RULES = [
    Rule(OVERWHELMED, END, SWAMPED),
    Rule(LEVEL | EMPTY, END, CONSTANT),
    Rule(SUSPECT, TEST, 0),
    Rule(UNFINISHED, GO_ON, 0),
    Rule(IMPROVABLE, REFINE, 0),
    Rule(FAILING, FALL_BACK, 0),
    Rule(RUN_OFF, END, RUNS_AWAY),
    Rule(IDLE, END, PLATEAU),
    Rule(MINIMAL, END, FITTED),
    Rule(LEVEL, END, PLATEAU),
    Rule(NOISE, END, NO_SIGNAL),
    Rule(DRIFTING, END, RUNS_AWAY),
    Rule(0, END, NOT_CONVERGED),
]

cdef enum:
    # In steps. A fit is reviewed after each so many; a lone one, which can afford it, less often.
    REVIEW = 10
    LONE_REVIEW = 50
    SLOW = 100              # then the fallback has its turn
    MOST_IDLE = 100         # after that turn: steps with no significant fall
    MOST_LOOKS = 2
    MOST_RESCALINGS = 3
    MOST_TURNS = 2          # of the fallback
    MOST_REFINEMENTS = 2
    REFINING_CALLS = 60     # for each parameter: those that `maxfev` must leave for one

# As shares of the cost: what the first stage, and the S step, may leave to gain.
cdef double APPROACH_FTOL = 6e-3, S_FTOL = 2e-3
# A second look has found another fit if it has brought the scale below this share.
cdef double LOWER_SCALE = 0.99
# The scale is found again if that of an M-estimate's own residuals is below this share of it.
cdef double STALE_SCALE = 0.8
# In variances: the rounding of a cost that is swamped, and what is left of a fit nearly done.
cdef double SWAMPING = 1e-3, NEARLY = 0.02
# In variances: the most that slopes may promise at a minimum where no step finds a lower point;
# and where the fallback finds none either, and the residuals are noise.
cdef double KINK = 1, CUSP = 5
# While steps promise this share of the cost, there may be a signal that the fit has yet to reach.
cdef double HOPEFUL = 0.75
# The last step is not tried first if it changes no parameter by more than this share of its size.
cdef double SMALL_STEP = 1e-3
# The probe moves by this share of a standard error, or by so many roundings of the model, but no
# parameter by more than the third share of its size. It may miss its prediction by the last.
cdef double PROBE_LENGTH = 0.01, PROBE_ROUNDINGS = 300, PROBE_REACH = 0.01, PROBE_MISS = 0.1
# A first search for central differences ends at this share of the least orthogonal part of J.
cdef double FIRST_GOAL = 1e-3


@cython.final
cdef class Fitting(Task):
    cdef int resume(self) except -1 nogil:
        while self.stage != DONE:
            if self.stage in (RETURN, PROBE) and self.curve.has_value:
                self.stage = after_probe(self) if self.stage == PROBE else after_return(self)
            elif self.stage == FALLBACK and not self.fallback.resume():
                self.stage, self.refinements = enter(self, M_STEP), 0
            elif self.stage < RETURN and not self.loop.resume():
                self.stage = after_steps(self)
            elif self.curve.nfev < self.plan.most_calls:
                return True
            else:
                self.stage = finish(self, OUT_OF_CALLS)
        return False

    def __init__(self, Curve curve not None, Errors errors not None, make_run):
        self.plan, self.curve, self.evaluator, self.errors = curve.plan, curve, curve, errors
        self.loop, self.fallback = LevenbergMarquardt(curve), Fallback(curve, make_run)
        self.start, self.worker = curve.take(2 * curve.state.n), <void *>self.loop
        self.fallback.start, self.fallback.is_linear = self.start, self.loop.steps.is_linear
        self.review = LONE_REVIEW if self.plan.is_alone else REVIEW
        if self.plan.finds_start:
            self.leverage, self.best = Leverage(curve), self.start + curve.state.n

    cdef void begin(self, Py_ssize_t index, const char *start, Py_ssize_t stride) noexcept nogil:
        if self.plan.finds_start:
            self.leverage.restore()     # the last fit may have ended during a second look
        self.curve.load(index, start, stride)
        memcpy(self.start, self.curve.state.x, self.curve.state.n * sizeof(double))
        self.fallback.verdict, self.fallback.turns, self.refinements = RUNNING, 0, 0
        self.curve.scale, self.least_scale = self.plan.f_scale or 1, INFINITY
        self.looks = MOST_LOOKS * self.plan.finds_start
        self.rescalings = MOST_RESCALINGS * (self.plan.finds_start and not self.plan.f_scale)
        if self.curve.fault != FITTED:
            self.stage = finish(self, self.curve.fault)
        else:
            self.stage = enter(self, APPROACH if self.plan.finds_start else M_STEP)

    cdef void fetch(self) noexcept nogil:
        fetch_bytes(<void *>self.loop.steps, 2 * LINE)
        fetch_bytes(<void *>self.loop.convergence, 2 * LINE)
        fetch_bytes(<void *>self.curve.jacobian, 2 * LINE)
        fetch_bytes(self.curve.point, 6 * LINE)


cdef Stage enter(Fitting self, Stage stage) noexcept nogil:
    """A stage of steps, from x."""
    self.curve.renews_scale, self.curve.is_near = stage != M_STEP, False
    if stage == M_STEP:
        self.curve.loss, self.curve.constant = self.plan.loss, self.plan.constant
        self.loop.begin(self.plan.ftol, self.review)
    elif stage == S_STEP:
        self.curve.loss, self.curve.constant = TUKEY, S_CONSTANT
        self.loop.begin(S_FTOL, 2 * self.review)
    else:
        self.curve.loss, self.curve.constant = CAUCHY, 1
        self.loop.begin(APPROACH_FTOL, 2 * self.review)
    if self.curve.fresh:
        self.curve.assemble(True)
    return stage


cdef Stage enter_afresh(Fitting self, Stage stage) noexcept nogil:
    """The same, once x or the points have changed."""
    self.curve.state.f = NAN
    self.curve.visit(NULL)
    return enter(self, stage)


cdef inline Stage finish(Fitting self, Outcome outcome) noexcept nogil:
    self.outcome = outcome
    return DONE


cdef Stage after_steps(Fitting self) except RAISED nogil:
    cdef State *s = &self.curve.state
    if self.loop.stop == UNDEFINED:
        return finish(self, BAD_START if s.nit == 0 else NOT_CONVERGED)
    if self.stage == APPROACH:
        return enter(self, S_STEP)
    if self.stage == S_STEP:
        return after_s_step(self)
    if self.stage == SECOND_LOOK:
        self.leverage.restore()
        self.curve.visit(NULL)
        return RETURN
    if self.rescalings and has_outgrown_scale(self):
        memcpy(self.best, s.x, s.n * sizeof(double))
        self.rescalings -= 1
        return enter(self, S_STEP)
    self.errors.estimate(self.curve)
    if self.looks and self.leverage.hide(self.errors.inverse, self.errors.outliers):
        memcpy(self.best, s.x, s.n * sizeof(double))
        self.looks, self.best_cost = self.looks - 1, s.f
        return enter_afresh(self, SECOND_LOOK)
    self.proof = BORNE_OUT if self.curve.is_steady and not self.plan.is_alone else UNTESTED
    return judge(self)


cdef bint has_outgrown_scale(Fitting self) noexcept nogil:
    """The S step may have ended far from where the M step or the fallback has led since."""
    self.curve.misfit.place(&self.curve.points)
    return self.curve.s_scale(self.curve.free, True) < STALE_SCALE * self.least_scale


cdef Stage after_return(Fitting self) noexcept nogil:
    """The S step may follow the outlier again, at hardly a larger scale. So try x as it is, too."""
    cdef State *s = &self.curve.state
    cdef double width = self.plan.constant * (self.plan.f_scale or self.least_scale)
    self.curve.misfit.place(&self.curve.points)
    if self.curve.misfit.total(self.plan.loss, width) < self.best_cost:
        memcpy(self.best, s.x, s.n * sizeof(double))
    s.f = NAN
    return enter(self, APPROACH)


cdef Stage after_s_step(Fitting self) noexcept nogil:
    self.curve.misfit.place(&self.curve.points)
    cdef double scale = self.curve.s_scale(self.curve.free, False)
    cdef bint is_better = not scale >= LOWER_SCALE * self.least_scale
    self.least_scale = scale if is_better else self.least_scale
    self.curve.scale = self.plan.f_scale or self.least_scale
    if is_better:
        return enter(self, M_STEP)
    memcpy(self.curve.state.x, self.best, self.curve.state.n * sizeof(double))
    self.looks = 0
    return enter_afresh(self, M_STEP)


cdef Stage judge(Fitting self) except RAISED nogil:
    cdef const Rule *rule = RULES
    cdef int findings = examine(self)
    while rule.findings & ~findings:
        rule += 1
    if rule.action == TEST:
        return begin_probe(self)
    if rule.action == GO_ON:
        self.loop.go_on(self.review)
        return M_STEP
    if rule.action == REFINE:
        self.curve.refine(0 if self.refinements else FIRST_GOAL)
        self.refinements += 1
        return enter(self, M_STEP)
    if rule.action == FALL_BACK:
        self.looks = 0
        self.fallback.begin()
        return FALLBACK
    if self.loop.stop == CONVERGED and rule.outcome == FITTED and not self.errors.is_singular:
        take_last_step(self)
    return finish(self, <Outcome>rule.outcome)


cdef int examine(Fitting self) noexcept nogil:
    cdef const State *s = &self.curve.state
    cdef Stop stop = self.loop.stop
    cdef Ending verdict = self.fallback.verdict
    cdef bint is_stuck = stop == STUCK or stop == DUE and s.nit >= SLOW
    cdef bint is_level = stop == CONVERGED or is_stuck and self.loop.convergence.is_settled()
    cdef bint is_singular = self.errors.is_singular, is_central = self.curve.is_central
    cdef double calls_left = self.plan.most_calls - self.curve.nfev
    cdef bint may_refine = self.refinements < MOST_REFINEMENTS and calls_left > REFINING_CALLS * s.n
    cdef int findings = LEVEL * is_level | OVERWHELMED * (
        self.plan.loss in (HUBER, SOFT_L1) and DBL_EPSILON * s.f > SWAMPING * self.curve.variance)
    findings |= EMPTY * (self.curve.is_constant and is_level and (
        has_vanished(self) or is_singular))
    if may_look_elsewhere(self) and not self.errors.may_have_signal(self.curve):
        findings |= FAILING * (self.errors.has_pattern(self.curve) and not has_run_off(self))
    if is_level and not is_singular:
        if is_central:      # forward differences had failed here, perhaps with reason
            return (findings | MINIMAL | RUN_OFF * (self.curve.is_stiff and has_run_off(self))
                    | FAILING * (verdict == RUNNING and may_look_elsewhere(self)
                                 and self.errors.has_pattern(self.curve)))
        return (findings | MINIMAL | SUSPECT * (self.proof == UNTESTED and calls_left > 0)
                | IMPROVABLE * (self.proof == REFUTED and may_refine))

    cdef double left = self.loop.steps.gauss_newton()
    cdef bint has_pattern = self.errors.has_pattern(self.curve)
    cdef bint has_signal = self.errors.may_have_signal(self.curve)
    cdef bint is_noise = not (has_pattern or has_signal or left > HOPEFUL * s.f)
    cdef double excused = KINK if verdict == RUNNING or has_pattern else CUSP
    cdef bint is_close = left < max(excused * self.curve.variance, self.curve.jitter)
    cdef bint is_wanted = self.plan.is_alone or has_pattern or not (is_noise or stop == DIVERGING)
    cdef bint is_gone = stop == DIVERGING or verdict == RUNAWAY or (
        not is_noise and has_run_off(self))
    cdef bint is_minimal = verdict in (MINIMUM, NOISE_FLOOR, AT_LIMIT) and (
        is_close or not has_pattern)
    if is_level:
        is_minimal |= not has_pattern and verdict not in (ON_PLATEAU, CONSTANT_F)
    else:   # at a kink no step succeeds, though the slopes of one side promise a little
        is_minimal |= stop == STUCK and is_close and not is_noise
    cdef bint creeps = is_stuck and is_close and not self.curve.is_stiff
    cdef bint is_sound = is_minimal and not is_singular and self.curve.jitter > left
    return (
        findings | MINIMAL * is_minimal | NOISE * is_noise | RUN_OFF * is_gone
        | UNFINISHED * (stop == DUE and not (is_level or is_gone and is_central)
                        and may_go_on(self, is_noise, left))
        | IMPROVABLE * (may_refine and is_wanted and (is_level or stop == STUCK or creeps) and (
            self.refinements == 0 or is_singular and not self.curve.is_stiff))
        | FAILING * (verdict == RUNNING and is_wanted and not is_sound and (
            self.plan.is_alone or has_pattern or not is_level))
        # Alone, a model may just ignore a parameter: SciPy's users expect only a warning for that.
        | IDLE * (self.errors.is_flat and has_pattern and not (self.plan.is_alone and has_signal))
        | DRIFTING * self.loop.convergence.drifts_away())


cdef bint may_look_elsewhere(Fitting self) noexcept nogil:
    """For a better minimum. A linear model has none, and the search must not use up `maxfev`."""
    cdef Py_ssize_t j, linear = 0, n = self.curve.state.n
    for j in range(n):
        linear += self.loop.steps.is_linear[j]
    return linear < n and self.fallback.turns < MOST_TURNS and (
        self.plan.most_calls - self.curve.nfev > 2 * FALLBACK_STEPS * (n + 1))


cdef bint has_run_off(Fitting self) noexcept nogil:
    """A decay that meets a straight line runs down a valley, with the cost falling all the way,
    until the data no longer tell its parameters apart. A redundant model was so from the start."""
    cdef const State *s = &self.curve.state
    cdef Py_ssize_t j
    cdef double doubt
    self.loop.steps.gauss_newton()
    for j in range(0 if self.loop.steps.is_redundant else s.n):
        doubt = max(sqrt(self.errors.factor * self.errors.inverse[j * s.n + j]),
                    2 * fabs(self.loop.steps.undamped[j]))
        if fabs(s.x[j]) > FAR * fabs(self.start[j]) > 0 and not self.loop.steps.is_linear[j] and (
                <Role>self.errors.roles[j] in (UNDETERMINED, ROUGH) or doubt > fabs(s.x[j])):
            return is_unbounded(s, j)
    return False


cdef bint has_vanished(Fitting self) noexcept nogil:
    """All that made up the model is gone, as it must be for data that are all 0."""
    cdef Py_ssize_t j
    if self.curve.jacobian.magnitude ** 2 * DBL_EPSILON > self.loop.convergence.least_fall:
        return False
    for j in range(self.curve.state.n):
        self.errors.roles[j] = self.errors.roles[j] or UNDETERMINED
    return True


cdef bint may_go_on(Fitting self, bint is_noise, double left) noexcept nogil:
    cdef Py_ssize_t nit = self.curve.state.nit
    if is_noise:    # a weak signal may be nearly fitted
        return nit < 3 * self.review and left < NEARLY * self.curve.variance
    if self.fallback.verdict == RUNNING:
        return nit < SLOW
    return self.fallback.verdict == OUT_OF_EVALUATIONS and (
        nit - self.loop.convergence.marked_nit < MOST_IDLE)


cdef void take_last_step(Fitting self) noexcept nogil:
    """It is too small to be worth a call, but it gains digits."""
    cdef State *s = &self.curve.state
    cdef double left = self.loop.steps.gauss_newton()
    cdef const double *step = self.loop.steps.undamped
    cdef Py_ssize_t j
    for j in range(s.n):
        if not fabs(step[j]) <= SMALL_STEP * self.curve.jacobian.columns[j].size:
            return
    for j in range(s.n):
        s.x[j] = inside(s, j, s.x[j] + step[j])
    s.f = max(s.f - left, 0)


cdef Stage begin_probe(Fitting self) noexcept nogil:
    """Behind x, where no difference has been, and as far along each orthogonal part of J."""
    cdef const State *s = &self.curve.state
    cdef const double *step = self.loop.steps.undamped
    cdef double rounding = self.curve.jacobian.precision * self.curve.jacobian.magnitude
    cdef double longest = 1
    cdef Py_ssize_t j
    self.loop.steps.aim_across(
        -max(PROBE_LENGTH * sqrt(self.curve.variance), PROBE_ROUNDINGS * rounding))
    for j in range(self.curve.state.n):
        if not self.loop.steps.is_linear[j]:
            longest = max(longest, fabs(step[j]) / (
                PROBE_REACH * self.curve.jacobian.columns[j].size or INFINITY))
    for j in range(self.curve.state.n):
        self.curve.point[j] = inside(s, j, s.x[j] + step[j] / longest)
    self.curve.points.values, self.curve.spare = self.curve.spare, self.curve.points.values
    self.curve.ask_values()
    self.curve.forgives = True
    return PROBE


cdef Stage after_probe(Fitting self) except RAISED nogil:
    cdef const State *s = &self.curve.state
    cdef double *miss = self.curve.points.values
    cdef Py_ssize_t j, length = self.curve.points.length
    self.curve.points.values, self.curve.spare = self.curve.spare, miss
    self.curve.kernels.blend(length, 1, miss, -1, self.curve.points.values, miss)
    cdef double change = self.curve.kernels.dot(length, miss, miss)
    for j in range(s.n):
        self.curve.kernels.blend(length, 1, miss, s.x[j] - self.curve.point[j],
                                 self.curve.jacobian.columns[j].entries, miss)
        self.curve.point[j] = s.x[j]
    self.proof = BORNE_OUT if s.n * self.curve.kernels.dot(length, miss, miss) <= (
        PROBE_MISS ** 2 * change) < INFINITY else REFUTED
    self.curve.fresh = True
    if not self.plan.is_alone:      # other curves have used the errors since
        self.errors.estimate(self.curve)
    return judge(self)
